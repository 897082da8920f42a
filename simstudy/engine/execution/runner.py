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
from simstudy.engine.contracts import NO_VERDICT, Block, BlockMethod, Truth
from simstudy.engine.execution.block_recorder import BlockRecorder
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.endings import interruptible, stop_if_interrupted
from simstudy.engine.execution.incidents import listening, machine_fault, message_of, stopped
from simstudy.engine.execution.recorder import Recorder
from simstudy.engine.execution.trail import BETWEEN_CALLS, DESIGN, between_calls, marks
from simstudy.engine.plugins.adapters import running_plugins
from simstudy.engine.plugins.global_generators import Seeding
from simstudy.engine.results import Results, Timing, by_name, covers_zero
from simstudy.engine.seeds import stream
from simstudy.engine.study import opened_files
from simstudy.errors import InputError

_QUICK = 0.01  # seconds for a replicate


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
    on_blocks = {name: one for name, one in chunk.methods.items() if isinstance(one, BlockMethod)}
    alone = Recorder(
        chunk, [name for name in chunk.methods if name not in on_blocks], heard, raising
    )
    clock, of_design = _Stopwatch(alone.names), list[str]()
    rep, calls, now = chunk.start, 1 + len(chunk.methods), monotonic()
    with _timed(chunk, [*alone.names, *on_blocks]) as mark:
        together = BlockRecorder(chunk, on_blocks, raising, mark) if on_blocks else None
        while rep < chunk.stop and (rep == chunk.start or now <= deadline):
            mark[0] = rep * calls + DESIGN
            samples, truth = _draw(chunk, rep, raising)
            mark[0] = BETWEEN_CALLS
            if heard:
                of_design += heard
                heard.clear()
            done = alone.pass_over(len(samples), truth)
            while done < len(samples) and not (done and monotonic() > deadline):
                sample = _one_of(samples, done, chunk, rep + done)
                clock.start()
                alone.record((sample, truth), rep + done, clock.lap, mark)
                stop_if_interrupted()
                done += 1
            if together is not None:
                mark[0] = BETWEEN_CALLS
                if isinstance(samples, list):
                    together.add_sample(samples[0], truth)
                else:
                    together.add(samples if done == len(samples) else samples[:done])
                stop_if_interrupted()
            rep, started, now = rep + done, now, monotonic()
            if seeding is not None and now - started < _QUICK * done:
                seeding.skip_if_unused()
                seeding = None
        if together is not None:
            together.run_waiting()
    remarks = tuple(f"The design warns: {message}" for message in dict.fromkeys(of_design))
    found = replace(alone.finish(), timings=clock.timings(), remarks=remarks)
    found = found if together is None else together.added_to(found)
    columns = by_name(found.numbers)
    columns["covered"] = np.where(
        found.verdicts[..., 0] == NO_VERDICT, np.nan, found.verdicts[..., 0]
    )
    truths = found.truth_by_row(chunk.scenario.design.truth)
    columns["covers_zero"][:] = covers_zero(columns, truths)
    return found


@contextmanager
def _timed(chunk: Chunk, names: list[str]) -> Iterator[memoryview]:
    """`marks`, in which our own compilation is no call's time."""
    with marks(str(chunk.scenario), names) as mark, one_off.pausing(partial(between_calls, mark)):
        yield mark


class _Stopwatch:
    """Times the same calls, in the same order, on every sample.

    It leaves out what may bear one-off costs: the first sample, and calls that import or compile.
    """

    def __init__(self, calls: list[str]) -> None:
        self._calls, self._first = calls, list[float]()
        self._seconds, self._samples = [0.0] * len(calls), [0] * len(calls)

    def start(self) -> None:
        self._call = 0
        self._loaded, self._last = len(sys.modules) + one_off.count, perf_counter()

    def lap(self) -> None:
        loaded, now = len(sys.modules) + one_off.count, perf_counter()
        if len(self._first) < len(self._calls):
            self._first.append(now - self._last)
        elif loaded == self._loaded:
            self._seconds[self._call] += now - self._last
            self._samples[self._call] += 1
        self._call, self._loaded, self._last = self._call + 1, loaded, now

    def timings(self) -> tuple[Timing, ...]:
        each = zip(self._calls, self._seconds, self._samples, self._first, strict=True)
        return tuple(Timing((call,), total if n else first, n) for call, total, n, first in each)


def draw(chunk: Chunk, rep: int, raising: bool = False) -> Any:
    """The sample of one replicate."""
    with running_plugins():
        return _one_of(_draw(replace(chunk, stop=rep + 1), rep, raising)[0], 0, chunk, rep)


def _one_of(samples: Block | list[Any], place: int, chunk: Chunk, rep: int) -> Any:
    if isinstance(samples, list):
        return samples[place]
    rng = stream(chunk.options.seed, chunk.scenario.key, rep, "/handed out")
    return chunk.scenario.design.handed_out(samples[place], rng)


def _draw(chunk: Chunk, rep: int, raising: bool) -> tuple[Block | list[Any], Truth | None]:
    """The replicate's sample in a list or, if the design draws blocks, the rest of its block.

    A block has the stream of its first replicate.
    """
    design, seed, key = chunk.scenario.design, chunk.options.seed, chunk.scenario.key
    try:
        if chunk.draw is not None:
            return [chunk.draw(rep, stream(seed, key, rep))], None
        if (size := design.block_size) is None:
            sample, truth = design.draw_with_truth(stream(seed, key, rep))
            return [sample], truth
        first = rep - rep % size
        return design.draw_block(stream(seed, key, first), size)[
            rep - first : chunk.stop - first
        ], None
    except BaseException as error:  # sys.exit() too
        stop_if_interrupted(error)
        if raising and isinstance(error, Exception):
            raise
        if (fault := machine_fault(error)) is not None:
            raise stopped(chunk.scenario, "The design", rep, fault) from error
        raise InputError(
            f"The design failed at {chunk.scenario}, replicate {rep}: {message_of(error)}"
        ) from error
