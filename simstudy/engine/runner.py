"""Runs a chunk: draws each sample, and records what every method makes of it."""

from array import array
from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.chunks import NO_VERDICT, NUMBERS, Chunk, Errors, Results
from simstudy.engine.contracts import Outcome
from simstudy.engine.seeds import stream
from simstudy.errors import InputError

_LONGEST_MESSAGE = 300


def run_chunk(chunk: Chunk, seconds: float = inf, raising: bool = False) -> Results:
    """Run the chunk's first replicates, until it ends or `seconds` have passed.

    A method's failure is recorded with its message, unless `raising`.
    """
    started, teams = monotonic(), {} if raising else chunk.teams()
    teamed = [name for names in teams for name in names]
    alone = _Recorder(chunk, [name for name in chunk.methods if name not in teamed], raising)
    steps: list[tuple[Callable[[Any], Any], list[Any]]] = [
        (team.compute, []) for team in teams.values()
    ]
    for rep in range(chunk.start, chunk.stop):
        sample = _draw(chunk, rep, raising)
        for compute, computed in steps:
            computed.append(compute(sample))
        alone.record(sample, rep)
        if monotonic() > started + seconds:
            break

    numbers, verdicts, errors = alone.finish()
    for team, (_, computed) in zip(teams.values(), steps, strict=True):
        more_numbers, covered = team.finish(computed)
        numbers, verdicts = (
            np.concatenate([numbers, more_numbers]),
            np.concatenate([verdicts, covered[..., None]]),
        )
    names = (*alone.names, *teamed)
    undecided = (verdicts[..., 0] == NO_VERDICT) & np.isin(names, teamed)[:, None]
    for row, at in np.argwhere(undecided).tolist():
        again = _Recorder(chunk, [names[row]], raising)
        again.record(_draw(chunk, chunk.start + at, raising), chunk.start + at)  # the same sample
        numbers[row, at], verdicts[row, at], failure = again.finish()
        if failure:
            errors[row, at] = failure[0, 0]
    if raising and errors:
        raise InputError(next(iter(errors.values())))
    return Results(chunk.start, names, numbers, verdicts, errors, monotonic() - started)


def _draw(chunk: Chunk, rep: int, raising: bool) -> Any:
    try:
        return chunk.scenario.design.draw(stream(chunk.options.seed, chunk.scenario.key, rep))
    except Exception as error:
        if raising:
            raise
        raise InputError(
            f"The design failed at {chunk.scenario}, replicate {rep}: {_message(error)}"
        ) from error


class _Recorder:
    """Runs methods one by one, and keeps what they return or raise."""

    def __init__(self, chunk: Chunk, names: list[str], raising: bool) -> None:
        truth = chunk.scenario.design.truth
        self.names, self._raising, self._rep, self._count = names, raising, chunk.start, 0
        self._methods = [
            chunk.methods[name].bind(chunk.context(name, lambda: self._rep)) for name in names
        ]
        self._tested = [truth, *(truth + offset for offset in chunk.options.power)]
        self._untested = [NO_VERDICT] * len(self._tested)
        self._numbers, self._verdicts = array("d"), array("b")
        self._errors: Errors = {}

    def record(self, sample: Any, rep: int) -> None:
        self._rep = rep
        for index, method in enumerate(self._methods):
            try:
                outcome = method(sample)
                accepts = outcome[5]
                verdict = self._untested if accepts is None else list(map(accepts, self._tested))
            except Exception as error:
                if self._raising:
                    raise
                outcome, verdict = Outcome(), self._untested
                self._errors[index, self._count] = _message(error)
            self._numbers.extend(outcome[:5])
            self._verdicts.extend(verdict)
        self._count += 1

    def finish(self) -> tuple[NDArray[np.float64], NDArray[np.int8], Errors]:
        numbers, verdicts = (
            np.array(values).reshape(self._count, len(self.names), width).transpose(1, 0, 2).copy()
            for values, width in (
                (self._numbers, len(NUMBERS)),
                (self._verdicts, len(self._tested)),
            )
        )
        _complete(numbers, verdicts, self._errors, np.array(self._tested))
        return numbers, verdicts, self._errors


def _complete(
    numbers: NDArray[np.float64],
    verdicts: NDArray[np.int8],
    errors: Errors,
    tested: NDArray[np.float64],
) -> None:
    """Derive what plain intervals leave implicit, and count what is no answer as a failure."""
    lower, upper, estimate, _, length = numbers.transpose(2, 0, 1)
    implicit = verdicts[..., 0] == NO_VERDICT
    is_interval = implicit & (lower <= upper)
    is_estimate = np.isnan(lower) & np.isnan(upper) & np.isfinite(estimate)
    with np.errstate(invalid="ignore"):
        np.copyto(length, upper - lower, where=is_interval & np.isnan(length))
    inside = (lower[..., None] <= tested) & (tested <= upper[..., None])
    np.copyto(verdicts, inside, where=is_interval[..., None])
    for method, rep in np.argwhere(implicit & ~is_interval & ~is_estimate).tolist():
        errors.setdefault((method, rep), "The method returned NaN, or lower > upper.")
        numbers[method, rep] = np.nan


def _message(error: Exception) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:_LONGEST_MESSAGE]
