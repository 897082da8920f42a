"""Frozen dataclasses whose fields pydantic checks against their annotations."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from functools import cache, lru_cache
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
        kind: Any = type(self)
        for name, annotation, default in _fields_of(kind):
            if (value := getattr(self, name)) is not default:
                object.__setattr__(self, name, convert(name, value, annotation))
        self.validate()

    def validate(self) -> None:
        """Raise `InputError` for values of the right type that make no sense."""


type_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


@cache
def _fields_of(kind: Any) -> list[tuple[str, Any, Any]]:
    """Each one's name and annotation, and its default if that needs no conversion."""
    hints = type_hints(kind)
    each = ((field.name, hints[field.name], field.default) for field in fields(kind))
    return [(name, hint, one if _is_exact(one, hint) else MISSING) for name, hint, one in each]


def _is_exact(value: Any, annotation: Any) -> bool:
    """The usual settings are, and so need no pydantic, which is slow to import."""
    options, words = _options(annotation)
    if type(value) in options:
        return not _holds_nan(value)
    if isinstance(value, str):
        return value in words
    is_a_mapping = type(value) is dict and annotation == Mapping[str, Any]
    return is_a_mapping or (value is None and annotation is Any)


def convert(name: str, value: Any, annotation: Any) -> Any:
    """`value` as the annotated type. Types that a config cannot spell pass unchecked."""
    if _is_exact(value, annotation):
        return value
    options, words = _options(annotation)
    if not _holds_nan(value):
        if isinstance(value, list | tuple) and not value and ... in get_args(annotation):
            return ()
        if type(value) is int and float in options and abs(value) <= 2**53:
            return float(value)
        for option in options:
            if isinstance(option, type) and issubclass(option, Settings):
                if isinstance(value, option):
                    return value
                if isinstance(value, Mapping):
                    return build(option, value, name)
        for spelling in _spellings(value):
            with suppress(ValueError):  # pydantic's ValidationError is one
                return _validator(annotation)(spelling)
    expected = " or ".join(_describe(option) for option in options)
    if words and isinstance(value, str):
        raise unknown(name, value, words, f"It must be {expected}.")
    raise InputError(f"{name} must be {expected}, not {value!r}.")


@lru_cache(maxsize=None, typed=True)
def _options(annotation: Any) -> tuple[tuple[Any, ...], list[Any]]:
    """The types that it allows, and the words among them."""
    is_union = get_origin(annotation) in (Union, UnionType)
    options = get_args(annotation) if is_union else (annotation,)
    return options, [
        word for one in options if get_origin(one) is Literal for word in get_args(one)
    ]


@cache
def _validator(annotation: Any) -> Callable[[Any], Any]:
    """Strict, so that neither "5" nor true passes for a number."""
    from pydantic import ConfigDict, TypeAdapter

    options = get_args(annotation) or (annotation,)
    if any(isinstance(option, type) and issubclass(option, Settings) for option in options):
        annotation = NoneType  # an instance or a mapping was taken above
    config = ConfigDict(strict=True, arbitrary_types_allowed=True)
    return TypeAdapter(annotation, config=config).validate_python


def _spellings(value: Any) -> Iterator[Any]:
    """The value in Python's own types, and then a number such as 1e4 as a whole one."""
    yield (own := _in_own_types(value))
    if isinstance(own, float) and own.is_integer():
        yield int(own)


def _in_own_types(value: Any) -> Any:
    if isinstance(value, str):
        return float(value) if value in ("inf", "-inf") else str(value)  # JSON has no infinity
    if isinstance(value, Sequence):
        return tuple(map(_in_own_types, value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return value


def _holds_nan(value: Any) -> bool:
    if isinstance(value, str | int | float):
        return value != value
    if isinstance(value, Sequence):
        return any(map(_holds_nan, value))
    return isinstance(value, Real) and value != value


def _describe(option: Any) -> str:
    if get_origin(option) is Literal:
        return ", ".join(get_args(option))
    if get_origin(option) is tuple:
        return "a list" if get_args(option)[-1] is ... else "a pair"
    return _WORDS.get(option, "a mapping")


def build(kind: type[Any], values: Mapping[str, Any], owner: str) -> Any:
    """`kind(**values)` for a dataclass, with a clear refusal of unknown or missing keys."""
    wanted = {field.name: field for field in fields(kind) if field.init}
    for key in values:
        if key not in wanted:
            raise unknown(f"setting of {owner}", key, wanted)
    required = (name for name, f in wanted.items() if f.default is f.default_factory is MISSING)
    if missing := [name for name in required if name not in values]:
        raise InputError(f"{owner} needs a value for {' and '.join(map(repr, missing))}.")
    return kind(**values)


def finite_number(name: str, value: Any) -> float:
    number: float = convert(name, value, float)
    require(math.isfinite(number), name, number, "finite")
    return number


def require(condition: bool, name: str, value: object, rule: str) -> None:
    if not condition:
        raise InputError(f"{name} must be {rule}, not {value!r}.")
