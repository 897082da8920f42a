"""The nested bound: ROT1 on ever nearer observations, for as long as they reject its quartic.

ROT1 fits one quartic to a whole side, so far observations can hide a bend near the cutoff. No
theorem backs this rule: see the exhibit `defaults`.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np

from simstudy.inference.linear_fit import OUTCOME, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit, Regression
from simstudy.inference.sample.checked import Sample, extras_of
from simstudy.inference.sample.points import (
    TT,
    YY,
    Points,
    T,
    Y,
    points_of,
    weighted_sides,
)
from simstudy.inference.sample.support import DISTANCE, outer_fence, quantiles
from simstudy.inference.sets.critical import variance_ratio_z
from simstudy.inference.smoothness.lower_bound import data_lower_bound
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb, rule_of_thumb_bounds
from simstudy.inference.variance.shape import beyond_rounding
from simstudy.inference.variance.shocks import evidence_of_shocks, long_run_variance

_REJECTED = 2.5  # a hinge's |t|
_BINS, _WAVE = 16, 2.05  # the z of a one-sided test at 2%
_FEWEST_TO_HALVE, _FEWEST_UNDER_A_HINGE = 100, 15  # observations


def nested_bound(sample: Sample, variable: int, derivative: int) -> float:
    """The largest derivative of y (0) or t (1) in ROT1's fits to each side's nested windows.

    It is at least ROT1 itself. If the data still reject it, it becomes the bound that they suggest.
    The sample has no covariates.
    """
    bound = rule_of_thumb(sample, "rot1", derivative)[variable]
    for side, fitted in zip(points_of(sample).sides(), sample.shared(weighted_sides), strict=True):
        for reach in _reaches(side, variable, derivative + 2):
            near = np.ascontiguousarray(fitted[:, fitted[DISTANCE] <= reach])
            bound = max(bound, float(rule_of_thumb_bounds(near, near, derivative)[0, variable]))
    if derivative != 2 or extras_of(sample):
        return bound
    if sample.shared(evidence_of_shocks, OUTCOME).shocks != "none":  # they would pass for bends
        return bound
    least = data_lower_bound(sample, 1, variable == T)
    return least.estimate if least is not None and bound < least.lower else bound


def _reaches(side: Points, variable: int, order: int) -> Iterator[float]:
    """Tukey's outer fence of |x|; then the median |x| within it, and so on, while a fit fails."""
    reach = outer_fence(abs(side.x), side.count)
    while (window := side.within(reach)).holds(order + 2):
        yield reach
        if window.observations < _FEWEST_TO_HALVE or not _misfits(window, variable, order):
            return
        (median,) = quantiles(abs(window.x), window.count, (0.5,))
        reach = min(median, np.unique(abs(window.x))[-2])  # most may lie at the farthest x


def _misfits(window: Points, variable: int, order: int) -> bool:
    """Whether the polynomial misses a bend near the cutoff, or a wave anywhere."""
    window = _without_heaps(window)
    residuals = Residuals(window, PolynomialFit(window.x, window.count, order, window.omega))
    squares = residuals.products[YY if variable == Y else TT]
    if not beyond_rounding(
        float(squares.sum()), float(window.count @ window.means[variable] ** 2), 1
    ):
        return False
    scores = _Scores(window, residuals.means[variable], squares)
    return _misses_a_bend(scores, residuals.regression) or _misses_a_wave(scores, order)


def _without_heaps(window: Points) -> Points:
    """Weighted so that no x counts for more than nine tenths of the others: a heap is no bend."""
    firsts = window.firsts()
    if firsts.size == window.observations:
        return window
    counts = np.add.reduceat(window.count, firsts)
    shares = np.minimum(np.quantile(counts, 0.9) / counts, 1)
    return replace(window, weight=window.omega * shares.repeat(np.diff(firsts, append=len(window))))


def _misses_a_bend(scores: "_Scores", fit: Regression) -> bool:
    """Score tests of hinges max(k - |x|, 0), whose knots k hold the nearest ½, ¼, … of the data."""
    window, distance = scores.window, abs(scores.window.x)
    halvings = np.arange(1, int(np.log2(window.observations / _FEWEST_UNDER_A_HINGE)) + 1)
    knots = np.unique(quantiles(distance, window.count, 0.5**halvings))
    hinges = (np.maximum(knot - distance, 0) for knot in knots[knots > distance.min()])
    return any(abs(scores.t(fit.residuals(hinge))) > _REJECTED for hinge in hinges)


def _misses_a_wave(scores: "_Scores", order: int) -> bool:
    """The χ² test of lack of fit, on the residuals' sums in bins of about equal counts."""
    window = scores.window
    edges = quantiles(window.x, window.count, np.arange(_BINS) / _BINS)
    starts = np.unique(window.x.searchsorted(edges))
    if (degrees := starts.size - order - 1) < 1:
        return False
    spans = starmap(slice, pairwise([*starts, len(window)]))
    statistic = sum(scores.t(1.0, span) ** 2 for span in spans)
    return variance_ratio_z(statistic / degrees, degrees) > _WAVE


class _Scores:
    """Tests of whether a fit's residuals e are correlated with a function g of x."""

    def __init__(self, window: Points, means: Array, squares: Array) -> None:
        """At each point, the mean of e and the sum of e²."""
        self.window, self._omega = window, window.omega
        self._totals, self._squares = window.count * means, squares
        self._pooled = float(squares.sum()) / window.observations
        totals, counts = np.add.reduceat([self._totals, window.count], window.firsts(), axis=1)
        self._inflation = max(long_run_variance(totals / counts, counts) / self._pooled, 1.0)

    def t(self, g: Array | float, span: slice = slice(None)) -> float:
        """Σω·g·e over the largest of its robust, pooled and clustered standard errors.

        The robust one alone would reject wherever a rare event fails to occur. The first two are
        raised for any shocks that observations at the same or neighbouring x share.
        """
        a, window = self._omega[span] * g, self.window
        robust, pooled = a**2 @ self._squares[span], a**2 @ window.count[span] * self._pooled
        variance, shares = self._inflation * max(robust, pooled), a * self._totals[span]
        if window.cluster is not None:
            variance = max(variance, np.square(np.bincount(window.cluster[span], shares)).sum())
        return float(shares.sum() / np.sqrt(variance))
