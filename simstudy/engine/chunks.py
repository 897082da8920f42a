"""The unit of work: some methods on a run of one scenario's replicates."""

from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Context, Method, Outcome
from simstudy.engine.seeds import stream
from simstudy.engine.study import Options, Scenario
from simstudy.errors import InputError

NUMBERS = Outcome._fields[:5]
NO_VERDICT = -1
_LONGEST_MESSAGE = 300


@dataclass(frozen=True)
class Chunk:
    scenario: Scenario
    methods: Mapping[str, Method]
    options: Options
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, at: int) -> tuple["Chunk", "Chunk"]:
        return replace(self, stop=at), replace(self, start=at)

    def bind(self, current_rep: Callable[[], int]) -> list[Callable[[Any], Outcome]]:
        options, key = self.options, self.scenario.key

        def context(name: str) -> Context:
            def own_stream() -> np.random.Generator:
                return stream(options.seed, key, current_rep(), name)

            return Context(options.alpha, own_stream, self.scenario.design, options.sets)

        return [method.bind(context(name)) for name, method in self.methods.items()]


@dataclass(frozen=True)
class Results:
    """Arrays by method, then replicate."""

    start: int
    methods: tuple[str, ...]
    numbers: NDArray[np.float64]  # last axis: NUMBERS
    verdicts: NDArray[np.int8]  # last axis: the truth, then each false value of the power curve
    errors: dict[tuple[int, int], str]
    seconds: float

    def __len__(self) -> int:
        return int(self.numbers.shape[1])


def run_chunk(chunk: Chunk, seconds: float = inf, raising: bool = False) -> Results:
    """Run the chunk's first replicates, until it ends or `seconds` have passed.

    A method's failure is recorded with its message, unless `raising`.
    """
    # Freeing one large block teaches glibc to keep freed memory, and not to map each sample's
    # arrays anew. That halves the time of a large sample.
    np.empty(31 << 20, np.uint8)
    started = monotonic()
    design, key, seed = chunk.scenario.design, chunk.scenario.key, chunk.options.seed
    tested = [design.truth, *(design.truth + offset for offset in chunk.options.power)]
    numbers, verdicts = array("d"), array("b")
    errors: dict[tuple[int, int], str] = {}
    failed, untested = Outcome(), [NO_VERDICT] * len(tested)
    rep, deadline = chunk.start, started + seconds
    methods = list(enumerate(chunk.bind(lambda: rep)))

    for rep in range(chunk.start, chunk.stop):
        try:
            sample = design.draw(stream(seed, key, rep))
        except Exception as error:
            if raising:
                raise
            raise InputError(
                f"The design failed at {chunk.scenario}, replicate {rep}: {_message(error)}"
            ) from error
        for index, method in methods:
            try:
                outcome = method(sample)
                accepts = outcome[5]
                verdict = untested if accepts is None else list(map(accepts, tested))
            except Exception as error:
                if raising:
                    raise
                outcome, verdict = failed, untested
                errors[index, rep - chunk.start] = _message(error)
            numbers.extend(outcome[:5])
            verdicts.extend(verdict)
        if monotonic() > deadline:
            break

    def by_method(values: "array[Any]", width: int) -> Any:
        return np.array(values).reshape(-1, len(methods), width).transpose(1, 0, 2).copy()

    results = Results(
        chunk.start,
        tuple(chunk.methods),
        by_method(numbers, 5),
        by_method(verdicts, len(tested)),
        errors,
        monotonic() - started,
    )
    _complete(results, np.array(tested))
    if raising and errors:
        raise InputError(next(iter(errors.values())))
    return results


def _complete(results: Results, tested: NDArray[np.float64]) -> None:
    """Derive what plain intervals leave implicit, and count what is no answer as a failure."""
    lower, upper, estimate, _, length = results.numbers.transpose(2, 0, 1)
    implicit = results.verdicts[..., 0] == NO_VERDICT
    is_interval = implicit & (lower <= upper)
    is_estimate = np.isnan(lower) & np.isnan(upper) & np.isfinite(estimate)
    with np.errstate(invalid="ignore"):
        np.copyto(length, upper - lower, where=is_interval & np.isnan(length))
    inside = (lower[..., None] <= tested) & (tested <= upper[..., None])
    np.copyto(results.verdicts, inside, where=is_interval[..., None])
    for method, rep in np.argwhere(implicit & ~is_interval & ~is_estimate).tolist():
        results.errors.setdefault((method, rep), "The method returned NaN, or lower > upper.")
        results.numbers[method, rep] = np.nan


def _message(error: Exception) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:_LONGEST_MESSAGE]
