"""What the counts near the cutoff show: binomial tests, and heaps."""

from contextlib import suppress
from itertools import starmap
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simstudy.errors import InputError
from simstudy.inference.manipulation.density import Side, densities
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.sample.support import DISTANCE, outer_fence

_FIRST_ROWS, _WINDOWS = 20, 10
_LARGE_COUNT = 200
_NEAR_VALUES = 30  # on each side
_AT_THE_CUTOFF = 1e-200  # a row there may have been moved to the side below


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

    distances = [side.support[DISTANCE] for side in both]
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


def heap_at_cutoff(both: tuple[Side, Side]) -> Heap | None:
    """One exactly at it or, if x lies on a grid, at the nearest value on a side.

    Off a grid, many rows at some other value are one unit that is repeated. Where counts are
    uneven anyway, it must also pass Tukey's outer fence of those nearby.
    """
    nearest = max(side.reach(1) for side in both)
    found = heaps(both, nearest if _near_counts(both) is not None else _AT_THE_CUTOFF)
    nearby = np.concatenate([side.count[:10] for side in both])
    fence, firsts = outer_fence(nearby, np.ones(nearby.size)), [side.x[0] for side in both]
    return next((heap for heap in found if heap.x in firsts and heap.observations > fence), None)


def _near_counts(both: tuple[Side, Side]) -> list[Array] | None:
    """Each side's counts at its nearest values, if those fill a grid."""
    gaps = np.concatenate([np.diff(side.support[DISTANCE, :_NEAR_VALUES]) for side in both])
    if gaps.size < 4 or np.mean(abs(gaps / np.median(gaps) - 1) < 0.1) < 0.8:
        return None
    return [side.count[:_NEAR_VALUES] for side in both]


def overdispersion(both: tuple[Side, Side]) -> float:
    """By what factor counts vary more than Poisson's, as they do where units are repeated.

    It is at most Σn²/Σn, as if each x were one unit. On a grid, second differences show it.
    """
    count = by_value(both)[1]
    most = float(count @ count / count.sum())
    if (near := _near_counts(both)) is None or min(map(len, near)) < 3:
        return most
    beyond_sorting = (n[min(3, n.size - 3) :] for n in near)
    ratios = np.concatenate(
        [np.diff(n, 2) ** 2 / (n[:-2] + 4 * n[1:-1] + n[2:]) for n in beyond_sorting]
    )
    return float(np.clip(ratios.mean(), 1, most))


def sorting_statistic(both: tuple[Side, Side]) -> float | None:
    """A z for a jump in the density that allows for `overdispersion`; None if x is too coarse.

    It is the density test's. Where counts are so large that a bend alone could make that reject, it
    is that of `jump_in_log_counts`, if that is nearer to zero.
    """
    each = []
    with suppress(InputError):
        each.append(densities(both).statistic)
    is_large = min(np.median(side.count[:3]) for side in both) >= _LARGE_COUNT
    if (is_large or not each) and (z := jump_in_log_counts(both)) is not None:
        each.append(z)
    return min(each, key=abs) / sqrt(overdispersion(both)) if each else None


def jump_in_log_counts(both: tuple[Side, Side]) -> float | None:
    """For a discrete x, the z of a jump in a quadratic through the six nearest log counts.

    The other tests then cannot look closely enough, and a slope or a bend alone makes them reject.
    It is None if x is not that discrete.
    """
    x = np.append(both[0].x[:3][::-1], both[1].x[:3])
    count = np.append(both[0].count[:3][::-1], both[1].count[:3])
    if x.size < 6 or np.median(count) < _FIRST_ROWS:
        return None
    fit = PolynomialFit(
        x, count, 2, further=[(x >= 0).astype(float)]
    )  # a log count's variance is 1/count
    weights = fit.weights_of(np.eye(fit.coefficients)[-1]) * count
    return float(weights @ np.log(count) / np.sqrt(weights**2 @ (1 / count)))
