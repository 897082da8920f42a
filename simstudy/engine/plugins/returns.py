"""Reads what a plug-in method returns."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from simstudy.engine.contracts import Outcome, Record
from simstudy.engine.plugins.headings import end_named, require_level
from simstudy.engine.plugins.libraries import figures_of, terms_of
from simstudy.engine.results import NOT_CONVERGED, TESTS
from simstudy.errors import InputError

FORMS = "Return a number, (lower, upper), or a dict of estimate, se, lower, upper or p_value."
_NAMED = ("lower", "upper", "estimate", "bandwidth", "length", "se")
_ANSWERS = {"lower", "upper", "estimate", "accepts", *TESTS}  # a result needs one of these


def as_records(result: Any, estimands: Collection[str], alpha: float) -> list[Record]:
    """One for each estimand. What is wrong with one's result is no failure of the others."""
    by_name = terms_of(result, alpha)
    if by_name is None and not hasattr(result, "items"):
        raise InputError(
            f"The method returned a {type(result).__name__}, but the design has the estimands "
            f"{', '.join(estimands)}. Return a dict by those names, a fit or a tidy frame."
        )
    by_name = {str(name): one for name, one in result.items()} if by_name is None else by_name
    converged = "converged" not in estimands and _has_converged(by_name.get("converged"))
    records = []
    for name in estimands:
        try:
            record = as_record(_picked(by_name, name), alpha, name)
            records.append(record._replace(converged=True) if converged else record)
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
        return _from_mapping(result._asdict(), alpha)
    if isinstance(result, Mapping):
        return _from_mapping(result, alpha)
    if hasattr(result, "to_outcome"):  # such as the result of `simstudy.estimate`
        se, record = getattr(result, "se", None), as_record(result.to_outcome(), alpha)
        return record._replace(se=se if isinstance(se, float) else math.nan)
    if isinstance(result, Real) and not isinstance(result, bool):
        return Record(estimate=float(result))
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return _from_named_tuple(result, alpha)
    if isinstance(result, list | tuple | np.ndarray) and np.shape(result) == (2,):
        return as_record(tuple(result), alpha)
    if (figures := figures_of(result, alpha)) is not None:
        return _from_mapping(figures, alpha)
    if (terms := terms_of(result, alpha)) is None:
        raise InputError(f"The method returned a {type(result).__name__}. {FORMS}")
    if len(terms) != 1 and estimand is None:
        raise InputError(
            f"The method returned the terms {', '.join(list(terms)[:8])}. Return the estimate, "
            "lower and upper of one, or have the design name its terms in a dict of truths."
        )
    term = next(iter(terms)) if len(terms) == 1 else str(estimand)
    return _from_mapping(_picked(terms, term), alpha)


def _from_named_tuple(result: Any, alpha: float) -> Record:
    """By its names, never by position: SciPy's tests return (statistic, pvalue)."""
    items = {name: getattr(result, name) for name in result._fields}
    ends = {name: end for name in items if (end := end_named(name))}
    if sorted(ends.values()) == ["lower", "upper"]:
        items = {ends.get(name, name): value for name, value in items.items()}
    if items.keys() & _ANSWERS:
        return _from_mapping(items, alpha)
    if (figures := figures_of(result, alpha)) is None:
        raise InputError(
            f"The method returned a {type(result).__name__} of {' and '.join(items)}, which is no "
            f"interval. {FORMS}"
        )
    return _from_mapping(figures, alpha)


def _from_mapping(result: Mapping[str, Any], alpha: float) -> Record:
    converged = _has_converged(result.get("converged"))
    if not result.keys() & _ANSWERS:
        raise InputError(
            f"The method returned {', '.join(map(str, result)) or 'an empty dict'}, and none of "
            "lower, upper, estimate, accepts, p_value or reject. Name an interval's ends lower and "
            "upper."
        )
    accepts, numbers = result.get("accepts"), {}
    for name, value in result.items():
        if name in ("accepts", "converged"):
            continue
        try:
            numbers[str(name)] = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"The method's {name} is a {type(value).__name__}. Return a number there."
            ) from None
    if "conf.level" in numbers:  # as R has it
        require_level(numbers.pop("conf.level"), alpha, "The method's result")
    ours: dict[str, Any] = {name: numbers.pop(name) for name in _NAMED if name in numbers}
    for name in ("se", "length"):
        if ours.get(name, 0.0) < 0:
            raise InputError(f"The method's {name} is negative.")
    if not numbers.keys().isdisjoint(TESTS):
        _require_a_test(*(numbers.get(name, math.nan) for name in TESTS))
    test = None if accepts is None else lambda value: _verdict(accepts(value))
    return Record(**ours, accepts=test, own=numbers, converged=converged)


def _has_converged(flag: Any) -> bool:
    """False if the result does not say. If it says no, that is a failure."""
    if flag is None or flag != flag:
        return False
    if not isinstance(flag, Real | np.bool_) or flag not in (0, 1):
        raise InputError("The method's converged is neither True nor False. Return one of those.")
    if not flag:
        raise InputError(NOT_CONVERGED)
    return True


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
