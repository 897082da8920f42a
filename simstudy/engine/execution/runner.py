"""Runs a chunk: draws each sample, and records what every method makes of it."""

from contextlib import nullcontext
from dataclasses import replace
from math import inf
from time import monotonic, perf_counter
from typing import Any

import numpy as np

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.incidents import listening, machine_fault, message_of, stopped
from simstudy.engine.execution.misreadings import doubts_about_pairs
from simstudy.engine.execution.recorder import Drawn, Recorder
from simstudy.engine.execution.trail import BETWEEN_CALLS, DESIGN, marks
from simstudy.engine.results import Results, Timing, by_name, covers_zero
from simstudy.engine.seeds import stream
from simstudy.errors import InputError

GLOBAL_GENERATOR = (
    "A plug-in draws from NumPy's global generator, so the seed does not decide its results, and "
    "`replay` cannot repeat them. Draw from a parameter `rng`."
)
_BATCH, _SECONDS_A_BATCH = 16, 0.01  # so that large samples are held one at a time


def run_chunk(chunk: Chunk, seconds: float = inf, raising: bool = False) -> Results:
    """Run the chunk's first replicates, until it ends or `seconds` have passed.

    A method's failure or warning is recorded with its message, unless `raising`.
    """
    started, state = monotonic(), global_state()
    with nullcontext(list[str]()) if raising else listening() as heard:
        results = _run(chunk, started + seconds, heard, raising)
    if raising and results.errors:
        raise InputError(next(iter(results.errors.values())))
    remarks = (*results.remarks, *doubts_about_pairs(results, chunk.scenario.design.truth))
    if global_state() != state:
        remarks = (GLOBAL_GENERATOR, *remarks)
    return replace(results, remarks=remarks, seconds=monotonic() - started)


def _run(chunk: Chunk, deadline: float, heard: list[str], raising: bool) -> Results:
    teams = {} if raising else chunk.teams()
    teamed = [name for names in teams for name in names]
    alone = Recorder(chunk, [name for name in chunk.methods if name not in teamed], heard, raising)
    computed: list[list[Any]] = [[] for _ in teams]
    steps = [(team.compute, kept) for team, kept in zip(teams.values(), computed, strict=True)]
    clock = _Stopwatch([*teams, *((name,) for name in alone.names)])
    of_design: list[str] = []
    # A team is a tenth quicker on several samples in a row, since its code stays in the cache.
    largest = _BATCH if chunk.scenario.design.draws_new_arrays and not alone.names else 1
    batch, calls, now = range(chunk.start, chunk.start + 1), 1 + len(alone.names), monotonic()
    with marks(str(chunk.scenario), alone.names) as mark:
        while batch:
            mark[0] = batch.start * calls + DESIGN
            drawn = [draw_with_truth(chunk, rep, raising) for rep in batch]
            mark[0] = BETWEEN_CALLS
            if heard:
                of_design += heard
                heard.clear()
            clock.start(len(batch), is_second=batch.start == chunk.start + 1)
            try:
                for compute, kept in steps:
                    kept += [compute(sample) for sample, _ in drawn]
                    clock.lap()
            except MemoryError as error:
                raise stopped(chunk.scenario, teamed[0], batch.start, error) from error
            for rep, one in enumerate(drawn, batch.start):
                alone.record(one, rep, clock.lap, mark)
            started, now = now, monotonic()
            if now > deadline:
                break
            is_quick = largest > 1 and now - started < _SECONDS_A_BATCH
            size = min(2 * len(batch), largest) if is_quick else 1
            batch = range(batch.stop, min(batch.stop + size, chunk.stop))

    found = alone.finish()
    for team, kept in zip(teams.values(), computed, strict=True):
        numbers, covered = team.finish(kept)
        covered[:, ~np.isnan(found.truths[0])] = NO_VERDICT  # a team tests the stated truth
        found = replace(
            found,
            numbers=np.concatenate([found.numbers, numbers]),
            verdicts=np.concatenate([found.verdicts, covered[..., None]]),
        )
    none = np.full((len(teamed), len(found)), np.nan)
    found = replace(
        found,
        methods=(*alone.names, *teamed),
        own={name: np.concatenate([values, none]) for name, values in found.own.items()},
        timings=clock.timings(),
        remarks=tuple(f"The design warns: {message}" for message in dict.fromkeys(of_design)),
    )
    _explain_failures(chunk, found, teamed, heard)
    columns = by_name(found.numbers)
    columns["covered"] = np.where(
        found.verdicts[..., 0] == NO_VERDICT, np.nan, found.verdicts[..., 0]
    )
    truth = found.truth_by_row(chunk.scenario.design.truth)
    columns["covers_zero"][:] = covers_zero(columns, truth)
    return found


def _explain_failures(chunk: Chunk, found: Results, teamed: list[str], heard: list[str]) -> None:
    """A team does not say why a member failed, so that one runs again alone, on the same sample."""
    if not teamed:
        return
    undecided = (found.verdicts[..., 0] == NO_VERDICT) & np.isin(found.methods, teamed)[:, None]
    for row, at in np.argwhere(undecided).tolist():
        drawn = draw_with_truth(chunk, chunk.start + at)
        again = Recorder(chunk, [found.methods[row]], heard, raising=False)
        with marks(str(chunk.scenario), again.names) as mark:
            again.record(drawn, chunk.start + at, lambda: None, mark)
        one = again.finish()
        found.numbers[row, at], found.verdicts[row, at] = one.numbers, one.verdicts
        if one.errors:
            found.errors[row, at] = one.errors[0, 0]


class _Stopwatch:
    """Times the same calls, in the same order, on every sample."""

    def __init__(self, calls: list[tuple[str, ...]]) -> None:
        self._calls, self._seconds, self._samples = calls, [0.0] * len(calls), 0

    def start(self, samples: int, is_second: bool) -> None:
        if is_second:  # the first sample also paid for imports and for loading kernels
            self._seconds, self._samples = [0.0] * len(self._calls), 0
        self._samples += samples
        self._call, self._last = 0, perf_counter()

    def lap(self) -> None:
        now = perf_counter()
        self._seconds[self._call] += now - self._last
        self._call, self._last = self._call + 1, now

    def timings(self) -> tuple[Timing, ...]:
        pairs = zip(self._calls, self._seconds, strict=True)
        return tuple(Timing(methods, seconds, self._samples) for methods, seconds in pairs)


def draw(chunk: Chunk, rep: int, raising: bool = False) -> Any:
    """The sample of one replicate."""
    return draw_with_truth(chunk, rep, raising)[0]


def draw_with_truth(chunk: Chunk, rep: int, raising: bool = False) -> Drawn:
    try:
        rng = stream(chunk.options.seed, chunk.scenario.key, rep)
        if chunk.draw is not None:
            return chunk.draw(rep, rng), None
        return chunk.scenario.design.draw_with_truth(rng)
    except BaseException as error:  # sys.exit() too
        if isinstance(error, KeyboardInterrupt) or (raising and isinstance(error, Exception)):
            raise
        if (fault := machine_fault(error)) is not None:
            raise stopped(chunk.scenario, "The design", rep, fault) from error
        raise InputError(
            f"The design failed at {chunk.scenario}, replicate {rep}: {message_of(error)}"
        ) from error


def global_state() -> tuple[Any, ...]:
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    return tuple(np.asarray(value).tobytes() for value in state["state"].values())
