"""Whole rows that repeat, as they do where a panel or a merge lists a unit several times."""

from math import sqrt

import numpy as np

from simstudy.inference.sample.checked import Sample, ordered, sides
from simstudy.inference.sample.support import COUNT, SUM_TT, SUM_YY

_LEAST_POINTS = 50  # with fewer, x is discrete
_LEAST_SHARE = 0.05  # of the distinct x; fewer repeats hardly move a standard error


def repeated_rows(sample: Sample) -> int:
    """How many rows repeat another's y, x and t; or 0, if coarse values explain that.

    Rows with one x may agree by chance, as with a binary y. They then agree no more often than
    rows at neighbouring x do.
    """
    both = sample.shared(sides)
    points = sum(side.shape[1] for side in both)
    if points < _LEAST_POINTS or sample.x.size - points < _LEAST_SHARE * points:
        return 0
    count, yy, tt = (
        np.concatenate([side[row] for side in both]) for row in (COUNT, SUM_YY, SUM_TT)
    )
    tied, alike = count > 1, (count > 1) & (yy == 0) & (tt == 0)
    if alike.sum() < max(_LEAST_SHARE * points, 10):
        return 0

    _, y, x, t = sample.shared(ordered)
    first = np.flatnonzero(np.append(True, x[1:] != x[:-1]))
    agree = np.diff(y[first]) == 0
    if t is not None:
        agree &= np.diff(t[first]) == 0
    chance = float(agree.mean())
    error = sqrt(chance * (1 - chance) * (1 / tied.sum() + 2 / points))
    return int((count[alike] - 1).sum()) if alike.sum() / tied.sum() > chance + 4 * error else 0
