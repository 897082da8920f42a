"""A lower bound on the second derivative's bound, from the data (KR section S3)."""

from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Indices, Runs, over_sides
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.roots import roots
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import TT, Y
from simstudy.inference.sets.critical import tail
from simstudy.inference.variance.neighbours import PROJECTION, side_products

LEVEL = 0.05
_NOMINAL = 0.035  # which gives that level, since the test takes estimated variances as known


@dataclass(frozen=True)
class LowerBound:
    estimate: float  # half-median unbiased: it exceeds the true bound at most half of the time
    lower: float  # the one-sided confidence interval is [lower, inf)
    points: int  # support points in each interval of a triple
    triples: int


def lower_bound(
    block: Block, alpha: float, points: int | None = None, nearest: bool = False, variable: int = Y
) -> LowerBound:
    """For a block of one."""
    block.require_points(3, "a lower bound on the curvature", "Check the column for x.")
    if points is not None and not 1 <= points <= (most := block.support.size.min() // 3):
        raise InputError(
            f"points must be from 1 to {most}, for a triple on each side, not {points}."
        )
    each = _usual_points(block) if points is None else np.array([points])
    return single(_lower_bounds(block, np.array([alpha]), each, nearest, variable))


def single(found: Array) -> LowerBound:
    """From its fields for a block of one."""
    estimate, lower, points, triples = found[:, 0].tolist()
    return LowerBound(estimate, lower, int(points), int(triples))


def data_lower_bound(block: Block, bounds: int, variable: int) -> Array:
    """A `LowerBound`'s fields by sample. The tests of so many `bounds` have `LEVEL` together.

    It is KR's or, if x is discrete and that shows more, NR's from the nearest triples of support
    points. A sample with too few points has no triples.
    """
    size = block.support.size
    has_triples, is_discrete = over_sides(size, np.minimum) >= 3, 20 * over_sides(size) < block.n
    alpha = _NOMINAL / bounds / (1 + is_discrete)
    found = _lower_bounds(block, alpha, _usual_points(block), False, variable)
    if is_discrete.any():
        nearest = _lower_bounds(block, alpha, 1 * (has_triples & is_discrete), True, variable)
        found = np.where(nearest[1] > found[1], nearest, found)
    return found


def _usual_points(block: Block) -> Indices:
    """About 100 observations an interval, and KR's 2 points if those hold more."""
    size = block.support.size
    usual = np.maximum(np.round(100 * over_sides(size) / block.n), 2).astype(np.intp)
    return np.asarray(np.minimum(usual, over_sides(size, np.minimum) // 3))


@quietly
def _lower_bounds(
    block: Block, alpha: Array, points: Indices, nearest: bool, variable: int
) -> Array:
    """From Δ of lemma S2 for each triple of intervals, and its standard deviation."""
    whole, each = block.support, points[:, None]
    most = whole.size // np.maximum(3 * each, 1) * (each > 0)
    triples = Runs(np.minimum(most, 1) if nearest else most)
    used = whole.nearest(3 * each * triples.size)
    intervals = Runs(triples.spread(each)[:, None].repeat(3, axis=1))
    of_triples, n = Runs(3 * triples.spread(each)), intervals.sum(used.count)
    a = used.distance - of_triples.spread(used.distance[of_triples.firsts])  # Δ then cancels less
    outcome = used.take(whole.means[variable])
    x, squares, y = ((intervals.sum(used.counted(one)) / n).T for one in (a, a * a, outcome))
    share = (x[2] - x[1]) / (x[2] - x[0])
    contrast = np.array([share, -np.ones_like(share), 1 - share])
    contrast *= 2 / (contrast * squares).sum(axis=0)
    of_means = intervals.sum(used.take(side_products(used, PROJECTION)[TT * variable])) / n**2
    curvature = abs((contrast * (y - y[1])).sum(axis=0))
    samples, sd = Runs(over_sides(triples.size)), np.sqrt((contrast**2 * of_means.T).sum(axis=0))
    estimate, lower = (_least_accepted(samples, curvature, sd, a) for a in (0.5 + 0 * alpha, alpha))
    return np.array([estimate, lower, points, samples.size])


def _least_accepted(samples: Runs, curvature: Array, sd: Array, alpha: Array) -> Array:
    """The least K at which no |Z + K/sd| passes the largest statistic with the chance 1 - alpha.

    The statistics are independent. One without noise is a lower bound by itself.
    """
    is_noisy = sd > 0
    certain = np.maximum(samples.max(np.where(is_noisy, 0.0, curvature)), 0.0)
    statistic = samples.max(np.where(is_noisy, curvature / sd, 0.0))

    def beyond_level(sample: Indices, bound: Array) -> Array:
        some, own = samples.at(sample)
        shift, limit = some.spread(bound) / sd[own], some.spread(statistic[sample])
        inside = np.where(is_noisy[own], 1 - tail(limit, shift), 1.0)
        return np.asarray(np.exp(some.sum(np.log(inside))) - (1 - alpha[sample]))

    every, found = np.arange(alpha.size), np.zeros(alpha.size)
    rejects = np.flatnonzero((statistic > 0) & (beyond_level(every, found) > 0))
    high = ((statistic + 8) * samples.min(np.where(is_noisy, sd, np.inf)))[rejects]
    found[rejects] = roots(lambda j, k: beyond_level(rejects[j], k), (0 * high, high), 1e-12 * high)
    return np.asarray(np.maximum(certain, found))
