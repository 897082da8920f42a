"""Reads what a plug-in method returns."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from simstudy.engine.contracts import Outcome, Record
from simstudy.engine.plugins.libraries import terms_of, test_figures
from simstudy.engine.results import TESTS
from simstudy.errors import InputError

FORMS = "Return (lower, upper), a number, a dict, a simstudy.Outcome, or a library's test or fit."
_NAMED = ("lower", "upper", "estimate", "bandwidth", "length", "se")
_ANSWERS = {"lower", "upper", "estimate", "accepts", *TESTS}  # a result needs one of these
_END_WORDS = {
    "lower": {"lower", "low", "lo", "lwr", "l", "lb", "ll", "lcl", "lci", "left", "min", "start"},
    "upper": {"upper", "high", "hi", "upr", "up", "u", "ub", "ul", "ucl", "uci", "right", "max",
              "end"},
}  # fmt: skip
_IDLE_WORDS = {"ci", "conf", "confidence", "confint", "interval", "bound", "limit", "lim"}


def end_named(name: str) -> str | None:
    """`lower` or `upper`, if the name is a usual one for that end, such as ci_low or lowerBound."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    words -= _IDLE_WORDS
    return next((end for end, known in _END_WORDS.items() if words and words <= known), None)


def as_records(result: Any, estimands: Collection[str], alpha: float) -> list[Record]:
    """One for each estimand. What is wrong with one's result is no failure of the others."""
    by_name = terms_of(result, alpha)
    if by_name is None and not hasattr(result, "items"):
        raise InputError(
            f"The method returned a {type(result).__name__}, but the design has the estimands "
            f"{', '.join(estimands)}. Return a dict by those names, a fit or a tidy frame."
        )
    by_name = {str(name): one for name, one in result.items()} if by_name is None else by_name
    records = []
    for name in estimands:
        try:
            records.append(as_record(_picked(by_name, name), alpha, name))
        except InputError as error:
            records.append(Record(error=str(error)))
    return records


def _picked(by_name: Mapping[str, Any], estimand: str) -> Any:
    if estimand not in by_name:
        listed = ", ".join(list(by_name)[:8]) or "nothing"
        raise InputError(f"The method gave no result for {estimand}, only for {listed}.")
    return by_name[estimand]


def as_record(result: Any, alpha: float, estimand: str | None = None) -> Record:
    if type(result) is tuple and len(result) == 2:
        return Record(float(result[0]), float(result[1]))
    if isinstance(result, Outcome):
        return _from_mapping(result._asdict())
    if isinstance(result, Mapping):
        return _from_mapping(result)
    if hasattr(result, "to_outcome"):  # such as the result of `simstudy.estimate`
        se, record = getattr(result, "se", None), as_record(result.to_outcome(), alpha)
        return record._replace(se=se if isinstance(se, float) else math.nan)
    if isinstance(result, Real) and not isinstance(result, bool):
        return Record(estimate=float(result))
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return _from_named_tuple(result, alpha)
    if isinstance(result, list | tuple | np.ndarray) and np.shape(result) == (2,):
        return as_record(tuple(result), alpha)
    if (figures := test_figures(result, alpha)) is not None:
        return _from_mapping(figures)
    if (terms := terms_of(result, alpha)) is None:
        raise InputError(f"The method returned a {type(result).__name__}. {FORMS}")
    if len(terms) != 1 and estimand is None:
        raise InputError(
            f"The method returned the terms {', '.join(list(terms)[:8])}. Return the estimate, "
            "lower and upper of one, or have the design name its terms in a dict of truths."
        )
    return _from_mapping(_picked(terms, next(iter(terms)) if len(terms) == 1 else str(estimand)))


def _from_named_tuple(result: Any, alpha: float) -> Record:
    """By its names, never by position: SciPy's tests return (statistic, pvalue)."""
    items = dict(zip(result._fields, result, strict=False))
    ends = {name: end for name in items if (end := end_named(name))}
    if sorted(ends.values()) == ["lower", "upper"]:
        items = {ends.get(name, name): value for name, value in items.items()}
    if items.keys() & _ANSWERS:
        return _from_mapping(items)
    if (figures := test_figures(result, alpha)) is None:
        raise InputError(
            f"The method returned a {type(result).__name__} of {' and '.join(items)}, which is no "
            f"interval. {FORMS}"
        )
    return _from_mapping(figures)


def _from_mapping(result: Mapping[str, Any]) -> Record:
    if not result.keys() & _ANSWERS:
        raise InputError(
            f"The method returned {', '.join(map(str, result)) or 'an empty dict'}, and none of "
            "lower, upper, estimate, accepts, p_value or reject. Name an interval's ends lower and "
            "upper."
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
    ours: dict[str, Any] = {name: numbers.pop(name) for name in _NAMED if name in numbers}
    for name in ("se", "length"):
        if ours.get(name, 0.0) < 0:
            raise InputError(f"The method's {name} is negative.")
    if not numbers.keys().isdisjoint(TESTS):
        _require_a_test(*(numbers.get(name, math.nan) for name in TESTS))
    test = None if accepts is None else lambda value: _verdict(accepts(value))
    return Record(**ours, accepts=test, own=numbers)


def _require_a_test(p_value: float, reject: float) -> None:
    if p_value < 0 or p_value > 1 + 1e-9:  # twice a tail may pass 1 by rounding
        raise InputError("The method's p_value is outside [0, 1].")
    if not (reject in (0, 1) or math.isnan(reject)):
        raise InputError("The method's reject is a number. Return True or False there.")


def _verdict(answer: Any) -> bool:
    """A p-value, a test's result or a NaN would pass for true, and None for false."""
    if isinstance(answer, bool | np.bool_):
        return bool(answer)
    only = answer.item() if hasattr(answer, "item") and np.size(answer) == 1 else answer
    if isinstance(only, Real) and only in (0, 1):
        return bool(only)
    kind = "number" if isinstance(only, Real) else type(only).__name__
    raise InputError(f"The method's accepts returned a {kind}. Return True or False.")
