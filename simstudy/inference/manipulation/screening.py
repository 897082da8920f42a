"""The tests for a heap at the cutoff and for sorting that every analysis makes.

Nobody asked for them, so they must not alarm at long tails, repeated rows, clusters or weights.
"""

from contextlib import suppress
from math import sqrt

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.manipulation.counts import Heap, by_value, heaps, jump_in_log_counts
from simstudy.inference.manipulation.density import POINTS_IN_H, densities, distribution_of
from simstudy.inference.numerics.arrays import Array, Runs
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.sample.checked import Sample, counts_of
from simstudy.inference.sample.extras import cluster_codes
from simstudy.inference.sample.points import Points, quantiles, tukey_fence
from simstudy.inference.variance.shocks import share_alike

_LARGE_COUNT = 200
_BINS = 30  # on each side
_LEAST_COUNT = 5  # for its logarithm to be nearly normal
_NARROW = 1 / 6  # of the range between the outer deciles: 0.4 of a normal's standard deviation
_STEEPEST_RATIO = 4  # of the counts in narrow windows on the two sides, under a smooth density
_DECISIVE = 3.3  # a z with a two-sided p-value of 0.001
_AT_THE_CUTOFF = 1e-200  # a row there may have been moved to the side below


def heap_at_cutoff(support: Points) -> Heap | None:
    """One exactly at it or, if x lies on a grid, within one step.

    Off a grid, many rows at some other value are one unit that is repeated. Where counts are
    uneven anyway, it must also pass Tukey's outer fence of those nearby.
    """
    reach = support.distance_at(0).max() if _fills_a_grid(support) else _AT_THE_CUTOFF
    nearby = support.nearest(10).count
    fence = tukey_fence(*quantiles(nearby, np.ones(nearby.size), (0.25, 0.75)))
    return next((heap for heap in heaps(support, reach) if heap.observations > fence), None)


def _fills_a_grid(support: Points) -> bool:
    gaps = np.concatenate([np.diff(side.distance[:_BINS]) for side in support.sides()])
    return gaps.size >= 4 and bool(share_alike(Runs(np.array([gaps.size])), gaps)[0] >= 0.8)


@quietly
def sorting_statistic(sample: Sample, has_heap: bool) -> float | None:
    """A z for a jump in the weighted density of x, less any heaps; None if x is too coarse.

    It is the density test's, within Tukey's outer fences. With large counts or few values, a bend
    alone can make that reject, so it is then that of `jump_in_log_counts`, if nearer to zero.
    Sorting that all but empties one side escapes both, since they extrapolate across the gap, so
    a decisive `_imbalance` overrules them. Each is divided by the root of the design effect.
    """
    mass = counts_of(sample) if sample.weights is None else sample.weights / sample.weights.mean()
    support = _body(distribution_of(sample.x[mass > 0], mass[mass > 0]), has_heap)
    statistics, effect = [], _overdispersion(support)
    with suppress(InputError):
        found = densities(support)
        statistics.append(found.statistic)
        if sample.weights is not None or sample.clusters is not None:
            effect = max(effect, _design_effect(sample, mass, found.bandwidth))
    narrow = _NARROW * np.ptp(quantiles(*by_value(support), (0.1, 0.9)))
    below, above = (_imbalance(support, side, narrow) / sqrt(effect) for side in (0, 1))
    if max(below, above) > _DECISIVE:
        return above if above > below else -below
    is_large = min(np.median(side.count[:3]) for side in support.sides()) >= _LARGE_COUNT
    is_coarse = support.size.min() < POINTS_IN_H
    z = jump_in_log_counts(support, _LEAST_COUNT)
    if z is not None and (is_large or is_coarse or not statistics):
        statistics.append(z)
    return min(statistics, key=abs) / sqrt(effect) if statistics else None


def _imbalance(support: Points, side: int, narrow: float) -> float:
    """The largest (n - m)/√(n + m) among narrow windows, for n on this side and m on the other.

    The other side's window is longer by this side's widest step, so that neither a grid nor
    nights and weekends pass for a gap. It is 0 if a slope could explain every window's counts.
    """
    fuller, thinner = support.side(side), support.side(1 - side)
    nearer_half = fuller.distance.searchsorted(fuller.distance_quantile(0.5).item(), "right")
    if not (steps := np.diff(fuller.distance[: nearer_half + 1])).size:
        return 0.0
    # On a grid, the other window includes its end only if this side holds the cutoff itself.
    holds_cutoff = fuller.distance[0] < 0.01 * steps.max()
    reach = fuller.distance + (1.001 if holds_cutoff else 0.999) * steps.max()
    reach = reach[reach <= min(narrow, thinner.distance[-1])]  # where the data end is no gap
    n = fuller.count[: reach.size].cumsum()
    m = np.append(0, thinner.count.cumsum())[thinner.distance.searchsorted(reach, "right")]
    return float(((n - m) / np.sqrt(n + m))[n > _STEEPEST_RATIO * m].max(initial=0))


def _body(support: Points, without_heaps: bool) -> Points:
    x, count = by_value(support)
    for heap in heaps(support, np.inf) if without_heaps else ():
        count[x.searchsorted(heap.x)] = heap.usual
    below, above = support.outer_fence()[0]
    inside = (-below <= x) & (x <= above)
    return distribution_of(x[inside], count[inside])


def _overdispersion(support: Points) -> float:
    """By what factor counts near the cutoff vary more than Poisson's, by their second differences.

    The three nearest are left out, since sorting itself would show there.
    """
    is_grid, squares, expected = _fills_a_grid(support), 0.0, 0.0
    for side in support.sides():
        n, halfway = side.count[:_BINS], side.distance_quantile(0.5).item()
        if not is_grid:
            n = np.histogram(side.distance, _BINS, (0, halfway), weights=side.count)[0]
        n = n[min(3, max(n.size - 3, 0)) :]
        squares += float(np.square(np.diff(n, 2)).sum())
        expected += float((n[:-2] + 4 * n[1:-1] + n[2:]).sum())
    return max(squares / expected, 1.0) if expected else 1.0


def _design_effect(sample: Sample, mass: Array, bandwidths: tuple[float, float]) -> float:
    """Σ_g(Σω·ψ)²/Σω·ψ², where ψ is an observation's share in a local quadratic's density jump."""
    h = np.where(sample.x < 0, -bandwidths[0], bandwidths[1])
    u = np.minimum(sample.x / h, 1)
    shares = (1 - u) * (1 - 5 * u + 5 * u**2) / h  # the triangular kernel's, at a boundary
    units = np.arange(u.size) if sample.clusters is None else cluster_codes(sample.clusters)
    return float(np.square(np.bincount(units, mass * shares)).sum() / (mass @ shares**2))
