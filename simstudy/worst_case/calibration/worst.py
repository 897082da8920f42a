"""A short search against each method, and the few functions found that serve for them all.

It keeps to functions that the data do not reject: χ² may exceed that of the best fit by 3.84, half
on each side. Their true effects differ, since the data cannot tell them apart.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from simstudy.dgps.calibrated import Calibrated, CommonNumbers
from simstudy.engine.contracts import Design
from simstudy.engine.execution.schedule import in_order
from simstudy.engine.execution.workers import Workers
from simstudy.engine.progress import Progress
from simstudy.inference.numerics.arrays import Array
from simstudy.worst_case.calibration.resemblance import Comparison
from simstudy.worst_case.family import Family, Functions
from simstudy.worst_case.score import FIRST_REP
from simstudy.worst_case.searches import Search, complete_searches, resume_searches, scorer_of

_SAMPLES = 100  # on which every method meets every function
_MOST_HALVINGS = 4
_SAME = 0.01  # scores this close are as bad as one another
_BROKEN = 3.5  # a method that misses this many times too often needs no worse function

Compare = Callable[[Sequence[Design]], list[list[Comparison]]]  # each design, with the data


def worst_functions(
    searches: Sequence[Search],
    compare: Compare,
    workers: Workers,
    progress: Progress,
) -> dict[str, Functions]:
    """By the method that each was found against."""
    family, scorer = searches[0].family, scorer_of(searches, CommonNumbers())
    progress.say("Searching for the worst functions that your data allow.")
    progress.expect(resume_searches(searches, workers, progress) + len(searches) * _SAMPLES)
    complete_searches(searches, workers, progress)
    found: dict[str, Functions] = {}
    for search in searches:
        if (functions := search.stored.functions["found"]) not in found.values():
            found[search.name] = functions
    found = _tamed(found, family, compare)
    names, designs = list(found), list(map(family.design, found.values()))

    reps, share = range(2 * FIRST_REP, 2 * FIRST_REP + _SAMPLES), -(-len(names) // workers.count)
    shares = (designs[first : first + share] for first in range(0, len(names), share))
    tasks = (partial(scorer.of_designs, some, reps) for some in shares)
    table = np.vstack(list(in_order(workers, tasks, progress)))
    progress.advance(len(searches) * _SAMPLES)
    return {names[row]: found[names[row]] for row in few_that_serve(table, scorer.options.alpha)}


def _tamed(found: dict[str, Functions], family: Family, compare: Compare) -> dict[str, Functions]:
    """The search goes by χ². What samples still tell from the data moves to the smooth fit."""
    template = family.template
    assert isinstance(template, Calibrated)
    smooth, unlike = (template.functions or {})[template.curvature], list(found)
    for _ in range(_MOST_HALVINGS):
        each = zip(unlike, compare([family.design(found[name]) for name in unlike]), strict=True)
        unlike = [name for name, variables in each if any(one.faults for one in variables)]
        found = found | {name: _halfway(found[name], smooth) for name in unlike}
    return found | {name: dict(smooth) for name in unlike}


def _halfway(one: Any, other: Any) -> Any:
    if isinstance(one, dict):
        return {key: _halfway(one[key], other[key]) for key in one}
    return list(map(_halfway, one, other)) if isinstance(one, list) else (one + other) / 2


def few_that_serve(scores: Array, alpha: float) -> list[int]:
    """Rows (functions) on which each column (method) is about at its lowest, or is broken."""
    kept: list[int] = []
    lowest, shown = scores.min(axis=0, initial=1.0), np.full(scores.shape[1], 2.0)
    while (unserved := (shown > lowest + _SAME) & (shown > 1 - _BROKEN * alpha)).any():
        kept.append(int(np.minimum(scores, shown)[:, unserved].sum(axis=1).argmin()))
        shown = np.minimum(shown, scores[kept[-1]])
    return kept
