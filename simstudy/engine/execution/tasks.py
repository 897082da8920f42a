"""Calls that are no chunks of a study, on any back end's workers."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future

from simstudy.engine.execution.workers import Value, Workers
from simstudy.engine.progress import Progress
from simstudy.errors import MachineError


def in_order(
    workers: Workers, tasks: Iterable[Callable[[], Value]], progress: Progress
) -> Iterator[Value]:
    """Each task's result, as soon as those before it are known."""
    waiting, given = enumerate(tasks), 0
    running: dict[Future[Value], tuple[int, Callable[[], Value]]] = {}
    results: dict[int, Value] = {}
    suspects: list[tuple[int, Callable[[], Value]]] = []  # were running when a worker died
    while True:
        # A second task in each worker's queue keeps it busy while results are handled here.
        room = 1 if workers.count == 1 else 2 * workers.count
        while len(running) < room and not suspects and (one := next(waiting, None)):
            workers.start()
            running[workers.submit(one[1])] = one
        if not running and not suspects:
            return
        if not running:
            place, task = suspects.pop()
            results[place] = _alone(task, workers, progress)
        for future in workers.finished(running) if running else ():
            place, task = running.pop(future)
            try:
                results[place] = future.result()
            except workers.deaths:
                suspects.append((place, task))
        while given in results:
            yield results.pop(given)
            given += 1


def _alone(task: Callable[[], Value], workers: Workers, progress: Progress) -> Value:
    progress.say("A worker died. Trying its work again.")
    try:
        return workers.call(task)
    except workers.deaths:
        raise MachineError(
            "A worker died twice on the same work: a crash or a lack of memory. Finished work is "
            "kept. Try a lower n_jobs."
        ) from None
