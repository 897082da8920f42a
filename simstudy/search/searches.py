"""Searches in progress, and how their trials are shared among workers."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np

from simstudy.engine.contracts import Method
from simstudy.engine.execution.tasks import in_order
from simstudy.engine.execution.workers import Workers
from simstudy.engine.progress import Progress
from simstudy.engine.study import Options
from simstudy.inference.numerics.jit import Array
from simstudy.search.family import Family, Functions
from simstudy.search.score import FIRST_REP, scores_of_wishes
from simstudy.search.strategy import Budget, Trial, steps


class Search:
    """One method against one family. Its scores so far are its whole state."""

    def __init__(
        self, family: Family, name: str, method: Method, options: Options, fits: int
    ) -> None:
        self.family, self.name, self.method, self.options = family, name, method, options
        self.scores: list[list[float]] = []
        self.found: Functions | None = None
        self.fits_left = (budget := Budget.of(fits)).fits
        self._steps, self._rep = steps(family, budget, options.seed), FIRST_REP
        self.trial: Trial = next(self._steps)

    def task(self, wishes: Sequence[Array]) -> Callable[[], list[float]]:
        """What scores some of the current trial's wishes."""
        reps = range(self._rep, self._rep + self.trial.samples)
        about = self.family, self.name, self.method, self.options
        return partial(scores_of_wishes, *about, wishes, reps)

    def tell(self, scores: list[float]) -> None:
        self.scores.append(scores)
        self._rep += self.trial.samples
        self.fits_left -= len(scores) * self.trial.samples
        try:
            self.trial = self._steps.send(scores)
        except StopIteration as end:
            self.found = self.family.functions(end.value)


def complete_searches(
    searches: Iterable[Search],
    workers: Workers,
    progress: Progress,
    keep: Callable[[Search], None] = lambda search: None,
) -> None:
    """In rounds of one trial each. `keep` hears of each search that has gone a step."""
    while searches := [search for search in searches if search.found is None]:
        workers.start()
        shares = 1 if workers.count == 1 else -(-3 * workers.count // len(searches))
        tasks = [
            [search.task(list(wishes)) for wishes in _split(search.trial, shares)]
            for search in searches
        ]
        results = in_order(workers, chain.from_iterable(tasks), progress)
        for search, own in zip(searches, tasks, strict=True):
            scores = list(chain.from_iterable(islice(results, len(own))))
            progress.advance(len(scores) * search.trial.samples)
            search.tell(scores)
            keep(search)


def _split(trial: Trial, shares: int) -> list[Array]:
    return np.array_split(np.array(trial.wishes), min(shares, len(trial.wishes)))
