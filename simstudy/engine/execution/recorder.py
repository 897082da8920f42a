"""Runs methods one by one, and keeps what they return, raise or warn of."""

from array import array
from collections.abc import Callable
from math import nan
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Record, Truth
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.endings import stop_if_interrupted
from simstudy.engine.execution.incidents import machine_fault, message_of, non_convergence, stopped
from simstudy.engine.execution.misreadings import doubts_about_sets
from simstudy.engine.execution.trail import DESIGN, Position
from simstudy.engine.execution.workers import LostWorkError
from simstudy.engine.results import (
    NOT_CONVERGED,
    NUMBERS,
    Messages,
    Results,
    by_name,
    derive_the_rest,
    in_turn,
)
from simstudy.errors import HelperDiedError, InputError

Drawn = tuple[Any, Truth | None]  # as `Design.draw_with_truth` returns it

_numbers_of = attrgetter(*NUMBERS)
_MOST_WARNINGS = 5  # different ones, for one method on one sample
_IF_MENDED = "(If your method recovers from that, return converged=True.)"


class Recorder:
    def __init__(self, chunk: Chunk, names: list[str], heard: list[str], raising: bool) -> None:
        """`heard` receives the warnings. If `raising`, a method's error is raised, not recorded."""
        self.names, self._chunk, self._heard, self._raising = names, chunk, heard, raising
        self._rep, self._count = chunk.start, 0
        self._estimands = tuple(chunk.scenario.design.named_truths)
        self._at_stated = self._tested(chunk.scenario.design.truth)
        self._truth: Truth | None = None  # of the current replicate, unless it is the stated one
        self._truths: dict[int, list[float]] = {}  # all of those
        self._methods = [self._bound(name) for name in names]
        self._tests_zero = [chunk.methods[name].tests_zero for name in names]
        self._untested = [NO_VERDICT] * (1 + len(chunk.options.power))
        self._numbers, self._verdicts = array("d"), array("b")
        self._own: dict[str, dict[tuple[int, int], float]] = {}
        self._errors: Messages = {}
        self._warnings: Messages = {}
        heard.clear()  # what came before belongs to no replicate

    def _tested(self, truth: Truth) -> list[list[float]]:
        """For each estimand: its truth, and then the false values of the power curve."""
        offsets = self._chunk.options.power
        return [[one, *(one + more for more in offsets)] for one in in_turn(truth, self._estimands)]

    def _bound(self, name: str) -> Callable[[Any], Any]:
        chunk = self._chunk
        method = chunk.methods[name].bind(
            chunk.context(name, lambda: self._rep, lambda: self._truth)
        )

        def unless_given_up(sample: Any) -> Any:
            if (name, self._rep) in chunk.given_up:
                raise InputError(chunk.given_up[name, self._rep])
            return method(sample)

        return unless_given_up if chunk.given_up else method

    def pass_over(self, samples: int, truth: Truth | None) -> int:
        """How many of these need no `record`: all, if there is neither a method nor a truth."""
        passed = 0 if self.names or truth is not None else samples
        self._count += passed
        return passed

    def record(
        self, drawn: Drawn, rep: int, after_each: Callable[[], None], mark: memoryview
    ) -> None:
        """`mark` is that of `trail.marks`."""
        (sample, self._truth), tested = drawn, self._at_stated
        if self._truth is not None:
            tested = self._tested(self._truth)
            self._truths[self._count] = in_turn(self._truth, self._estimands)
        self._rep, first_call = rep, rep * (1 + len(self._chunk.methods)) + DESIGN + 1
        for index, method in enumerate(self._methods):
            mark[0] = first_call + index
            try:
                found = method(sample)
            except BaseException as error:  # sys.exit() too
                found = self._failure(index, error)
            if self._heard:
                found = _unless_not_converged(found, self._heard)
            if self._estimands:
                each = [found] * len(tested) if isinstance(found, Record) else found
                for place, record in enumerate(each):
                    self._keep(index, index * len(tested) + place, record, tested[place])
            else:
                self._keep(index, index, found, tested[0])
            after_each()
            if self._heard:  # on the method's first row, so that a warning counts once
                different = list(dict.fromkeys(self._heard))[:_MOST_WARNINGS]
                self._warnings[index * len(tested), self._count] = "\n".join(different)
                self._heard.clear()
        self._count += 1

    def _keep(self, index: int, row: int, record: Record, tested: list[float]) -> None:
        verdict = self._untested
        if (accepts := record.accepts) is not None:
            try:
                verdict = list(map(accepts, tested))
            except BaseException as error:
                record = self._failure(index, error)
            else:
                if self._tests_zero[index] and tested[0] != 0:
                    record = record._replace(covers_zero=self._at_zero(index, accepts))
        self._numbers.extend(_numbers_of(record))
        self._verdicts.extend(verdict)
        if record.error is not None:
            self._errors[row, self._count] = record.error
        for name, value in record.own.items() if record.own else ():
            self._own.setdefault(name, {})[row, self._count] = value

    def _failure(self, index: int, error: BaseException) -> Record:
        if self._raising and isinstance(error, Exception):
            raise error
        self._stop_for_a_fault(index, error)
        return Record(error=message_of(error))

    def _at_zero(self, index: int, accepts: Callable[[float], bool]) -> float:
        """A test need not be defined at zero, as for a ratio of variances. That is no failure."""
        heard = len(self._heard)
        try:
            return float(accepts(0.0))
        except BaseException as error:
            self._stop_for_a_fault(index, error)
            return nan
        finally:
            del self._heard[heard:]

    def _stop_for_a_fault(self, index: int, error: BaseException) -> None:
        stop_if_interrupted(error)
        if isinstance(error, HelperDiedError):
            at = Position(self.names[index], str(self._chunk.scenario), self._rep)
            raise LostWorkError("death", at, str(error)) from None
        if (fault := machine_fault(error)) is not None:
            raise stopped(self._chunk.scenario, self.names[index], self._rep, fault) from error

    def finish(self) -> Results:
        rows = len(self.names) * len(self._at_stated)

        def by_row(values: "array[Any]", width: int) -> NDArray[Any]:
            return np.array(values).reshape(self._count, rows, width).transpose(1, 0, 2).copy()

        own = {name: np.full((rows, self._count), nan) for name in self._own}
        for name, cells in self._own.items():
            for cell, value in cells.items():
                own[name][cell] = value
        truths = np.full((len(self._at_stated), self._count), nan)
        for at, each in self._truths.items():
            truths[:, at] = each
        truths[truths == np.array(self._at_stated)[:, :1]] = nan  # one may be fixed as others vary
        results = Results(
            self._chunk.start,
            tuple(self.names),
            by_row(self._numbers, len(NUMBERS)),
            by_row(self._verdicts, len(self._untested)),
            self._errors,
            self._warnings,
            own,
            timings=(),
            remarks=(),
            seconds=0.0,
            estimands=self._estimands,
            truths=truths,
        )
        truth = results.truth_by_row(self._chunk.scenario.design.truth)
        covered = results.verdicts[..., 0]
        for cell, doubt in doubts_about_sets(by_name(results.numbers), covered, truth):
            self._warnings[cell] = "\n".join(filter(None, (self._warnings.get(cell), doubt)))
        derive_the_rest(results, truth[..., None] + np.array([0.0, *self._chunk.options.power]))
        return results


def _unless_not_converged(found: Record | list[Record], heard: list[str]) -> Record | list[Record]:
    """A warning that a fit did not converge makes a failure, unless the result knows better."""
    if (warning := non_convergence(heard)) is None:
        return found
    failure = Record(error=f"{NOT_CONVERGED} {warning} {_IF_MENDED}")
    if isinstance(found, Record):
        return found if found.converged or found.error else failure
    return [one if one.converged or one.error else failure for one in found]
