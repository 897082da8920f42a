"""Frozen dataclasses whose fields are checked against their annotations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from simstudy.errors import InputError, unknown

_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    NoneType: "null",
}


@dataclass(frozen=True)
class Settings:
    """Converts each field to its annotated type, so that 1 and 1.0 are one setting."""

    def __post_init__(self) -> None:
        hints = type_hints(type(self))
        for field in fields(self):
            value = convert(field.name, getattr(self, field.name), hints[field.name])
            object.__setattr__(self, field.name, value)
        self.validate()

    def validate(self) -> None:
        """Raise `InputError` for values of the right type that make no sense."""


type_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def convert(name: str, value: Any, annotation: Any) -> Any:
    """`value` as the annotated type. Types that a config cannot spell pass unchecked."""
    options = (
        get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    )
    for option in options:
        try:
            return _as_type(name, value, option)
        except TypeError:
            continue
    words = [
        word for option in options if get_origin(option) is Literal for word in get_args(option)
    ]
    expected = " or ".join(_describe(option) for option in options)
    if words and isinstance(value, str):
        raise unknown(name, value, words, f"It must be {expected}.")
    raise InputError(f"{name} must be {expected}, not {value!r}.")


def _as_type(name: str, value: Any, option: Any) -> Any:
    origin, arguments = get_origin(option), get_args(option)
    is_number = isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
    if option is float and (is_number or (isinstance(value, str) and value in ("inf", "-inf"))):
        return float(value)
    if option is int and is_number and (isinstance(value, Integral) or float(value).is_integer()):
        return int(value)
    if option in (bool, str, NoneType) and isinstance(value, option):
        return value
    if origin is Literal and isinstance(value, str) and value in arguments:
        return value
    if origin is tuple and isinstance(value, Sequence) and not isinstance(value, str):
        types = [arguments[0]] * len(value) if arguments[-1] is ... else arguments
        if len(types) == len(value):
            return tuple(convert(name, item, kind) for item, kind in zip(value, types, strict=True))
    if isinstance(option, type) and issubclass(option, Settings):
        if isinstance(value, Mapping):
            return build(option, value, name)
        if isinstance(value, option):
            return value
    elif option not in _WORDS and origin not in (Literal, tuple):
        return value
    raise TypeError


def _describe(option: Any) -> str:
    if get_origin(option) is Literal:
        return ", ".join(get_args(option))
    if get_origin(option) is tuple:
        return "a list" if get_args(option)[-1] is ... else "a pair"
    return _WORDS.get(option, "a mapping")


def build(kind: type[Any], values: Mapping[str, Any], owner: str) -> Any:
    """`kind(**values)` for a dataclass, with a clear refusal of unknown or missing keys."""
    names = [field.name for field in fields(kind) if field.init]
    for key in values:
        if key not in names:
            raise unknown(f"setting of {owner}", key, names)
    try:
        return kind(**values)
    except TypeError as error:
        if "required" not in str(error):
            raise
        raise InputError(f"{owner} needs a value for {str(error).rpartition(': ')[2]}.") from None


def finite_number(name: str, value: Any) -> float:
    number: float = convert(name, value, float)
    require(math.isfinite(number), name, number, "finite")
    return number


def require(condition: bool, name: str, value: object, rule: str) -> None:
    if not condition:
        raise InputError(f"{name} must be {rule}, not {value!r}.")
