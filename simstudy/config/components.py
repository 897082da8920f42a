"""Turns what a config or a caller names into designs and methods."""

import importlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from simstudy.engine.contracts import Component, Design, Method
from simstudy.engine.plugins.adapters import PluginDesign, PluginMethod
from simstudy.engine.plugins.imports import tracking_imports
from simstudy.engine.plugins.r_code import RCode, RMethod
from simstudy.engine.plugins.user_code import SUPPLIED, Code, target_name
from simstudy.engine.plugins.vectorized import VectorizedDesign, VectorizedMethod
from simstudy.engine.settings import build
from simstudy.errors import InputError

Maker = Any  # one of our own classes, or a user's `Code`


def locate(target: object, source: object, folders: Sequence[Path] = ()) -> Maker:
    """What a `_target_` names. Its module may lie in one of `folders`."""
    module, _, name = str(target).rpartition(".")
    if not isinstance(target, str) or not module:
        raise InputError(f"{source} needs a `_target_: module.name` that says what to run.")
    if module.startswith("simstudy."):
        folders = ()
    # The folders stay on the path, for imports inside functions, and workers inherit it.
    sys.path[:] = list(dict.fromkeys([*map(str, folders), *sys.path]))
    try:
        with tracking_imports(folders):
            return as_maker(getattr(importlib.import_module(module), name))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{source}: cannot load {target} ({type(error).__name__}: {error}). Check `_target_` "
            "and that file."
        ) from error


def as_maker(thing: Any) -> Maker:
    if isinstance(thing, RMethod):
        return RCode(thing)
    if inspect.isclass(thing) and issubclass(thing, Component):
        if not thing.__module__.startswith("simstudy."):
            raise InputError(
                f"{thing.__name__} extends an internal class. A plug-in is a plain function or "
                "class."
            )
        return thing
    if not callable(thing) and not hasattr(thing, "draw"):
        raise InputError(
            f"{thing!r:.60} is neither a name, a function nor a class. See docs/extending.md."
        )
    return Code(thing)


def origin_of(maker: Maker) -> dict[str, Any]:
    """The `_target_` that names it, with anything else that is no setting."""
    return maker.origin if isinstance(maker, Code) else {"_target_": target_name(maker)}


def parameters(maker: Maker, supplied: tuple[str, ...] = SUPPLIED) -> list[str]:
    """The settings that a design or method takes."""
    return list(defaults_of(maker, supplied))


def defaults_of(maker: Maker, supplied: tuple[str, ...] = SUPPLIED) -> dict[str, Any]:
    if isinstance(maker, Code):
        return maker.parameters(supplied)
    return {field.name: field.default for field in fields(maker)}


def is_meant_for(maker: Maker, key: str, value: Any) -> bool:
    """Whether a value that is given to several methods at once is of this one's kind."""
    own = getattr(maker, "shared_values", {}).get(key)
    return own is None or value is None or value in own


def make_design(maker: Maker, values: Mapping[str, Any], name: str) -> Design:
    if isinstance(maker, Code):
        kind = VectorizedDesign if maker.is_vectorized else PluginDesign
        return kind(maker, maker.values(values, (), name))
    if not isinstance(design := build(maker, values, name), Design):
        raise InputError(f"{name} is a method, not a design. Check its `_target_`.")
    return design


def make_method(maker: Maker, values: Mapping[str, Any], name: str) -> Method:
    if isinstance(maker, Code):
        kind = VectorizedMethod if maker.is_vectorized else PluginMethod
        return kind(maker, maker.values(values, SUPPLIED, name))
    if not isinstance(method := build(maker, values, name), Method):
        raise InputError(f"{name} is a design, not a method. Check its `_target_`.")
    return method
