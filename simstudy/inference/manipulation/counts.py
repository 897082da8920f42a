"""What the counts near the cutoff show: binomial tests, and heaps."""

from itertools import starmap
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simstudy.inference.manipulation.density import Side
from simstudy.inference.numerics.arrays import Array

_FIRST_ROWS, _WINDOWS = 20, 10


class BinomialTest(NamedTuple):
    window: float  # the rows with |x| up to this
    below: int
    above: int
    p_value: float


def binomial_tests(both: tuple[Side, Side], widest: float) -> list[BinomialTest]:
    """Exact tests that a row near the cutoff is as likely to lie above it as below.

    That null needs a fair window. So the sides' windows are equally wide, which rddensity's need
    not be; and where x is discrete, they hold equally many support points.
    """
    from scipy.special import bdtr  # SciPy imports slowly

    distances = [side.distance for side in both]
    totals = [np.append(0, side.count.cumsum()).astype(int) for side in both]
    first = max(
        float(own[min(int(total.searchsorted(_FIRST_ROWS)), own.size) - 1])
        for own, total in zip(distances, totals, strict=True)
    )
    last = min(_WINDOWS * first, widest)
    windows = np.linspace(first, last, _WINDOWS) if first < last else np.array([first])
    points = np.array([own.searchsorted(windows, "right") for own in distances])
    if totals[0][points[0, -1]] + totals[1][points[1, -1]] >= 2 * points[:, -1].sum():
        points[:] = np.maximum(points.min(axis=0), 1)
        points = np.unique(points, axis=1)
        windows = np.maximum(distances[0][points[0] - 1], distances[1][points[1] - 1])
    below, above = totals[0][points[0]], totals[1][points[1]]
    p_values = np.minimum(2 * bdtr(np.minimum(below, above), below + above, 0.5), 1.0)
    columns = (windows, below, above, p_values)
    return list(map(BinomialTest, *(column.tolist() for column in columns)))


def by_value(both: tuple[Side, Side]) -> tuple[Array, Array]:
    """The distinct x in rising order, and their counts."""
    return np.append(both[0].x[::-1], both[1].x), np.append(both[0].count[::-1], both[1].count)


class Heap(NamedTuple):
    x: float
    observations: float
    usual: float  # the median count at the values around it


def heaps(both: tuple[Side, Side], reach: float) -> list[Heap]:
    """The x within `reach` that hold far more rows than their ten neighbours, nearest first."""
    x, count = by_value(both)
    near = np.flatnonzero((abs(x) <= reach) & (count >= 10))
    usual = np.median(sliding_window_view(np.pad(count, 5, "reflect"), 11)[near], axis=1)
    found = np.array([x[near], count[near], usual]).T[
        count[near] > 1.5 * usual + 5 * np.sqrt(usual)
    ]
    return sorted(starmap(Heap, found.tolist()), key=lambda heap: abs(heap.x))


def jump_in_log_counts(both: tuple[Side, Side]) -> float | None:
    """For a discrete x, the z of a jump in a quadratic through the six nearest log counts.

    The other tests then cannot look closely enough, and a slope or a bend alone makes them reject.
    It is None if x is not that discrete.
    """
    x = np.append(both[0].x[:3][::-1], both[1].x[:3])
    count = np.append(both[0].count[:3][::-1], both[1].count[:3])
    if x.size < 6 or np.median(count) < _FIRST_ROWS:
        return None
    root = np.sqrt(count)  # a log count's variance is 1/count
    regressors = np.column_stack([x >= 0, np.vander(x / abs(x).max(), 3)])
    weights = np.linalg.pinv(regressors * root[:, None])[0] * root
    return float(weights @ np.log(count) / np.sqrt(weights**2 @ (1 / count)))
