"""Calls that are no chunks of a study, on any back end's workers."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future

from simstudy.engine.execution.losses import died_twice
from simstudy.engine.execution.workers import LostWorkError, Value, Workers
from simstudy.engine.progress import Progress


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
        room = max(workers.room, 1 if workers.count == 1 else 2 * workers.count)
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
                results[place] = workers.result(future)
            except LostWorkError:
                suspects.append((place, task))
        while given in results:
            yield results.pop(given)
            given += 1


def _alone(task: Callable[[], Value], workers: Workers, progress: Progress) -> Value:
    progress.say("A worker died. Trying its work again.")
    try:
        return workers.call_again(task)
    except LostWorkError as lost:
        raise died_twice(lost, "the same work") from None
