"""Runs methods on one sample at a time, and keeps what they return, raise or warn of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Record, Truth
from simstudy.engine.execution.buffer import ResultsBuffer
from simstudy.engine.execution.chunks import Chunk, Drawn, Draws
from simstudy.engine.execution.endings import stop_if_interrupted
from simstudy.engine.execution.incidents import machine_fault, message_of, non_convergence, stopped
from simstudy.engine.execution.steps import Steps, Stopwatch
from simstudy.engine.execution.trail import BETWEEN_CALLS, DESIGN, Position
from simstudy.engine.execution.workers import LostWorkError
from simstudy.engine.results import NOT_CONVERGED, NUMBERS, in_turn
from simstudy.errors import HelperDiedError, InputError

_WIDTH = len(NUMBERS)  # they are a record's first fields
_MOST_WARNINGS = 5  # different ones, for one method on one sample
_IF_MENDED = "(If your method recovers from that, return converged=True.)"


class Answer(NamedTuple):
    """A record of arrays that fit a `shape`: by replicate, and by estimand if it is for several."""

    record: Record
    shape: tuple[int, ...]
    verdicts: NDArray[Any] | None = None  # with a further last axis, of the tested values


@dataclass(frozen=True)
class Calls:
    """What the calls of all kinds of methods share."""

    chunk: Chunk
    buffer: ResultsBuffer
    draws: Draws
    steps: Steps
    mark: memoryview  # that of `trail.marks`
    heard: list[str]  # it receives the warnings
    raising: bool  # whether a method's error is raised, and not recorded

    def begin(self, name: str, rep: int) -> None:
        self.mark[0] = (
            rep * (1 + len(self.buffer.names)) + DESIGN + 1 + self.buffer.names.index(name)
        )

    def end(self) -> None:
        self.mark[0] = BETWEEN_CALLS

    def failure(self, name: str, rep: int, error: BaseException) -> str:
        """The message that is stored for it."""
        stop_if_interrupted(error)
        if self.raising and isinstance(error, Exception):
            raise error
        self.stop_for_a_fault(name, rep, error)
        return message_of(error)

    def stop_for_a_fault(self, name: str, rep: int, error: BaseException) -> None:
        stop_if_interrupted(error)
        if isinstance(error, HelperDiedError):
            at = Position(name, str(self.chunk.scenario), rep)
            raise LostWorkError("death", at, str(error)) from None
        if (fault := machine_fault(error)) is not None:
            raise stopped(self.chunk.scenario, name, rep, fault) from error

    def at_zero(self, name: str, rep: int, accepts: Callable[[float], Any]) -> Any:
        """A test need not be defined at zero, as for a ratio of variances. That is no failure."""
        heard = len(self.heard)
        try:
            return 1.0 * accepts(0.0)
        except BaseException as error:
            self.stop_for_a_fault(name, rep, error)
            return nan
        finally:
            del self.heard[heard:]

    def answer(self, name: str, rep: int, record: Record, truth: Any, shape: Any) -> Answer:
        if (accepts := record.accepts) is None:
            return Answer(record, shape)
        each = [accepts(truth + offset) for offset in self.buffer.offsets.tolist()]
        if np.any(truth != 0):
            record = record._replace(covers_zero=self.at_zero(name, rep, accepts))
        return Answer(record, shape, np.stack([np.broadcast_to(one, shape) for one in each], -1))

    def keep(self, name: str, answers: Sequence[Answer], reps: Any, wanted: Any) -> None:
        """One call's, on these replicates, of which those at the places `wanted` are kept."""
        row, places = self.buffer.first_row(name), reps[wanted] - self.chunk.start
        unconverged = failure_to_converge(self.heard)
        for record, shape, verdicts in answers:

            def by_row(values: Any, shape: Any = shape) -> Any:
                return np.broadcast_to(values, shape).reshape(len(reps), -1)[wanted].T

            converged = by_row(record.converged)
            failed = ((converged != 1) if unconverged else (converged == 0)) | bool(record.error)
            named = {name: getattr(record, name) for name in NUMBERS} | dict(record.own or {})
            cells = np.arange(row, row + len(failed))[:, None], places
            for key, values in named.items():
                if values is not nan:
                    self.buffer.column(key)[cells] = np.where(failed, nan, by_row(values))
            if verdicts is not None:
                each = verdicts.reshape(len(reps), len(failed), -1)[wanted].swapaxes(0, 1)
                self.buffer.verdicts[cells] = np.where(failed[..., None], NO_VERDICT, each)
            why = record.error or unconverged or NOT_CONVERGED
            self.buffer.errors |= {
                (row + i, int(places[j])): why for i, j in np.argwhere(failed).tolist()
            }
            row += len(failed)

    def warned(self, name: str, rep: int, messages: Sequence[str]) -> None:
        """On the method's first row, so that a warning counts once."""
        different = list(dict.fromkeys(messages))[:_MOST_WARNINGS]
        self.buffer.warnings[self.buffer.first_row(name), rep - self.chunk.start] = "\n".join(
            different
        )


