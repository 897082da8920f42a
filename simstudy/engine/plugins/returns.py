"""Reads what a plug-in method returns: numbers or, for a block, an array in place of each."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.contracts import Design, Outcome, Record
from simstudy.engine.plugins.headings import by_role, end_named, require_level
from simstudy.engine.plugins.libraries import figures_of, terms_of
from simstudy.engine.plugins.truths import TruthArray
from simstudy.engine.results import NOT_CONVERGED, TESTS
from simstudy.errors import InputError

FORMS = "Return a number, (lower, upper), or a dict of estimate, se, lower, upper or p_value."
_NAMED = ("lower", "upper", "estimate", "bandwidth", "length", "se")
_ANSWERS = {"lower", "upper", "estimate", "accepts", *TESTS}  # a result needs one of these
_MOST_P = 1 + 1e-9  # twice a tail may pass 1 by rounding


class _AbsentError(InputError):
    """An estimand has no result, whatever the sample."""


def reader_for(design: Design, alpha: float, size: int | None = None) -> Callable[[Any], Any]:
    """That gives a `Record` or, if it reads the estimands by their names, a list of them."""
    reader = Reader(alpha, size, design.has_truth)
    if design.truth_array is not None:
        return partial(_ArrayReader(alpha, size, design.truth_array).by_place_or_name, reader)
    estimands = design.named_truths
    return partial(reader.records, estimands=estimands) if estimands else reader.record


class Reader:
    """With a `size`, each number of a record is an array of that length, as is `converged`."""

    def __init__(self, alpha: float, size: int | None = None, has_truth: bool = True) -> None:
        self._alpha, self._size, self._has_truth = alpha, size, has_truth
        self._number = float if size is None else self._array
        # In a block, a fault may be one replicate's. That shows only when they run singly.
        self._of_one_estimand = InputError if size in (None, 1) else _AbsentError

    def records(self, result: Any, estimands: Collection[str]) -> list[Record]:
        """One for each estimand. What is wrong with one's result is no failure of the others."""
        by_name = None if self._is_by_replicate(result) else terms_of(result, self._alpha)
        if by_name is None and not hasattr(result, "items"):
            raise InputError(
                f"The method returned a {type(result).__name__}, but the design has the estimands "
                f"{', '.join(estimands)}. Return a dict by those names, a fit or a tidy frame."
            )
        by_name = {str(name): one for name, one in result.items()} if by_name is None else by_name
        converged = self._converged(None if "converged" in estimands else by_name.get("converged"))
        records = []
        for name in estimands:
            try:
                record = self.record(_picked(by_name, name), name)
                records.append(record._replace(converged=np.fmin(record.converged, converged)))
            except self._of_one_estimand as error:
                records.append(Record(error=str(error)))
        return records

    def record(self, result: Any, estimand: str | None = None) -> Record:
        if type(result) is tuple and len(result) == 2:
            return Record(self._number(result[0]), self._number(result[1]))
        if type(result) is dict or isinstance(result, Mapping):
            return self._from_mapping(result)
        if isinstance(result, Outcome):
            return self._from_mapping(result._asdict())
        if hasattr(result, "to_outcome"):  # such as the result of `simstudy.estimate`
            se, record = getattr(result, "se", None), self.record(result.to_outcome())
            return record._replace(se=se if isinstance(se, float) else math.nan)
        if isinstance(result, Real) and not isinstance(result, bool):
            return Record(estimate=self._number(result))
        if isinstance(result, tuple) and hasattr(result, "_fields"):
            return self._from_named_tuple(result)
        if self._is_by_replicate(result):
            return self._from_table(result)
        if isinstance(result, list | tuple | np.ndarray) and np.shape(result) == (2,):
            return self.record(tuple(result))
        if (figures := self._figures_of(result)) is not None:
            return self._from_mapping(figures)
        if (terms := terms_of(result, self._alpha)) is None:
            raise InputError(f"The method returned a {type(result).__name__}. {FORMS}")
        if len(terms) != 1 and estimand is None:
            raise InputError(
                f"The method returned the terms {', '.join(list(terms)[:8])}. Return the estimate, "
                "lower and upper of one, or have the design name its terms in a dict of truths."
            )
        term = next(iter(terms)) if len(terms) == 1 else str(estimand)
        return self._from_mapping(_picked(terms, term))

    def _is_by_replicate(self, result: Any) -> bool:
        is_a_table = isinstance(result, list | np.ndarray | pd.Series | pd.DataFrame)
        return is_a_table and self._size is not None

    def _from_table(self, result: Any) -> Record:
        """An estimate for each replicate, both ends in rows or in columns, or a data frame."""
        if isinstance(result, pd.DataFrame):
            frame = result.rename(columns=str)
            roles = {heading: role for role, heading in by_role(frame.columns, self._alpha).items()}
            return self._from_mapping({roles.get(k, k): frame[k] for k in frame.columns})
        table = np.asanyarray(result)
        if table.dtype.kind == "b":
            raise InputError("The method returned True or False. For a test, name that `reject`.")
        ends = [one for one in (table, table.T) if one.shape == (2, self._size)]
        return self.record(tuple(ends[0])) if ends else Record(estimate=self._array(table))

    def _array(self, values: Any) -> Any:
        """A single number stands for every replicate."""
        found = np.ma.filled(np.asanyarray(values, dtype=np.float64), np.nan)
        if found.shape not in ((), (self._size,), (self._size, 1)):
            raise InputError(
                f"The method returned an array of the shape {found.shape} for {self._size} "
                "replicate(s). Return one number for each: the first axis is theirs."
            )
        return np.broadcast_to(found.reshape(-1), self._size or 1)

    def _figures_of(self, result: Any) -> Mapping[str, Any] | None:
        figures = figures_of(result, self._alpha)
        if (
            figures is not None
            and self._size is None
            and any(not isinstance(one, float) and np.size(one) != 1 for one in figures.values())
        ):
            raise InputError(
                f"The method's {type(result).__name__} holds several tests. Return one, or a dict "
                "with one for each estimand."
            )
        return figures

    def _from_named_tuple(self, result: Any) -> Record:
        """By its names, never by position: SciPy's tests return (statistic, pvalue)."""
        items = {name: getattr(result, name) for name in result._fields}
        ends = {name: end for name in items if (end := end_named(name))}
        if sorted(ends.values()) == ["lower", "upper"]:
            items = {ends.get(name, name): value for name, value in items.items()}
        if items.keys() & _ANSWERS or not (self._has_truth or "pvalue" in items):
            return self._from_mapping(items)
        if (figures := self._figures_of(result)) is None:
            raise InputError(
                f"The method returned a {type(result).__name__} of {' and '.join(items)}, which is "
                f"no interval. {FORMS}"
            )
        return self._from_mapping(figures)

    def _from_mapping(self, result: Mapping[str, Any]) -> Record:
        converged = self._converged(result.get("converged"))
        if not (result.keys() & _ANSWERS if self._has_truth else result):
            raise InputError(
                f"The method returned {', '.join(map(str, result)) or 'an empty dict'}, and none "
                "of lower, upper, estimate, accepts, p_value or reject. Name an interval's ends "
                "lower and upper."
            )
        accepts = result.get("accepts")
        numbers: dict[str, Any] = {}
        for name, value in result.items():
            if name in ("accepts", "converged"):
                continue
            try:
                numbers[str(name)] = self._number(math.nan if value is None else value)
            except InputError:
                raise
            except (TypeError, ValueError):
                raise InputError(
                    f"The method's {name} is a {type(value).__name__}. Return a number there."
                ) from None
        if "conf.level" in numbers:  # as R has it
            require_level(np.mean(numbers.pop("conf.level")), self._alpha, "The method's result")
        ours = {name: numbers.pop(name) for name in _NAMED if name in numbers}
        for name in ("se", "length"):
            if name in ours and _any(ours[name] < 0):
                raise InputError(f"The method's {name} is negative.")
        if (p := numbers.get("p_value")) is not None and _any((p < 0) | (p > _MOST_P)):
            raise InputError("The method's p_value is outside [0, 1].")
        if "reject" in numbers and _is_neither(numbers["reject"]):
            raise InputError("The method's reject is a number. Return True or False there.")
        test = None if accepts is None else lambda value: self._verdict(accepts(value))
        return Record(**ours, accepts=test, own=numbers, converged=converged)

    def _converged(self, flag: Any) -> Any:
        """1, or NaN if the result does not say. A no is a failure, or a 0 in a block's array."""
        if flag is None:
            return math.nan
        is_a_number = isinstance(flag, Real | np.bool_) or self._is_by_replicate(flag)
        if not is_a_number or _is_neither(flag := self._number(flag)):
            raise InputError(
                "The method's converged is neither True nor False. Return one of those."
            )
        if self._size is None and flag == 0:
            raise InputError(NOT_CONVERGED)
        return flag

    def _verdict(self, answer: Any) -> Any:
        """A p-value, a test's result or a NaN would pass for true, and None for false."""
        if self._size is not None and np.asarray(answer).dtype.kind in "biu":
            if not _is_neither(answers := self._array(answer)):
                return answers
        elif isinstance(answer, bool | np.bool_):
            return bool(answer)
        only = answer.item() if hasattr(answer, "item") and np.size(answer) == 1 else answer
        if isinstance(only, Real) and only in (0, 1):
            return bool(only)
        kind = "number" if isinstance(only, Real) else type(only).__name__
        raise InputError(f"The method's accepts returned a {kind}. Return True or False.")


