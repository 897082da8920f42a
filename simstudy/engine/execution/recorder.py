"""Runs methods one by one, and keeps what they return, raise or warn of."""

from array import array
from collections.abc import Callable
from math import nan
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Record
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.incidents import machine_fault, message_of, stopped
from simstudy.engine.execution.misreadings import doubts_about_sets, why_no_answer
from simstudy.engine.execution.trail import DESIGN
from simstudy.engine.results import NUMBERS, Messages, Results, by_name, lengths
from simstudy.engine.store.columns import method_column
from simstudy.errors import InputError

_numbers_of = attrgetter(*NUMBERS)
_MOST_WARNINGS = 5  # different ones, for one method on one sample


class Recorder:
    def __init__(self, chunk: Chunk, names: list[str], heard: list[str], raising: bool) -> None:
        """`heard` receives the warnings. If `raising`, a method's error is raised, not recorded."""
        truth = chunk.scenario.design.truth
        self.names, self._chunk, self._heard, self._raising = names, chunk, heard, raising
        self._rep, self._count = chunk.start, 0
        self._methods = [self._bound(name) for name in names]
        self._tests_zero = [chunk.methods[name].tests_zero and truth != 0 for name in names]
        self._tested = [truth, *(truth + offset for offset in chunk.options.power)]
        self._untested = [NO_VERDICT] * len(self._tested)
        self._numbers, self._verdicts = array("d"), array("b")
        self._own: dict[str, dict[tuple[int, int], float]] = {}
        self._errors: Messages = {}
        self._warnings: Messages = {}
        heard.clear()  # what came before belongs to no replicate

    def _bound(self, name: str) -> Callable[[Any], Record]:
        chunk = self._chunk
        method = chunk.methods[name].bind(chunk.context(name, lambda: self._rep))

        def unless_given_up(sample: Any) -> Record:
            if (name, self._rep) in chunk.given_up:
                raise InputError(chunk.given_up[name, self._rep])
            return method(sample)

        return unless_given_up if chunk.given_up else method

    def record(
        self, sample: Any, rep: int, after_each: Callable[[], None], mark: memoryview
    ) -> None:
        """`mark` is that of `trail.marks`."""
        self._rep, first_call = rep, rep * (1 + len(self.names)) + DESIGN + 1
        for index, method in enumerate(self._methods):
            mark[0] = first_call + index
            try:
                record = method(sample)
                accepts = record.accepts
                verdict = self._untested if accepts is None else list(map(accepts, self._tested))
            except BaseException as error:  # sys.exit() too
                if self._raising and isinstance(error, Exception):
                    raise
                self._stop_for_a_fault(index, error)
                record, accepts, verdict = Record(), None, self._untested
                self._errors[index, self._count] = message_of(error)
            after_each()
            if self._heard:
                different = list(dict.fromkeys(self._heard))[:_MOST_WARNINGS]
                self._warnings[index, self._count] = "\n".join(different)
            if accepts is not None and self._tests_zero[index]:
                record = record._replace(covers_zero=self._at_zero(index, accepts))
            self._heard.clear()
            self._numbers.extend(_numbers_of(record))
            self._verdicts.extend(verdict)
            for name, value in record.own.items() if record.own else ():
                self._own.setdefault(name, {})[index, self._count] = value
        self._count += 1

    def _at_zero(self, index: int, accepts: Callable[[float], bool]) -> float:
        """A test need not be defined at zero, as for a ratio of variances. That is no failure."""
        try:
            return float(accepts(0.0))
        except BaseException as error:
            self._stop_for_a_fault(index, error)
            return nan

    def _stop_for_a_fault(self, index: int, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        if (fault := machine_fault(error)) is not None:
            raise stopped(self._chunk.scenario, self.names[index], self._rep, fault) from error

    def finish(self) -> Results:
        def by_method(values: "array[Any]", width: int) -> NDArray[Any]:
            by_replicate = np.array(values).reshape(self._count, len(self.names), width)
            return by_replicate.transpose(1, 0, 2).copy()

        numbers = by_method(self._numbers, len(NUMBERS))
        verdicts = by_method(self._verdicts, len(self._tested))
        for cell, doubt in doubts_about_sets(by_name(numbers), verdicts[..., 0], self._tested[0]):
            self._warnings[cell] = "\n".join(filter(None, (self._warnings.get(cell), doubt)))
        _complete(numbers, verdicts, self._errors, np.array(self._tested))
        own = {}
        for name, cells in self._own.items():
            values = np.full(numbers.shape[:2], nan)
            for cell, value in cells.items():
                values[cell] = nan if cell in self._errors else value
            own[method_column(name, self._chunk.scenario.values)] = values
        recorded = numbers, verdicts, self._errors, self._warnings, own
        return Results(self._chunk.start, tuple(self.names), *recorded, (), (), 0.0)


def _complete(
    numbers: NDArray[np.float64],
    verdicts: NDArray[np.int8],
    errors: Messages,
    tested: NDArray[np.float64],
) -> None:
    """Derive what plain intervals leave implicit, and count what is no answer as a failure."""
    columns = by_name(numbers)
    lower, upper = columns["lower"], columns["upper"]
    implicit = verdicts[..., 0] == NO_VERDICT
    is_interval = implicit & (lower <= upper)
    is_estimate = np.isnan(lower) & np.isnan(upper) & np.isfinite(columns["estimate"])
    columns["length"][:] = lengths(columns)
    inside = (lower[..., None] <= tested) & (tested <= upper[..., None])
    np.copyto(verdicts, inside, where=is_interval[..., None])
    np.copyto(columns["covers_zero"], (lower <= 0) & (upper >= 0), where=is_interval)
    for method, rep in np.argwhere(implicit & ~is_interval & ~is_estimate).tolist():
        errors.setdefault((method, rep), why_no_answer(lower[method, rep], upper[method, rep]))
        numbers[method, rep] = np.nan
