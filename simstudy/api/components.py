"""Turns what a config or a caller names into designs and methods."""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any

from simstudy.engine.contracts import Design, Method
from simstudy.engine.settings import build
from simstudy.errors import InputError


def locate(target: object, source: object) -> Any:
    """The object that a `_target_` names."""
    module, _, name = str(target).rpartition(".")
    if not isinstance(target, str) or not module:
        raise InputError(f"{source} needs a `_target_: module.name` that says what to run.")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(f"{source}: cannot load {target} ({error}). Check `_target_`.") from None


def parameters(maker: Any) -> list[str]:
    """The settings that a design or method takes."""
    return [field.name for field in fields(maker)]


def make_design(maker: Any, values: Mapping[str, Any], name: str) -> Design:
    design: Design = build(maker, values, name)
    return design


def make_method(maker: Any, values: Mapping[str, Any], name: str) -> Method:
    method: Method = build(maker, values, name)
    return method
