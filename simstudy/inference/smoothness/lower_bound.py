"""A lower bound on the second derivative's bound, from the data (KR section S3)."""

from dataclasses import dataclass
from math import erfc, sqrt

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.sample.checked import Sample, observations_in, require_points, sides
from simstudy.inference.sample.points import TT, YY
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y
from simstudy.inference.variance.neighbours import PROJECTION, neighbour_products

LEVEL = 0.05
_NOMINAL = 0.035  # which gives that level, since the test takes estimated variances as known


@dataclass(frozen=True)
class LowerBound:
    estimate: float  # half-median unbiased: it exceeds the true bound at most half of the time
    lower: float  # the one-sided confidence interval is [lower, inf)
    points: int  # support points in each interval of a triple
    triples: int


def lower_bound(
    sample: Sample,
    alpha: float,
    points: int | None = None,
    nearest: bool = False,
    of_t: bool = False,
) -> LowerBound:
    left, right = require_points(
        sample, 3, "a lower bound on the curvature", "Check the column for x."
    )
    most = min(left.shape[1], right.shape[1]) // 3
    if points is None:  # about 100 observations an interval, and KR's 2 points if those hold more
        points = min(
            max(round(100 * (left.shape[1] + right.shape[1]) / observations_in(sample)), 2), most
        )
    if not 1 <= points <= most:
        raise InputError(
            f"points must be from 1 to {most}, for a triple on each side, not {points}."
        )
    mean_row, product_row = (MEAN_T, TT) if of_t else (MEAN_Y, YY)
    found = [
        _curvatures(side, side[mean_row], products[product_row], points)[
            :, : 1 if nearest else None
        ]
        for side, products in zip(
            (left, right), sample.shared(neighbour_products, PROJECTION), strict=True
        )
    ]
    curvature, sd = np.concatenate(found, axis=1)
    return LowerBound(_invert(curvature, sd, 0.5), _invert(curvature, sd, alpha), points, sd.size)


def _curvatures(side: Array, means: Array, variances: Array, points: int) -> Array:
    """|Δ| of lemma S2 for each triple of intervals, and its standard deviation."""
    used = side.shape[1] // (3 * points) * 3 * points
    counts, a = side[COUNT], side[DISTANCE]

    def totals(values: Array) -> Array:
        return np.asarray(values[:used].reshape(-1, 3, points).sum(axis=2).T)

    n = totals(counts)
    a = a[:used] - np.repeat(a[: used : 3 * points], 3 * points)  # Δ is the same, and cancels less
    x, squares, y = (totals(counts[:used] * values[:used]) / n for values in (a, a * a, means))
    share = (x[2] - x[1]) / (x[2] - x[0])
    contrast = np.array([share, -np.ones_like(share), 1 - share])
    contrast *= 2 / (contrast * squares).sum(axis=0)
    variance = (contrast**2 * totals(variances) / n**2).sum(axis=0)
    return np.array([abs((contrast * (y - y[1])).sum(axis=0)), np.sqrt(variance)])


def _invert(curvature: Array, sd: Array, alpha: float) -> float:
    """The least K at which the sup-t test accepts. The statistics are independent."""
    certain = float(curvature[sd == 0].max(initial=0))
    curvature, sd = curvature[sd > 0], sd[sd > 0]
    if sd.size == 0:
        return certain
    statistic = float((curvature / sd).max())
    return max(certain, _least_accepted(statistic, sd, alpha, (statistic + 10) * sd.min()))


@compiled
def _least_accepted(statistic: float, sd: Array, alpha: float, high: float) -> float:
    """By bisection: the K at which no |Z + K/sd| passes the statistic with the chance 1 - alpha."""
    low = bound = 0.0
    for _ in range(45):
        inside = 1.0
        for one in sd:
            shift = bound / one
            inside *= (
                erfc((shift - statistic) / sqrt(2)) - erfc((shift + statistic) / sqrt(2))
            ) / 2
        low, high = (bound, high) if inside > 1 - alpha else (low, bound)
        bound = (low + high) / 2
    return float(bound)


def recipes(sample: Sample) -> list[tuple[int | None, bool]]:
    """`points` and `nearest`: KR's and, if x is discrete, NR's nearest triple of support points."""
    points = [side.shape[1] for side in sample.shared(sides)]
    if min(points) < 3:
        return []
    return (
        [(None, False), (1, True)]
        if 20 * sum(points) < observations_in(sample)
        else [(None, False)]
    )


def data_lower_bound(sample: Sample, bounds: int, of_t: bool) -> LowerBound | None:
    """That of the recipe which shows most. The tests of so many `bounds` have `LEVEL` together."""
    each = recipes(sample)
    found = [lower_bound(sample, _NOMINAL / bounds / len(each), *one, of_t=of_t) for one in each]
    return max(found, key=lambda bound: bound.lower, default=None)
