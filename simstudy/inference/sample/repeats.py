"""Rows that repeat, as they do where a panel or a merge lists a unit several times."""

from math import sqrt

import numpy as np

from simstudy.inference.sample.block import block_of, sides
from simstudy.inference.sample.checked import Sample, has_cells, observations_in
from simstudy.inference.sample.points import YY, Y

_LEAST_POINTS, _MOST_ROWS = 50, 100  # with fewer points, or more rows at one, x is discrete
_LEAST_SHARE = 0.05  # of the distinct x; fewer repeats hardly move a standard error


def repeated_rows(sample: Sample) -> int:
    """How many rows share another's x, if their y are far more alike than chance allows; or 0.

    For independent rows, y varies as much within one x as its mean does about the neighbouring
    means. Rows count as repeats if it varies significantly under half as much.
    """
    if has_cells(sample):
        return 0
    both = sides(sample)
    points = sum(side.count.size for side in both)
    if points < _LEAST_POINTS or sample.x.size - points < _LEAST_SHARE * points:
        return 0
    tied = [np.flatnonzero((s.count[1:-1] > 1) & (s.count[1:-1] <= _MOST_ROWS)) + 1 for s in both]
    if sum(map(len, tied)) < max(_LEAST_SHARE * points, 20):
        return 0

    each = []
    for side, j in zip(both, tied, strict=True):
        n, y = side.count, side.means[Y]
        # Its mean less that of its two neighbours', squared, and scaled to one row's variance.
        between = (y[j] - (y[j - 1] + y[j + 1]) / 2) ** 2
        between /= 1 / n[j] + (1 / n[j - 1] + 1 / n[j + 1]) / 4
        within = side.scatter[YY, j] / (n[j] - 1)
        each.append(between - 2 * within)
    excess = np.concatenate(each)
    signs = np.sign(excess)  # so that a heavy tail can neither hide the pattern nor fake it
    is_clear = excess.sum() > 0 and signs.sum() > 3 * sqrt(signs @ signs)
    return sample.x.size - points if is_clear else 0


def is_constant_within_x(sample: Sample) -> bool:
    """Whether y is a figure of each value of x, such as its mean, copied to all of its rows.

    That does no harm where clusters keep the rows of each value together.
    """
    support = block_of(sample).support
    if observations_in(sample) < 2 * support.count.size:
        return False
    count, y, squares = support.count, support.means[Y], support.scatter[YY]
    is_flat = (count > 1) & (squares <= count * (1e-6 * np.ptp(y)) ** 2)  # but for rounding
    # A rare event is constant at many x too, but always at the same value.
    takes_many_values = np.unique(y[is_flat]).size > 2 and count.mean() >= 2
    if not takes_many_values or is_flat.sum() < 0.9 * (count > 1).sum():
        return False
    if sample.clusters is None:
        return True
    cluster = np.unique(sample.clusters, return_inverse=True)[1]
    return bool(np.unique([sample.x, cluster], axis=1).shape[1] >= 1.5 * count.size)
