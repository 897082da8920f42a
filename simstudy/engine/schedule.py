"""Hands chunks to workers, and stores what comes back."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from simstudy.engine.chunks import Chunk, Results
from simstudy.engine.parts import BLOCK, Parts, as_table
from simstudy.engine.work_log import record_work
from simstudy.engine.workers import Workers
from simstudy.errors import InputError


class Progress:
    """Hears how a run goes. This one keeps quiet."""

    def expect(self, replicates: int) -> None:
        """More replicates have been found to be missing."""

    def advance(self, replicates: int) -> None:
        """Replicates have been stored."""

    def say(self, message: str) -> None:
        """Something that the user should know."""


def run_chunks(chunks: Iterable[Chunk], parts: Parts, workers: Workers, progress: Progress) -> None:
    waiting = deque(chunks)
    running: dict[Future[Results], Chunk] = {}
    suspects: deque[Chunk] = deque()  # chunks that were running when a worker died
    progress.expect(sum(map(len, waiting)))

    def keep(chunk: Chunk, results: Results) -> None:
        parts.add(
            chunk.scenario.key, chunk.start // BLOCK, as_table(chunk.scenario.values, results)
        )
        record_work(parts.folder, chunk.scenario.key, results)
        progress.advance(len(results))

    def fill() -> None:
        while waiting and len(running) < workers.count and not suspects:
            chunk = waiting.popleft()
            share = -(-len(chunk) // max(workers.count - len(running) - len(waiting), 1))
            if share < len(chunk):  # too little is left to keep every worker busy
                chunk, rest = chunk.split(chunk.start + share)
                waiting.appendleft(rest)
            running[workers.submit(chunk)] = chunk

    while waiting or running or suspects:
        fill()
        if suspects and not running:
            chunk = suspects.popleft()
            finished = [(chunk, _run_alone(chunk, workers, progress))]
        else:
            finished = []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chunk = running.pop(future)
                try:
                    finished.append((chunk, future.result()))
                except workers.deaths:
                    suspects.append(chunk)
        for chunk, results in finished:
            if len(results) < len(chunk):
                waiting.appendleft(chunk.split(chunk.start + len(results))[1])
        try:
            if workers.count > 1:
                fill()  # before writing, so that no worker waits for the disk
        finally:
            for chunk, results in finished:
                keep(chunk, results)


def _run_alone(chunk: Chunk, workers: Workers, progress: Progress) -> Results:
    """Run a chunk again with nothing beside it, to learn whether it is what kills workers."""
    progress.say(f"A worker died while {chunk.scenario} was running. Trying that scenario again.")
    try:
        return workers.submit(chunk).result()
    except workers.deaths:
        raise InputError(
            f"A worker died twice in the scenario {chunk.scenario}, replicates {chunk.start} to "
            f"{chunk.stop - 1}: a crash or a lack of memory. Finished work is kept. "
            "Try `replay`, or a lower n_jobs."
        ) from None
