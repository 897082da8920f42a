"""Plug-ins' settings with their types, for `replay`. Elsewhere a folder holds 2 and 2.0 as one."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.engine.plugins.adapters import PluginDesign, PluginMethod, stored_form, typed_like
from simstudy.engine.plugins.user_code import SUPPLIED
from simstudy.engine.study import Study, plain
from simstudy.errors import InputError

KEY = "plugin_arguments"
_LARGEST_ARRAY = 10_000

Recorded = Mapping[str, Sequence[Any]]  # for each setting, every value that it takes


def record_arguments(study: Study) -> dict[str, Any]:
    """The section of config.yaml. A value that is its parameter's default is left out."""
    groups: dict[str, tuple[list[Any], tuple[str, ...]]] = {
        "dgp": ([scenario.design for scenario in study.scenarios], ()),
    }
    for key, method in study.methods.items():
        groups.setdefault(f"methods.{study.variant(key).method}", ([], SUPPLIED))[0].append(method)
    section: dict[str, Any] = {}
    for label, (components, supplied) in groups.items():
        plugins = [c for c in components if isinstance(c, PluginDesign | PluginMethod)]
        if not plugins or plugins[0].plugin.is_object:
            continue
        section[label] = {}
        for key, default in plugins[0].plugin.parameters(supplied).items():
            given = [p.values[key] for p in plugins if p.values[key] is not default]
            if encoded := {repr(item): item for item in map(_encode, given)}:
                section[label][key] = list(encoded.values())
    return section


def _encode(value: Any) -> Any:
    if type(value) is float and not np.isfinite(value):
        return {"float": repr(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in (list, tuple):
        return {type(value).__name__: [_encode(item) for item in value]}
    if type(value) is dict:
        return {"dict": [_encode(item) for item in value.items()]}
    if type(value) is np.ndarray and value.dtype.kind in "biuf" and value.size <= _LARGEST_ARRAY:
        return {"array": [value.dtype.name, _encode(value.tolist())]}
    return {"object": type(value).__name__}


def _decode(encoded: Any) -> Any:
    """It raises `TypeError` for an object, which no file of ours may hold."""
    if not isinstance(encoded, dict):
        return encoded
    ((kind, content),) = encoded.items()
    if kind == "float":
        return float(content)
    if kind == "array":
        return np.array(_decode(content[1]), dtype=content[0])
    if kind == "object":
        raise TypeError(content)
    return {"list": list, "tuple": tuple, "dict": dict}[kind](map(_decode, content))


def restore_arguments(
    stored: Mapping[str, Any], recorded: Recorded | None, defaults: Mapping[str, Any], owner: str
) -> dict[str, Any]:
    """The values that a plug-in was given. 0.1.0 recorded no types, so there defaults show them."""
    values = {}
    for key, value in stored.items():
        default = defaults.get(key, inspect.Parameter.empty)
        was_default = recorded is not None and key not in recorded
        try:
            given = [_decode(item) for item in (recorded or {}).get(key, ())]
        except TypeError:
            given, is_object = [], True
        else:
            is_object = _holds_an_object(value)
        equal = [v for v in (*given, default) if plain(stored_form(v)) == plain(value)]
        if equal:
            values[key] = equal[0]
        elif len(given) == 1 and is_object:  # an array's hash depends on its layout in memory
            values[key] = given[0]
        elif not is_object:
            values[key] = typed_like(value, default)
        elif not was_default:
            raise InputError(
                f"The setting {key} of {owner} is an object, which a folder does not hold. Call "
                f"simstudy.replay from Python, and pass functools.partial(..., {key}=...) again."
            )
    return values


def _holds_an_object(stored: Any) -> bool:
    if isinstance(stored, dict):
        return list(stored) == ["code"] or any(map(_holds_an_object, stored.values()))
    return isinstance(stored, list) and any(map(_holds_an_object, stored))
