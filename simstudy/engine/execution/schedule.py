"""Hands chunks to workers, and stores what comes back."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future

from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.workers import Workers
from simstudy.engine.progress import Progress
from simstudy.engine.results import Results
from simstudy.engine.store.parts import BLOCK, Parts
from simstudy.engine.store.rows import as_table
from simstudy.engine.store.work_log import record_work
from simstudy.errors import MachineError

# A worker hands in what it has this often, which bounds what an interruption can lose.
SECONDS_A_CHUNK = 2.0
SECONDS_TO_START = 1.0  # about what a worker takes


def run_chunks(
    chunks: Iterable[Chunk], parts: Parts, workers: Workers, progress: Progress, here_first: bool
) -> None:
    """With `here_first`, a study that is done before workers would have started needs none."""
    waiting = deque(chunks)
    running: dict[Future[Results], Chunk] = {}
    suspects: deque[Chunk] = deque()  # chunks that were running when a worker died
    progress.expect(sum(map(len, waiting)))

    def keep(chunk: Chunk, results: Results) -> None:
        parts.add(
            chunk.scenario.key,
            chunk.start // BLOCK,
            as_table(chunk.scenario.values, results, chunk.swept),
        )
        record_work(parts.folder, chunk.scenario.key, results)
        progress.advance(len(results))
        for remark in results.remarks:
            progress.warn_once(remark)

    def fill() -> None:
        while waiting and len(running) < workers.count and not suspects:
            chunk = waiting.popleft()
            share = -(-len(chunk) // max(workers.count - len(running) - len(waiting), 1))
            if share < len(chunk):  # too little is left to keep every worker busy
                chunk, rest = chunk.split(chunk.start + share)
                waiting.appendleft(rest)
            running[workers.submit(run_chunk, chunk, SECONDS_A_CHUNK)] = chunk

    if here_first:
        _run_here_while_quick(waiting, keep, SECONDS_TO_START / (1 - 1 / workers.count))
    if waiting:
        workers.start()
    while waiting or running or suspects:
        fill()
        if suspects and not running:
            chunk = suspects.popleft()
            finished = [(chunk, _run_alone(chunk, workers, progress))]
        else:
            finished = []
            for future in workers.finished(running):
                chunk = running.pop(future)
                try:
                    finished.append((chunk, future.result()))
                except workers.deaths:
                    suspects.append(chunk)
        for chunk, results in finished:
            _put_back_rest(chunk, results, waiting)
        try:
            if workers.count > 1:
                fill()  # before writing, so that no worker waits for the disk
        finally:
            for chunk, results in finished:
                keep(chunk, results)


def _put_back_rest(chunk: Chunk, results: Results, waiting: deque[Chunk]) -> None:
    if len(results) < len(chunk):
        waiting.appendleft(chunk.split(chunk.start + len(results))[1])


def _run_here_while_quick(
    waiting: deque[Chunk], keep: Callable[[Chunk, Results], None], seconds: float
) -> None:
    """While the work that is done, and that which seems to be left, each take under `seconds`."""
    spent, done, left = 0.0, 0, sum(map(len, waiting))
    with Workers() as here:
        while waiting and spent < seconds and spent * left <= seconds * done:
            chunk = waiting.popleft()
            results = here.call(run_chunk, chunk, seconds / (2 if done else 40))
            keep(chunk, results)
            _put_back_rest(chunk, results, waiting)
            spent, done, left = spent + results.seconds, done + len(results), left - len(results)


def _run_alone(chunk: Chunk, workers: Workers, progress: Progress) -> Results:
    """Run a chunk again with nothing beside it, to learn whether it is what kills workers."""
    progress.say(f"A worker died while {chunk.scenario} was running. Trying that scenario again.")
    try:
        return workers.call(run_chunk, chunk, SECONDS_A_CHUNK)
    except workers.deaths:
        raise MachineError(
            f"A worker died twice in the scenario {chunk.scenario}, replicates {chunk.start} to "
            f"{chunk.stop - 1}: a crash or a lack of memory. Finished work is kept. "
            "Try `replay`, or a lower n_jobs."
        ) from None
