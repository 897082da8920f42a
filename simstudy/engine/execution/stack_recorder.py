"""Runs vectorized methods on stacks of samples, and keeps what they return, raise or warn of."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Record, Records
from simstudy.engine.execution.recorder import Calls, Stopwatch, failure_to_converge
from simstudy.engine.plugins.stacks import Stack
from simstudy.engine.plugins.vectorized import VectorizedMethod, truth_at
from simstudy.engine.results import NOT_CONVERGED, NUMBERS, in_turn

Reps = NDArray[np.intp]

_PIECES = 10  # into which a stack is cut, to find the replicates behind a warning


class _Found(NamedTuple):
    """For one estimand."""

    record: Record  # of arrays
    verdicts: NDArray[Any] | None


class StackRecorder:
    def __init__(self, calls: Calls, names: list[str]) -> None:
        self._calls, self._done = calls, calls.chunk.start
        self._methods = [_Method(calls, name) for name in names]

    def record_up_to(self, stop: int) -> None:
        """The replicates that have been drawn since the last call, which lie in one block."""
        wanted, self._done = range(self._done, stop), stop
        for reps, stack in self._calls.draws.stacks(wanted.start) if wanted else ():
            for method in self._methods:
                method.record(reps, stack, wanted)

    def finish(self, stop: int) -> None:
        self.record_up_to(stop)
        self._calls.sheet.timings += [one.clock.timing(one.name) for one in self._methods]


class _Method:
    def __init__(self, calls: Calls, name: str) -> None:
        self._calls, self.name, self.clock, chunk = calls, name, Stopwatch(), calls.chunk
        method, self._design = chunk.methods[name], chunk.scenario.design
        assert isinstance(method, VectorizedMethod)
        self._first, self._truth = 0, None  # of the current stack, which has that one's stream
        self._apply = method.bind_to_stacks(
            chunk.context(name, lambda: self._first, lambda: self._truth)
        )

    def record(self, reps: Reps, stack: Stack, wanted: range) -> None:
        """If it raises, the samples are tried singly, so that a bad one costs one result."""
        calls, chunk, self._wanted = self._calls, self._calls.chunk, wanted
        if not (places := self._wanted_among(reps)).size:
            return
        is_fatal = any(name == self.name and rep in reps for name, rep in chunk.given_up)
        if not is_fatal and self.name not in chunk.singly:
            self.clock.start()
            try:
                found = self._called(reps, stack)
            except BaseException as error:  # sys.exit() too
                calls.stop_for_a_fault(self.name, int(reps[places[0]]), error)
            else:
                self.clock.stop(stack.size)
                self._keep(reps, found, dict(self._warnings(reps, stack)))
                return
        for place in places.tolist():
            self._record_one(reps[place : place + 1], stack[place : place + 1])

    def _record_one(self, reps: Reps, stack: Stack) -> None:
        calls, rep = self._calls, int(reps[0])
        why, found = calls.chunk.given_up.get((self.name, rep)), list[_Found]()
        self.clock.start()
        try:
            found = found if why else self._called(reps, stack)
        except BaseException as error:
            why = calls.failure(self.name, rep, error)
        self.clock.stop()
        found = found or [_Found(Record(error=why), None)] * calls.sheet.rows_a_method
        self._keep(reps, found, dict(self._warnings(reps, stack)))

    def _wanted_among(self, reps: Reps) -> Reps:
        return np.flatnonzero((reps >= self._wanted.start) & (reps < self._wanted.stop))

    def _called(self, reps: Reps, stack: Stack) -> list[_Found]:
        calls, self._first = self._calls, int(reps[0])
        self._truth = truth_at(stack, slice(None), self._design.named_truths)
        truths = in_turn(
            self._design.truth if self._truth is None else self._truth, calls.sheet.estimands
        )
        calls.heard.clear()
        calls.begin(self.name, max(self._first, self._wanted.start))
        try:
            return [
                self._tested(*both, stack.size)
                for both in zip(self._apply(stack), truths, strict=True)
            ]
        finally:
            calls.end()

    def _tested(self, record: Record, truth: Any, size: int) -> _Found:
        if (accepts := record.accepts) is None:
            return _Found(record, None)
        offsets = self._calls.sheet.offsets.tolist()
        verdicts = np.transpose([np.broadcast_to(accepts(truth + one), size) for one in offsets])
        if np.any(truth != 0):
            at_zero = self._calls.at_zero(self.name, self._first, accepts)
            record = record._replace(covers_zero=at_zero)
        return _Found(record, verdicts)

    def _warnings(self, reps: Reps, stack: Stack) -> Iterator[tuple[int, list[str]]]:
        """Whose those of the last call are. Ever smaller pieces run again, only to be heard."""
        heard = self._calls.heard.copy()
        self._calls.heard.clear()
        if heard and stack.size == 1:
            yield int(reps[0]), heard
        elif heard:
            step = -(-stack.size // _PIECES)
            for piece in (slice(at, at + step) for at in range(0, stack.size, step)):
                if self._wanted_among(reps[piece]).size:
                    try:
                        self._called(reps[piece], stack[piece])
                    except BaseException as error:
                        self._calls.stop_for_a_fault(self.name, self._first, error)
                    yield from self._warnings(reps[piece], stack[piece])

    def _keep(self, reps: Reps, found: list[_Found], warnings: dict[int, list[str]]) -> None:
        calls, places = self._calls, self._wanted_among(reps)
        for rep, messages in warnings.items():
            calls.warned(self.name, rep, messages)

        def wanted(values: Any) -> Any:
            return np.broadcast_to(values, reps.shape)[places]

        for row, (record, verdicts) in enumerate(found, calls.sheet.first_row(self.name)):
            errors = _failures(record.error, wanted(record.converged), reps[places], warnings)
            named = {name: getattr(record, name) for name in NUMBERS} | dict(record.own or {})
            columns = {name: wanted(values) for name, values in named.items()}
            verdicts = None if verdicts is None else verdicts[places].astype(np.int8)
            for values in columns.values():
                values[list(errors)] = np.nan
            if verdicts is not None:
                verdicts[list(errors)] = NO_VERDICT
            calls.sheet.keep(
                row, reps[places] - calls.chunk.start, Records(columns, verdicts, errors)
            )


def _failures(
    error: str | None, converged: NDArray[np.float64], reps: Reps, warnings: dict[int, list[str]]
) -> dict[int, str]:
    """By their places among the replicates."""
    if error is not None:
        return dict.fromkeys(range(reps.size), error)
    errors = dict.fromkeys(np.flatnonzero(converged == 0).tolist(), NOT_CONVERGED)
    for rep, messages in warnings.items():
        if converged[place := int(reps.searchsorted(rep))] != 1 and (
            why := failure_to_converge(messages)
        ):
            errors.setdefault(place, why)
    return errors
