"""A lower bound on the second derivative's bound, from the data (KR section S3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs, over_sides
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.roots import roots
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import TT, Y, once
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
    triples = _Triples(block, np.array([alpha]), each, nearest)
    return single(triples.lower_bounds(np.array([variable]), block.support.sample))


def single(found: Array) -> LowerBound:
    """From its fields for a block of one."""
    estimate, lower, points, triples = found[:, 0].tolist()
    return LowerBound(estimate, lower, int(points), int(triples))


def data_lower_bound(block: Block, number: int, variable: Any, sample: Any = None) -> Array:
    """A `LowerBound`'s fields for each variable and sample, which by default are all.

    The tests of this `number` of bounds have `LEVEL` together. It is KR's or, if x is discrete and
    that shows more, NR's from the nearest triples of support points. A sample with too few points
    has no triples.
    """
    chosen = np.broadcast_arrays(variable, block.support.sample if sample is None else sample)
    found, *others = (one.lower_bounds(*chosen) for one in _tests(block, number))
    for nearest in others:
        found = np.where(nearest[1] > found[1], nearest, found)
    return found


def rejects(block: Block, bounds: Array) -> Mask:
    """By outcome and sample: whether a bound is below `data_lower_bound`'s. It finds no root."""
    variable, sample = np.indices(bounds.shape).reshape(2, -1)
    each = [one.rejects(variable, sample, bounds.ravel()) for one in _tests(block, 1)]
    return np.asarray(np.any(each, axis=0)).reshape(bounds.shape)


@once
def _tests(block: Block, number: int) -> list["_Triples"]:
    size = block.support.size
    has_triples, is_discrete = over_sides(size, np.minimum) >= 3, 20 * over_sides(size) < block.n
    alpha = _NOMINAL / number / (1 + is_discrete)
    tests = [_Triples(block, alpha, _usual_points(block), False)]
    if is_discrete.any():
        tests.append(_Triples(block, alpha, 1 * (has_triples & is_discrete), True))
    return tests


def _usual_points(block: Block) -> Indices:
    """About 100 observations an interval, and KR's 2 points if those hold more."""
    size = block.support.size
    usual = np.maximum(np.round(100 * over_sides(size) / block.n), 2).astype(np.intp)
    return np.asarray(np.minimum(usual, over_sides(size, np.minimum) // 3))


class _Triples:
    """The test of a bound K, from Δ of lemma S2 for each triple of intervals, and its sd.

    It rejects if no |Z + K/sd| passes the largest |Δ|/sd with a chance of more than 1 - alpha. The
    statistics are independent. One without noise is a lower bound by itself.
    """

    @quietly
    def __init__(self, block: Block, alpha: Array, points: Indices, nearest: bool) -> None:
        whole, each = block.support, points[:, None]
        most = whole.size // np.maximum(3 * each, 1) * (each > 0)
        triples = Runs(np.minimum(most, 1) if nearest else most)
        used = whole.nearest(3 * each * triples.size)
        intervals = Runs(triples.spread(each)[:, None].repeat(3, axis=1))
        of_triples, n = Runs(3 * triples.spread(each)), intervals.sum(used.count)
        a = used.distance - of_triples.spread(used.distance[of_triples.firsts])  # Δ cancels less
        x, squares, y = (intervals.sum(used.counted(one)) / n for one in (a, a * a, used.means))
        share = (x[:, 2] - x[:, 1]) / (x[:, 2] - x[:, 0])
        contrast = np.stack([share, -np.ones_like(share), 1 - share], axis=1)
        contrast *= 2 / _inner(contrast, squares)[:, None]
        of_means = intervals.sum(used.take(side_products(used, PROJECTION)))[::TT] / n**2
        curvature = abs(_inner(contrast, y - y[..., 1:2]))
        sd, self._samples = np.sqrt(_inner(contrast**2, of_means)), Runs(over_sides(triples.size))
        self._alpha, self._points, self._sd = alpha, points, np.where(sd > 0, sd, np.inf)
        self._certain = np.maximum(self._samples.max(np.where(sd > 0, 0.0, curvature)), 0.0)
        self._statistic = self._samples.max(curvature / self._sd)

    def _beyond_level(self, variable: Indices, sample: Indices, bound: Array, alpha: Any) -> Array:
        some, own = self._samples.at(sample)
        sd, limit = self._sd[some.spread(variable), own], self._statistic[variable, sample]
        inside = np.where(sd < np.inf, 1 - tail(some.spread(limit), some.spread(bound) / sd), 1.0)
        return np.asarray(np.where(limit > 0, np.exp(some.sum(np.log(inside))), 0.0) - (1 - alpha))

    @quietly
    def rejects(self, variable: Indices, sample: Indices, bound: Array) -> Mask:
        is_unlikely = self._beyond_level(variable, sample, bound, self._alpha[sample]) > 0
        return np.asarray(is_unlikely | (bound < self._certain[variable, sample]))

    @quietly
    def lower_bounds(self, variable: Indices, sample: Indices) -> Array:
        """A `LowerBound`'s fields. The first two are the least K accepted at ½, and at alpha."""
        v, s = np.tile(variable, 2), np.tile(sample, 2)
        alpha, found = np.append(np.full(sample.size, 0.5), self._alpha[sample]), np.zeros(s.size)
        has_root = self._beyond_level(v, s, found, alpha) > 0
        v, s, alpha = v[has_root], s[has_root], alpha[has_root]
        high = (self._statistic[v, s] + 8) * self._samples.min(self._sd)[v, s]
        found[has_root] = roots(
            lambda j, k: self._beyond_level(v[j], s[j], k, alpha[j]), (0 * high, high), 1e-12 * high
        )
        estimate, lower = np.maximum(self._certain[variable, sample], found.reshape(2, -1))
        return np.array([estimate, lower, self._points[sample], self._samples.size[sample]])


def _inner(a: Array, b: Array) -> Array:
    """Over each triple."""
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2])
