"""Runs a chunk: draws each sample, and records what every method makes of it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from math import inf
from time import monotonic
from typing import Any

from simstudy import one_off
from simstudy.engine.contracts import BlockMethod
from simstudy.engine.dependencies import Environment
from simstudy.engine.execution.block_recorders import BlockRecorder, StackRecorder
from simstudy.engine.execution.buffer import ResultsBuffer
from simstudy.engine.execution.chunks import Chunk, Draws
from simstudy.engine.execution.endings import interruptible, stop_if_interrupted
from simstudy.engine.execution.incidents import listening
from simstudy.engine.execution.recorder import Calls, Recorder
from simstudy.engine.execution.steps import Steps
from simstudy.engine.execution.trail import BETWEEN_CALLS, DESIGN, between_calls, marks
from simstudy.engine.plugins.adapters import running_plugins
from simstudy.engine.plugins.environment import loaded, machine
from simstudy.engine.plugins.global_generators import Seeding
from simstudy.engine.plugins.vectorized import VectorizedDesign, VectorizedMethod
from simstudy.engine.results import Results
from simstudy.engine.study import labelled
from simstudy.errors import InputError

_QUICK = 0.01  # seconds for a replicate


def run_chunk(chunk: Chunk, seconds: float = inf, raising: bool = False) -> Results:
    """Run the chunk's first replicates, until it ends or `seconds` have passed.

    A method's failure or warning is recorded with its message, unless `raising`.
    """
    started, components = monotonic(), labelled(chunk.scenario.design, chunk.methods)
    has_plugins = any(one.runs_users_python for one in components.values())
    with interruptible(), nullcontext(list[str]()) if raising else listening() as heard:
        for may_skip in (True, False):
            with running_plugins() if has_plugins else nullcontext(None) as seeding:
                skipping = seeding if may_skip else None
                results = _run(chunk, monotonic() + seconds, heard, raising, skipping)
                if seeding is None or not seeding.was_wrongly_skipped:
                    break
    if raising and results.errors:
        raise InputError(next(iter(results.errors.values())))
    files = {label: one.opened_files() for label, one in components.items()}
    seconds = monotonic() - started
    in_r = [package for one in components.values() for package in one.r_packages()]
    environment = replace(loaded() if has_plugins else Environment(), machines=[machine()], r=in_r)
    return replace(results, files=files, environment=environment, seconds=seconds)


def _run(
    chunk: Chunk, deadline: float, heard: list[str], raising: bool, seeding: Seeding | None
) -> Results:
    """With `seeding`, that is skipped once a replicate has been quick, and none has needed it."""
    packaged = [name for name, one in chunk.methods.items() if isinstance(one, BlockMethod)]
    vectorized = [name for name, one in chunk.methods.items() if isinstance(one, VectorizedMethod)]
    ordinary = [name for name in chunk.methods if name not in (*packaged, *vectorized)]
    buffer = ResultsBuffer(chunk, [*ordinary, *vectorized, *packaged])
    design, draws = chunk.scenario.design, Draws(chunk, raising, stacks=bool(vectorized))
    rep, stop, per_rep, now = chunk.start, chunk.stop, 1 + len(chunk.methods), monotonic()
    steps = Steps(chunk.step_stream, heard)
    with _timed(chunk, buffer.names) as mark, steps.serving():
        calls = Calls(chunk, buffer, draws, steps, mark, heard, raising)
        alone = Recorder(calls, ordinary) if ordinary else None
        stacked = StackRecorder(calls, vectorized) if vectorized else None
        together = BlockRecorder(calls, packaged) if packaged else None
        # A method meets samples one by one, unless the design's blocks are of its own kind.
        are_stacks = isinstance(design, VectorizedDesign)
        in_blocks = together if design.block_size and not are_stacks else None
        one_by_one = None if in_blocks else together
        needs_each = bool(alone or one_by_one or (stacked and not are_stacks))
        heard.clear()  # what came before belongs to no replicate
        while rep < stop and (now <= deadline or rep == chunk.start):
            mark[0] = rep * per_rep + DESIGN
            first, end = rep, draws.advance(rep)
            mark[0] = BETWEEN_CALLS
            if heard:
                buffer.remarks += (f"The design warns: {message}" for message in heard)
                heard.clear()
            if not needs_each:
                rep = min(end, stop)
            while rep < end and rep < stop and (rep == first or monotonic() <= deadline):
                drawn = draws.one(rep)
                if alone:
                    alone.record(drawn, rep)
                if one_by_one:
                    one_by_one.add_sample(drawn[0])
                rep += 1
            if in_blocks:
                in_blocks.add(draws.block[first - draws.first : rep - draws.first])
            if stacked and rep % draws.stack_size == 0:
                stacked.record_up_to(rep)
            stop_if_interrupted()
            started, now = now, monotonic()
            if seeding is not None and now - started < _QUICK * (rep - first):
                seeding.skip_if_unused()
                seeding = None
        for recorder in (alone, stacked, together):
            if recorder:
                recorder.finish(rep)
    buffer.timings += steps.timings()
    return buffer.results(rep - chunk.start, draws.truths)


@contextmanager
def _timed(chunk: Chunk, names: tuple[str, ...]) -> Iterator[memoryview]:
    """`marks`, in which our own compilation is no call's time."""
    with marks(str(chunk.scenario), names) as mark, one_off.pausing(partial(between_calls, mark)):
        yield mark


def draw(chunk: Chunk, rep: int, raising: bool = False) -> Any:
    """The sample of one replicate."""
    with running_plugins():
        (draws := Draws(chunk, raising)).advance(rep)
        return draws.one(rep)[0]