class _ArrayReader(Reader):
    """For a truth that is an array. A record's numbers have a last axis, with the estimands."""

    def __init__(self, alpha: float, size: int | None, truths: TruthArray) -> None:
        super().__init__(alpha, size or 1)
        self._has_each = False  # whether the result has had a number for each estimand
        self._truths, self._replicates = truths, () if size is None else (size,)
        self._shape = (*self._replicates, *truths.shape)

    def by_place_or_name(self, by_name: Reader, result: Any) -> Record | list[Record]:
        names = self._truths.names
        if isinstance(result, Mapping) and not result.keys() & _ANSWERS:
            return by_name.records(result, names)
        is_tidy = not self._replicates and not isinstance(result, Mapping)
        if is_tidy and (terms := terms_of(result, self._alpha)) is not None:
            each, places = list(terms.values()), self._truths.places(list(terms))
            found = {name: each[at] for name, at in zip(names, places, strict=True) if at >= 0}
            return by_name.records(found or terms, names)
        self._has_each = False
        record = self.record(result)
        if (accepts := record.accepts) is not None:
            return record._replace(accepts=lambda value: accepts(self._truths.arranged(value)))
        if not self._has_each:
            raise InputError(
                f"The truth has the shape {self._truths.shape}, but the method returned single "
                "numbers. Return an array of that shape in place of each."
            )
        return record

    def _from_table(self, result: Any) -> Record:
        table = np.asanyarray(self._truths.aligned(result))
        if table.dtype.kind == "b":
            raise InputError("The method returned True or False. For a test, name that `reject`.")
        ends = [one for one in (table, np.moveaxis(table, -1, 0)) if one.shape == (2, *self._shape)]
        if len(ends) > 1:
            raise InputError("The method's array has several axes of 2. Return (lower, upper).")
        return self.record(tuple(ends[0])) if ends else Record(estimate=self._array(table))

    def _array(self, values: Any) -> Any:
        """One number for a replicate, or for all, stands for each estimand."""
        found = np.asanyarray(self._truths.aligned(values), dtype=np.float64)
        found = np.ma.filled(found, np.nan)
        if found.shape in (self._shape, self._truths.shape):
            self._has_each = True
            found = found.reshape(*found.shape[: -len(self._truths.shape)], -1)
        elif found.shape in ((), self._replicates):
            found = found[..., None]
        else:
            raise InputError(
                f"The method returned an array of the shape {found.shape}, where the truth calls "
                f"for {self._shape}. Return one number for each estimand."
            )
        return np.broadcast_to(found, (*self._replicates, len(self._truths.names)))


def _any(verdicts: Any) -> bool:
    """Of one, which takes NumPy long; or of an array."""
    return verdicts if type(verdicts) is bool else bool(verdicts.any())


def _picked(by_name: Mapping[str, Any], estimand: str) -> Any:
    if estimand not in by_name:
        listed = ", ".join(list(by_name)[:8]) or "nothing"
        raise _AbsentError(f"The method gave no result for {estimand}, only for {listed}.")
    return by_name[estimand]


def _is_neither(verdict: Any) -> bool:
    """Whether any is other than 0, 1 or NaN."""
    return _any((verdict != 0) & (verdict != 1) & (verdict == verdict))
