"""Runs a chunk: draws each sample, and records what every method makes of it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from math import inf
from time import monotonic, perf_counter
from typing import Any

import numpy as np

from simstudy import one_off
from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.endings import interruptible, stop_if_interrupted
from simstudy.engine.execution.incidents import listening, machine_fault, message_of, stopped
from simstudy.engine.execution.recorder import Drawn, Recorder
from simstudy.engine.execution.trail import BETWEEN_CALLS, DESIGN, between_calls, marks
from simstudy.engine.plugins.adapters import running_plugins
from simstudy.engine.plugins.global_generators import Seeding
from simstudy.engine.results import Results, Timing, by_name, covers_zero
from simstudy.engine.seeds import stream
from simstudy.engine.study import opened_files
from simstudy.errors import InputError

_BATCH, _SECONDS_A_BATCH = 16, 0.01  # so that large samples are held one at a time


def run_chunk(chunk: Chunk, seconds: float = inf, raising: bool = False) -> Results:
    """Run the chunk's first replicates, until it ends or `seconds` have passed.

    A method's failure or warning is recorded with its message, unless `raising`.
    """
    started, design = monotonic(), chunk.scenario.design
    has_plugins = any(one.runs_users_python for one in (design, *chunk.methods.values()))
    with interruptible(), nullcontext(list[str]()) if raising else listening() as heard:
        for may_skip in (True, False):
            with running_plugins() if has_plugins else nullcontext(None) as seeding:
                skipping = seeding if may_skip else None
                results = _run(chunk, monotonic() + seconds, heard, raising, skipping)
                if seeding is None or not seeding.was_wrongly_skipped:
                    break
    if raising and results.errors:
        raise InputError(next(iter(results.errors.values())))
    files = opened_files(design, chunk.methods)
    return replace(results, files=files, seconds=monotonic() - started)


def _run(
    chunk: Chunk, deadline: float, heard: list[str], raising: bool, seeding: Seeding | None
) -> Results:
    """With `seeding`, that is skipped once a replicate has been quick, and none has needed it."""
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
    with _timed(chunk, alone.names) as mark:
        while batch:
            mark[0] = batch.start * calls + DESIGN
            drawn = [draw_with_truth(chunk, rep, raising) for rep in batch]
            mark[0] = BETWEEN_CALLS
            if heard:
                of_design += heard
                heard.clear()
            clock.start(len(batch))
            try:
                for compute, kept in steps:
                    kept += [compute(sample) for sample, _ in drawn]
                    clock.lap()
            except MemoryError as error:
                raise stopped(chunk.scenario, teamed[0], batch.start, error) from error
            for rep, one in enumerate(drawn, batch.start):
                alone.record(one, rep, clock.lap, mark)
            stop_if_interrupted()
            started, now = now, monotonic()
            if now > deadline:
                break
            is_quick = now - started < _SECONDS_A_BATCH
            if seeding is not None and is_quick:
                seeding.skip_if_unused()
                seeding = None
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


@contextmanager
def _timed(chunk: Chunk, names: list[str]) -> Iterator[memoryview]:
    """`marks`, in which our own compilation is no call's time."""
    with marks(str(chunk.scenario), names) as mark, one_off.pausing(partial(between_calls, mark)):
        yield mark


def _explain_failures(chunk: Chunk, found: Results, teamed: list[str], heard: list[str]) -> None:
    """A team does not say why a member failed, so that one runs again alone, on the same sample."""
    if not teamed:
        return
    undecided = (found.verdicts[..., 0] == NO_VERDICT) & np.isin(found.methods, teamed)[:, None]
    for row, at in np.argwhere(undecided).tolist():
        drawn = draw_with_truth(chunk, chunk.start + at)
        again = Recorder(chunk, [found.methods[row]], heard, raising=False)
        with _timed(chunk, again.names) as mark:
            again.record(drawn, chunk.start + at, lambda: None, mark)
        one = again.finish()
        found.numbers[row, at], found.verdicts[row, at] = one.numbers, one.verdicts
        if one.errors:
            found.errors[row, at] = one.errors[0, 0]


class _Stopwatch:
    """Times the same calls, in the same order, on every sample.

    It leaves out what may bear one-off costs: the first sample, and calls that import or compile.
    """

    def __init__(self, calls: list[tuple[str, ...]]) -> None:
        self._calls, self._first = calls, list[float]()
        self._seconds, self._samples = [0.0] * len(calls), [0] * len(calls)

    def start(self, samples: int) -> None:
        self._call, self._batch = 0, samples
        self._loaded, self._last = len(sys.modules) + one_off.count, perf_counter()

    def lap(self) -> None:
        loaded, now = len(sys.modules) + one_off.count, perf_counter()
        if len(self._first) < len(self._calls):
            self._first.append(now - self._last)
        elif loaded == self._loaded:
            self._seconds[self._call] += now - self._last
            self._samples[self._call] += self._batch
        self._call, self._loaded, self._last = self._call + 1, loaded, now

    def timings(self) -> tuple[Timing, ...]:
        each = zip(self._calls, self._seconds, self._samples, self._first, strict=True)
        return tuple(Timing(call, total if n else first, n) for call, total, n, first in each)


def draw(chunk: Chunk, rep: int, raising: bool = False) -> Any:
    """The sample of one replicate."""
    with running_plugins():
        return draw_with_truth(chunk, rep, raising)[0]


def draw_with_truth(chunk: Chunk, rep: int, raising: bool = False) -> Drawn:
    try:
        rng = stream(chunk.options.seed, chunk.scenario.key, rep)
        if chunk.draw is not None:
            return chunk.draw(rep, rng), None
        return chunk.scenario.design.draw_with_truth(rng)
    except BaseException as error:  # sys.exit() too
        stop_if_interrupted(error)
        if raising and isinstance(error, Exception):
            raise
        if (fault := machine_fault(error)) is not None:
            raise stopped(chunk.scenario, "The design", rep, fault) from error
        raise InputError(
            f"The design failed at {chunk.scenario}, replicate {rep}: {message_of(error)}"
        ) from error
