"""What the counts near the cutoff show: binomial tests, and heaps.

The first binomial window reaches the 20th nearest row on both sides, and the last is ten times as
wide, or the smaller bandwidth of the density test.
"""

from itertools import starmap
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.points import SIGNS, Points, Windows

_FIRST_ROWS, _WINDOWS = 20, 10


class BinomialTest(NamedTuple):
    window: float  # the rows with |x| up to this
    below: int
    above: int
    p_value: float


def binomial_tests(support: Points, widest: float) -> list[BinomialTest]:
    """Exact tests that a row near the cutoff is as likely to lie above it as below.

    That null needs a fair window. So the sides' windows are equally wide, which rddensity's need
    not be; and where x is discrete, they hold equally many support points.
    """
    from scipy.special import bdtr  # SciPy imports slowly

    first = support.distance_at(support.place_of(_FIRST_ROWS - 1)).max()
    last = min(_WINDOWS * first, widest)
    windows = np.linspace(first, last, _WINDOWS) if first < last else np.array([first])
    inside = support.within(windows[:, None], rows=np.zeros(windows.size, np.intp))
    if inside.observations[-1].sum() >= 2 * inside.size[-1].sum():
        points = np.unique(inside.size.min(axis=1).clip(1))[:, None]
        inside = support.within(np.inf, rows=0 * points[:, 0]).nearest(points)
        windows = inside.reach.max(axis=1)
    below, above = inside.observations.astype(int).T
    p_values = np.minimum(2 * bdtr(np.minimum(below, above), below + above, 0.5), 1.0)
    columns = (windows, below, above, p_values)
    return list(map(BinomialTest, *(column.tolist() for column in columns)))


def by_value(windows: Windows) -> tuple[Array, Array]:
    """The distinct x in rising order, and their counts."""
    order = windows.in_order_of_x()
    return (windows.distance * windows.spread(SIGNS))[order], windows.count[order]


class Heap(NamedTuple):
    x: float
    observations: float
    usual: float  # the median count at the values around it


def heaps(support: Points, reach: float) -> list[Heap]:
    """The x within `reach` that hold far more rows than their ten neighbours, nearest first."""
    x, count = by_value(support)
    near = np.flatnonzero((abs(x) <= reach) & (count >= 10))
    usual = np.median(sliding_window_view(np.pad(count, 5, "reflect"), 11)[near], axis=1)
    is_heap = count[near] > 1.5 * usual + 5 * np.sqrt(usual)
    found = np.array([x[near], count[near], usual]).T[is_heap]
    return sorted(starmap(Heap, found.tolist()), key=lambda heap: abs(heap.x))


def jump_in_log_counts(support: Points, least_count: int = 20) -> float | None:
    """For a discrete x, the z of a jump in a quadratic through the six nearest log counts.

    The other tests then cannot look closely enough, and a slope or a bend alone makes them reject.
    It is None if the median of those counts is under `least_count`.
    """
    x, count = by_value(support.nearest(3))
    if x.size < 6 or np.median(count) < least_count:
        return None
    root = np.sqrt(count)  # a log count's variance is 1/count
    regressors = np.column_stack([x >= 0, np.vander(x / abs(x).max(), 3)])
    weights = np.linalg.pinv(regressors * root[:, None])[0] * root
    return float(weights @ np.log(count) / np.sqrt(weights**2 @ (1 / count)))