class Recorder:
    """Its methods have the buffer's first rows."""

    def __init__(self, calls: Calls, names: list[str]) -> None:
        self._calls, self._names, self._buffer, chunk = calls, names, calls.buffer, calls.chunk
        self._rep, self._count, self._per_rep = chunk.start, 0, 1 + len(chunk.methods)
        self._at_stated = self._tested(chunk.scenario.design.truth)
        self._truth: Truth | None = None  # of the current replicate, unless it is the stated one
        self._methods = [(self._bound(name), Stopwatch(calls.steps)) for name in names]
        self._untested = [NO_VERDICT] * self._buffer.offsets.size
        # Lists take single numbers far quicker than arrays do.
        self._cells, self._numbers, self._verdicts = list[int](), list[Any](), list[int]()

    def _tested(self, truth: Truth) -> list[list[float]]:
        """For each estimand: its truth, and then the false values of the power curve."""
        offsets, truths = self._calls.chunk.options.power, in_turn(truth, self._buffer.estimands)
        return [[one, *(one + more for more in offsets)] for one in truths]

    def _bound(self, name: str) -> Callable[[Any], Any]:
        chunk = self._calls.chunk
        context = chunk.context(name, lambda: self._rep, lambda: self._truth)
        method = chunk.methods[name].bind(context)

        def unless_given_up(sample: Any) -> Any:
            if (name, self._rep) in chunk.given_up:
                raise InputError(chunk.given_up[name, self._rep])
            return method(sample)

        return unless_given_up if chunk.given_up else method

    def record(self, drawn: Drawn, rep: int) -> None:
        (sample, self._truth), heard, mark = drawn, self._calls.heard, self._calls.mark
        tested = self._at_stated if self._truth is None else self._tested(self._truth)
        self._rep, first_call = rep, rep * self._per_rep + DESIGN + 1
        steps = self._calls.steps
        for index, (method, clock) in enumerate(self._methods):
            mark[0] = first_call + index
            steps.turn_to(sample, rep)
            clock.start()
            try:
                found = method(sample)
            except BaseException as error:  # sys.exit() too
                found = self._failure(index, error)
            if not self._buffer.estimands:
                record = _unless_not_converged(found, heard) if heard else found
                self._keep(index, index, record, tested[0])
            elif isinstance(found, Record):
                self._keep_arrays(index, found, tested)
            else:
                for place, record in enumerate(found):
                    record = _unless_not_converged(record, heard) if heard else record
                    self._keep(index, index * len(tested) + place, record, tested[place])
            clock.stop()
            if heard:
                self._calls.warned(self._names[index], rep, heard)
                heard.clear()
        mark[0] = BETWEEN_CALLS
        steps.leave()
        self._count += 1

    def _keep_arrays(self, index: int, record: Record, tested: list[list[float]]) -> None:
        """One record for all estimands."""
        name, shape = self._names[index], (len(tested),)
        try:
            truth = None if record.accepts is None else np.array(tested)[:, 0]
            answer = self._calls.answer(name, self._rep, record, truth, shape)
        except BaseException as error:
            answer = Answer(self._failure(index, error), shape)
        self._calls.keep(name, [answer], np.array([self._rep]), slice(None))

    def _keep(self, index: int, row: int, record: Record, tested: list[float]) -> None:
        verdict = self._untested
        if (accepts := record.accepts) is not None:
            try:
                verdict = list(map(accepts, tested))
            except BaseException as error:
                record = self._failure(index, error)
            else:
                name = self._names[index]
                if self._calls.chunk.methods[name].tests_zero and tested[0] != 0:
                    at_zero = self._calls.at_zero(name, self._rep, accepts)
                    record = record._replace(covers_zero=at_zero)
        self._cells += row, self._count
        self._numbers += record[:_WIDTH]
        self._verdicts += verdict
        if record.error is not None:
            self._buffer.errors[row, self._count] = record.error
        if record.own:
            for name, value in record.own.items():
                self._buffer.column(name)[row, self._count] = value

    def _failure(self, index: int, error: BaseException) -> Record:
        return Record(error=self._calls.failure(self._names[index], self._rep, error))

    def finish(self, stop: int) -> None:
        buffer, cells = self._buffer, tuple(np.array(self._cells, int).reshape(-1, 2).T)
        buffer.numbers[cells] = np.fromiter(self._numbers, float).reshape(-1, _WIDTH)
        buffer.verdicts[cells] = np.fromiter(self._verdicts, float).reshape(-1, buffer.offsets.size)
        clocks = zip(self._names, self._methods, strict=True)
        buffer.timings += [clock.timing(name) for name, (_, clock) in clocks]


def failure_to_converge(heard: Sequence[str]) -> str | None:
    """A warning that a fit did not converge makes a failure, unless the result knows better."""
    warning = non_convergence(heard)
    return None if warning is None else f"{NOT_CONVERGED} {warning} {_IF_MENDED}"


def _unless_not_converged(found: Record, heard: list[str]) -> Record:
    why = failure_to_converge(heard)
    return found if why is None or found.converged == 1 or found.error else Record(error=why)
