"""Merges and interpolates a config's layers with OmegaConf, and keeps Python's objects whole."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError

Layer = dict[str, Any]  # not yet interpolated

_SHELL_VARIABLE = re.compile(r"(?<!\\)\$\{[A-Z_][A-Z\d_]*\}")
_LARGEST_SECTION = 100  # a larger mapping is a plug-in's data, and OmegaConf would be slow on it
_OWN = "_file_"


class _Verbatim:
    """A value that OmegaConf must not copy, convert or interpolate."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __str__(self) -> str:
        return str(self.value)


_REQUIRED = _Verbatim("???")  # OmegaConf would let the packaged default stand in for it


class Template(str):
    """Text from the command line, where `${seed}` is interpolated. Text from Python is not."""


def without_omegaconf(value: Any) -> Any:
    """A caller's DictConfig or ListConfig as a dict or a list, resolved within its own config."""
    if isinstance(value, DictConfig | ListConfig):
        with _explained("Your config"):
            return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    if type(value) is dict and len(value) <= _LARGEST_SECTION:
        return {key: without_omegaconf(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_omegaconf, value))
    return value


def literal(values: Mapping[str, Any]) -> Layer:
    """Python's values as a layer. A dotted key is a nested one."""
    layer = _config({})
    for key, value in values.items():
        given = dict(value) if isinstance(value, Mapping) else value
        with _explained(f"The key {key}"):
            OmegaConf.update(layer, key, _protected(given), merge=True)
    return _unresolved(layer)


def from_file(content: Any) -> Any:
    """A file's values as a layer. `${HOME}`, in capitals, is left for the shell."""
    if isinstance(content, dict):
        return {key: from_file(item) for key, item in content.items()}
    if isinstance(content, list):
        return [from_file(item) for item in content]
    if content == "???":
        return _REQUIRED
    return _SHELL_VARIABLE.sub(r"\\\g<0>", content) if isinstance(content, str) else content


def merged(*layers: Mapping[str, Any]) -> Layer:
    """Later layers win. Mappings are merged, and all else is replaced."""
    with _explained("The config"):
        return _unresolved(OmegaConf.merge(*map(_config, layers)))


def interpolated(layer: Mapping[str, Any], context: Mapping[str, Any], source: object) -> Layer:
    """The layer's values. `${key}` is its own key or, failing that, the context's."""
    if not _needs_context(layer):  # most files: this saves a millisecond on each
        return dict(_released(layer, source))
    own = {key: value for key, value in layer.items() if value != f"${{{key}}}"}
    with _explained(source):
        section = _config({**context, **own, _OWN: layer})[_OWN]
        return dict(
            _released(OmegaConf.to_container(section, resolve=True, throw_on_missing=True), source)
        )


def _config(layer: Mapping[str, Any]) -> DictConfig:
    return OmegaConf.create(dict(layer), flags={"allow_objects": True})


def _unresolved(config: Any) -> Layer:
    layer: Any = OmegaConf.to_container(config)
    return dict(layer)


def _protected(value: Any) -> Any:
    if isinstance(value, Template):
        return from_file(str(value))
    if value is None or type(value) in (bool, int, float):
        return value
    is_section = type(value) is dict and len(value) <= _LARGEST_SECTION
    if is_section and all(isinstance(key, str) for key in value):
        return {key: _protected(item) for key, item in value.items()}
    return _Verbatim(value)


def _released(value: Any, source: object, key: str = "") -> Any:
    if value is _REQUIRED:
        raise InputError(f"{source}: Missing mandatory value: {key}. Give it a value.")
    if isinstance(value, dict):
        return {k: _released(v, source, f"{key}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list):
        return [_released(item, source, key) for item in value]
    return value.value if isinstance(value, _Verbatim) else value


def _needs_context(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_needs_context, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and "${" in value


@contextmanager
def _explained(source: object) -> Iterator[None]:
    try:
        yield
    except (OmegaConfBaseException, RecursionError) as error:
        key = str(getattr(error, "full_key", None) or "").removeprefix(f"{_OWN}.")
        problem = str(error).splitlines()[0].replace(f"{_OWN}.", "").rstrip(".")
        raise InputError(f"{source}: {problem}. Check {key or 'its values'}.") from None
