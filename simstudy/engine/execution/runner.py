"""Runs a chunk: draws each sample, and records what every method makes of it."""

from array import array
from collections.abc import Callable
from contextlib import nullcontext
from math import inf
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Outcome
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.incidents import listening, machine_fault, message_of
from simstudy.engine.results import NUMBERS, Messages, Results
from simstudy.engine.seeds import stream
from simstudy.errors import InputError, MachineError

GLOBAL_GENERATOR = (
    "A plug-in draws from NumPy's global generator, so the seed does not decide its results, and "
    "`replay` cannot repeat them. Draw from a parameter `rng`."
)


def run_chunk(chunk: Chunk, seconds: float = inf, raising: bool = False) -> Results:
    """Run the chunk's first replicates, until it ends or `seconds` have passed.

    A method's failure or warning is recorded with its message, unless `raising`.
    """
    started, state = monotonic(), global_state()
    with nullcontext(list[str]()) if raising else listening() as heard:
        names, recorded, remarks = _run(chunk, started + seconds, heard, raising)
    if raising and recorded.errors:
        raise InputError(next(iter(recorded.errors.values())))
    if global_state() != state:
        remarks.insert(0, GLOBAL_GENERATOR)
    return Results(chunk.start, names, *recorded, tuple(remarks), monotonic() - started)


class _Recorded(NamedTuple):
    numbers: NDArray[np.float64]
    verdicts: NDArray[np.int8]
    errors: Messages
    warnings: Messages


def _run(
    chunk: Chunk, deadline: float, heard: list[str], raising: bool
) -> tuple[tuple[str, ...], _Recorded, list[str]]:
    """The methods' names, their results in that order, and the design's warnings."""
    teams = {} if raising else chunk.teams()
    teamed = [name for names in teams for name in names]
    alone = _Recorder(chunk, [name for name in chunk.methods if name not in teamed], heard, raising)
    steps: list[tuple[Callable[[Any], Any], list[Any]]] = [
        (team.compute, []) for team in teams.values()
    ]
    of_design: list[str] = []
    for rep in range(chunk.start, chunk.stop):
        sample = draw(chunk, rep, raising)
        if heard:
            of_design += heard
            heard.clear()
        try:
            for compute, computed in steps:
                computed.append(compute(sample))
        except MemoryError as error:
            raise _stopped(chunk, teamed[0], rep, error) from error
        alone.record(sample, rep)
        if monotonic() > deadline:
            break

    numbers, verdicts, errors, warnings = alone.finish()
    for team, (_, computed) in zip(teams.values(), steps, strict=True):
        more_numbers, covered = team.finish(computed)
        numbers = np.concatenate([numbers, more_numbers])
        verdicts = np.concatenate([verdicts, covered[..., None]])
    names = (*alone.names, *teamed)
    undecided = (verdicts[..., 0] == NO_VERDICT) & np.isin(names, teamed)[:, None]
    for row, at in np.argwhere(undecided).tolist():  # a team does not say why a member failed
        sample = draw(chunk, chunk.start + at)
        again = _Recorder(chunk, [names[row]], heard, raising)
        again.record(sample, chunk.start + at)
        numbers[row, at], verdicts[row, at], failure, _ = again.finish()
        if failure:
            errors[row, at] = failure[0, 0]
    remarks = [f"The design warns: {message}" for message in dict.fromkeys(of_design)]
    return names, _Recorded(numbers, verdicts, errors, warnings), remarks


def draw(chunk: Chunk, rep: int, raising: bool = False) -> Any:
    """The sample of one replicate."""
    try:
        return chunk.scenario.design.draw(stream(chunk.options.seed, chunk.scenario.key, rep))
    except Exception as error:
        if raising:
            raise
        if (fault := machine_fault(error)) is not None:
            raise _stopped(chunk, "The design", rep, fault) from error
        raise InputError(
            f"The design failed at {chunk.scenario}, replicate {rep}: {message_of(error)}"
        ) from error


def _stopped(chunk: Chunk, name: str, rep: int, fault: BaseException) -> MachineError:
    if isinstance(fault, MemoryError):
        remedy = "Give it more memory, or lower n_jobs"
    elif isinstance(fault, ImportError):
        remedy = "Install that module wherever the study runs"
    else:
        remedy = "Mend that, or raise another error `from None` if the sample is the cause"
    return MachineError(
        f"{name} was stopped at {chunk.scenario}, replicate {rep}, by {message_of(fault)}. That is "
        f"no result, so it is not stored. {remedy}; the same command then resumes."
    )


def global_state() -> tuple[Any, ...]:
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    return tuple(np.asarray(value).tobytes() for value in state["state"].values())


class _Recorder:
    """Runs methods one by one, and keeps what they return, raise or warn of."""

    def __init__(self, chunk: Chunk, names: list[str], heard: list[str], raising: bool) -> None:
        truth = chunk.scenario.design.truth
        self.names, self._chunk, self._heard, self._raising = names, chunk, heard, raising
        self._rep, self._count = chunk.start, 0
        self._methods = [
            chunk.methods[name].bind(chunk.context(name, lambda: self._rep)) for name in names
        ]
        self._tested = [truth, *(truth + offset for offset in chunk.options.power)]
        self._untested = [NO_VERDICT] * len(self._tested)
        self._numbers, self._verdicts = array("d"), array("b")
        self._errors: Messages = {}
        self._warnings: Messages = {}
        heard.clear()  # what came before belongs to no replicate

    def record(self, sample: Any, rep: int) -> None:
        self._rep = rep
        for index, method in enumerate(self._methods):
            try:
                outcome = method(sample)
                accepts = outcome.accepts
                verdict = self._untested if accepts is None else list(map(accepts, self._tested))
            except Exception as error:
                if self._raising:
                    raise
                if (fault := machine_fault(error)) is not None:
                    raise _stopped(self._chunk, self.names[index], rep, fault) from error
                outcome, verdict = Outcome(), self._untested
                self._errors[index, self._count] = message_of(error)
            if self._heard:
                self._warnings[index, self._count] = "\n".join([*dict.fromkeys(self._heard)][:5])
                self._heard.clear()
            self._numbers.extend(outcome[:5])
            self._verdicts.extend(verdict)
        self._count += 1

    def finish(self) -> _Recorded:
        def by_method(values: "array[Any]", width: int) -> NDArray[Any]:
            by_replicate = np.array(values).reshape(self._count, len(self.names), width)
            return by_replicate.transpose(1, 0, 2).copy()

        numbers = by_method(self._numbers, len(NUMBERS))
        verdicts = by_method(self._verdicts, len(self._tested))
        _complete(numbers, verdicts, self._errors, np.array(self._tested))
        return _Recorded(numbers, verdicts, self._errors, self._warnings)


def _complete(
    numbers: NDArray[np.float64],
    verdicts: NDArray[np.int8],
    errors: Messages,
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
