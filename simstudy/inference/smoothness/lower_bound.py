"""A lower bound on the second derivative's bound, from the data (KR section S3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Indices, Runs, over_sides, quietly
from simstudy.inference.numerics.roots import roots
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import TT, YY, Y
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
    triples = Runs(
        np.where(each > 0, 1 if nearest else whole.size // np.maximum(3 * each, 1), 0)
        + 0 * whole.size
    )
    used = whole.nearest(3 * each * triples.size)
    intervals, of_triples = Runs(triples.spread(each).repeat(3)), Runs(3 * triples.spread(each))
    count, products = used.count, side_products(used, PROJECTION)
    a = used.distance - of_triples.spread(used.distance[of_triples.firsts])  # Δ then cancels less

    def means(totals: Array) -> Any:
        return (intervals.sum(totals) / n).reshape(-1, 3).T

    n = intervals.sum(count)
    x, squares, y = (
        means(count * a),
        means(count * a * a),
        means(count * used.take(whole.points.means[variable])),
    )
    share = (x[2] - x[1]) / (x[2] - x[0])
    contrast = np.array([share, -np.ones_like(share), 1 - share])
    contrast *= 2 / sum(contrast * squares)
    of_means = means(used.take(products[YY if variable == Y else TT])) / n.reshape(-1, 3).T
    curvature, sd = abs(sum(contrast * (y - y[1]))), np.sqrt(sum(contrast**2 * of_means))
    samples = Runs(over_sides(triples.size))
    estimate, lower = (
        _least_accepted(samples, curvature, sd, level) for level in (0.5 + 0 * alpha, alpha)
    )
    return np.array([estimate, lower, points, samples.size])


def _least_accepted(samples: Runs, curvature: Array, sd: Array, alpha: Array) -> Array:
    """The least K at which no |Z + K/sd| passes the largest statistic with the chance 1 - alpha.

    The statistics are independent. One without noise is a lower bound by itself.
    """
    is_noisy = sd > 0
    certain = np.maximum(samples.max(np.where(is_noisy, 0.0, curvature)), 0.0)
    statistic = samples.max(np.where(is_noisy, curvature / sd, 0.0))

    def beyond_level(sample: Indices, bound: Array) -> Array:
        some = Runs(samples.size[sample])
        own = some.counting_from(samples.firsts[sample])
        shift, limit = some.spread(bound) / sd[own], some.spread(statistic[sample])
        inside = np.where(is_noisy[own], ndtr(limit - shift) - ndtr(-limit - shift), 1.0)
        return np.asarray(np.exp(some.sum(np.log(inside))) - (1 - alpha[sample]))

    every, found = np.arange(alpha.size), np.zeros(alpha.size)
    rejects = np.flatnonzero((statistic > 0) & (beyond_level(every, found) > 0))
    high = ((statistic + 8) * samples.min(np.where(is_noisy, sd, np.inf)))[rejects]
    bracket = found[rejects], high
    found[rejects] = roots(
        lambda which, bound: beyond_level(rejects[which], bound), bracket, 1e-12 * high
    )
    return np.asarray(np.maximum(certain, found))
