"""Reads what a plug-in method returns."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from simstudy.engine.contracts import Outcome, Record
from simstudy.errors import InputError

FORMS = "Return (lower, upper), a number, a dict or a simstudy.Outcome."
_NAMED = ("lower", "upper", "estimate", "bandwidth", "length", "se")
_ANSWERS = {"lower", "upper", "estimate", "accepts"}  # a result needs one of these
_END_WORDS = {
    "lower": {"lower", "low", "lo", "lwr", "l", "lb", "ll", "lcl", "lci", "left", "min", "start"},
    "upper": {
        "upper",
        "high",
        "hi",
        "upr",
        "up",
        "u",
        "ub",
        "ul",
        "ucl",
        "uci",
        "right",
        "max",
        "end",
    },
}
_IDLE_WORDS = {"ci", "conf", "confidence", "confint", "interval", "bound", "limit", "lim"}


def end_named(name: str) -> str | None:
    """`lower` or `upper`, if the name is a usual one for that end, such as ci_low or lowerBound."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    words -= _IDLE_WORDS
    return next((end for end, known in _END_WORDS.items() if words and words <= known), None)


def as_record(result: Any) -> Record:
    if type(result) is tuple and len(result) == 2:
        return Record(float(result[0]), float(result[1]))
    if isinstance(result, Outcome):
        return _from_mapping(result._asdict())
    if isinstance(result, Mapping):
        return _from_mapping(result)
    if hasattr(result, "to_outcome"):  # such as the result of `simstudy.estimate`
        se = getattr(result, "se", None)
        return as_record(result.to_outcome())._replace(se=se if isinstance(se, float) else math.nan)
    if isinstance(result, Real) and not isinstance(result, bool):
        return Record(estimate=float(result))
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return _from_named_tuple(
            type(result).__name__, dict(zip(result._fields, result, strict=False))
        )
    if isinstance(result, list | tuple | np.ndarray) and np.shape(result) == (2,):
        return as_record(tuple(result))
    raise InputError(f"The method returned a {type(result).__name__}. {FORMS}")


def _from_named_tuple(kind: str, items: dict[str, Any]) -> Record:
    """By its names, never by position: SciPy's tests return (statistic, pvalue)."""
    ends = {name: end for name in items if (end := end_named(name))}
    if sorted(ends.values()) == ["lower", "upper"]:
        items = {ends.get(name, name): value for name, value in items.items()}
    if not items.keys() & _ANSWERS:
        raise InputError(
            f"The method returned a {kind} of {' and '.join(items)}, which is no interval. {FORMS}"
        )
    return _from_mapping(items)


def _from_mapping(result: Mapping[str, Any]) -> Record:
    if not result.keys() & _ANSWERS:
        raise InputError(
            f"The method returned {', '.join(map(str, result)) or 'an empty dict'}, and none of "
            "lower, upper, estimate or accepts. Name an interval's ends lower and upper."
        )
    accepts, numbers = result.get("accepts"), {}
    for name, value in result.items():
        if name == "accepts":
            continue
        try:
            numbers[str(name)] = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"The method's {name} is a {type(value).__name__}. Return a number there."
            ) from None
    ours = {name: numbers.pop(name) for name in _NAMED if name in numbers}
    for name in ("se", "length"):
        if ours.get(name, 0.0) < 0:
            raise InputError(f"The method's {name} is negative.")
    test = None if accepts is None else lambda value: _verdict(accepts(value))
    return Record(**ours, accepts=test, own=numbers)


def _verdict(answer: Any) -> bool:
    """A p-value, a test's result or a NaN would pass for true, and None for false."""
    if isinstance(answer, bool | np.bool_):
        return bool(answer)
    only = answer.item() if hasattr(answer, "item") and np.size(answer) == 1 else answer
    if isinstance(only, Real) and only in (0, 1):
        return bool(only)
    kind = "number" if isinstance(only, Real) else type(only).__name__
    raise InputError(f"The method's accepts returned a {kind}. Return True or False.")
