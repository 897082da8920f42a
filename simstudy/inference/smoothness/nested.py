"""The nested bound: ROT1 on ever nearer observations, for as long as they reject its quartic.

ROT1 fits one quartic to a whole side, so far observations can hide a bend near the cutoff. No
theorem backs this rule: see the exhibit `defaults`.
"""

from typing import Any

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array, Mask, Runs
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import BELOW, TT, Windows, once
from simstudy.inference.sets.critical import variance_ratio_z
from simstudy.inference.smoothness.lower_bound import data_lower_bound
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb, supremum
from simstudy.inference.variance.clusters import Clusters
from simstudy.inference.variance.shocks import NONE, evidence_in_y, long_run_variance
from simstudy.inference.variance.skew import beyond_rounding

_REJECTED = 2.5  # a hinge's |t|
_BINS, _WAVE = 16, 2.05  # the z of a one-sided test at 2%
_FEWEST_TO_HALVE, _FEWEST_UNDER_A_HINGE = 100, 15  # observations


@once
def nested_bounds(block: Block, derivative: int) -> Array:
    """By outcome and sample: the largest derivative in ROT1's fits to each side's nested windows.

    The first window ends at Tukey's outer fence of |x|, and each further one at the median of the
    last. The bound is at least ROT1 itself. If the data still reject it, it becomes the bound that
    they suggest. The block has no covariates, and without t it has a bound for y alone.
    """
    outcomes, order = 1 if block.rows.t is None else 2, derivative + 2
    bounds = rule_of_thumb(block, "rot1", derivative)[:outcomes].copy()
    windows = block.points.within(block.points.outer_fence())
    goes_on = np.ones((outcomes, *windows.size.shape), bool)
    while (chosen := goes_on.any(axis=0) & (windows.distinct >= order + 2)).any():
        fit, goes_on = Polynomial(windows := windows.only(chosen), order), goes_on[:, chosen, None]
        largest = goes_on * supremum(fit, derivative)[:outcomes]
        np.maximum.at(bounds.T, windows.sample, largest[..., 0].T)
        goes_on &= _misfits(fit, outcomes) & (windows.observations >= _FEWEST_TO_HALVE)
        but_the_last = windows.within(np.nextafter(windows.reach, 0))  # most may lie at the last x
        windows = but_the_last.within(windows.distance_quantile(0.5))
    for variable in range(outcomes if derivative == 2 and not block.extras else 0):
        estimate, lower, *_ = data_lower_bound(block, 1, variable)
        if (is_rejected := bounds[variable] < lower).any():
            is_rejected &= evidence_in_y(block).kind == NONE  # shocks would pass for bends
        bounds[variable, is_rejected] = estimate[is_rejected]
    return np.asarray(bounds)


def _misfits(fit: Polynomial, outcomes: int) -> Mask:
    """For each outcome: whether the polynomial misses a bend near the cutoff, or a wave."""
    windows = fit.windows
    if not (windows.points.is_rows and windows.points.is_support):
        fit = Polynomial(_without_heaps(windows), fit.order)
    scores = _Scores(fit, outcomes)
    size = windows.sum(windows.counted(windows.means[:outcomes] ** 2))
    is_noisy = beyond_rounding(windows.sum(scores.squares), size)
    return np.asarray(is_noisy & (_misses_a_bend(scores) | _misses_a_wave(scores, windows)))


def _without_heaps(windows: Windows) -> Windows:
    """Weighted so that no x counts for more than nine tenths of the others: a heap is no bend."""
    at_x, values = windows.by_x()
    counts = at_x.sum(windows.count)
    shares = np.minimum(values.spread(values.quantile(counts, 0.9)) / counts, 1)
    return windows.copy(weight=windows.weighted(at_x.spread(shares)))


def _misses_a_bend(scores: "_Scores") -> Mask:
    """Score tests of hinges max(k - |x|, 0), whose knots k hold the nearest ½, ¼, … of the data."""
    windows = scores.windows
    halvings = np.floor(np.log2(windows.observations / _FEWEST_UNDER_A_HINGE))
    misses = np.zeros(halvings.shape, bool)
    for halving in range(1, int(halvings.max()) + 1):
        knot = windows.distance_quantile(0.5**halving)
        hinge = scores.fit.residuals(np.maximum(windows.spread(knot) - windows.distance, 0))
        is_tested = (halving <= halvings) & (knot > windows.distance_at(0))
        misses = misses | is_tested & (abs(scores.t(hinge, windows)) > _REJECTED)
    return misses


def _misses_a_wave(scores: "_Scores", given: Windows) -> Mask:
    """The χ² test of lack of fit, on the residuals' sums in bins of about equal counts."""
    windows, last = scores.windows, given.observations - 1
    # A bin begins at each sixteenth of x, which below the cutoff runs against |x|.
    is_below = given.start == given.points.firsts[given.sample, BELOW, None]
    ranks = np.ceil(np.arange(_BINS) / _BINS * last)
    edges = given.distance_at(given.place_of(np.where(is_below, last - ranks, ranks)))
    start, size = given.start.repeat(_BINS, 1), given.size.repeat(_BINS, 1)
    every = Windows(given.points, given.sample, start, size)
    inside = every.within(np.where(is_below, edges, np.nextafter(edges, -1))).size
    begins = np.zeros(windows.total + 1, bool)
    begins[windows.firsts + inside] = True
    bins, number = windows.split(begins[:-1])
    t = scores.t(np.ones(windows.total), Runs(bins.size[:, None]), number)
    statistic = number.sum(t[..., 0] ** 2)
    degrees = number.size - scores.fit.order - 1
    return np.asarray((degrees >= 1) & (variance_ratio_z(statistic / degrees, degrees) > _WAVE))


class _Scores:
    """Tests of whether a fit's residuals e are correlated with a function g of x."""

    def __init__(self, fit: Polynomial, outcomes: int) -> None:
        self.fit, self.windows = fit, (windows := fit.windows)
        self._totals = windows.counted(e := fit.residuals(windows.means[:outcomes]))
        self.squares = self._totals * e
        if not windows.points.is_rows:
            self.squares += windows.scatter[::TT][:outcomes]
        self._pooled = windows.sum(self.squares) / windows.observations
        series: Any = windows, e, windows.count
        if not windows.points.is_support:
            at_x, values = windows.by_x()
            series = values, at_x.sum(self._totals) / (counts := at_x.sum(windows.count)), counts
        self._inflation = np.maximum(long_run_variance(*series) / self._pooled, 1)

    def t(self, g: Array, spans: Runs, in_window: Runs | None = None) -> Array:
        """Σω·g·e in each span, over the largest of its robust, pooled and clustered errors.

        The robust one alone would reject wherever a rare event fails to occur. The first two are
        raised for any shocks that observations at the same or neighbouring x share.
        """
        windows, pooled, inflation = self.windows, self._pooled, self._inflation
        if in_window is not None:
            pooled, inflation = (in_window.spread(one)[..., None] for one in (pooled, inflation))
        shares, a = windows.weighted(g) * self._totals, windows.weighted(g) ** 2
        robust = spans.sum(a * self.squares)
        variance = inflation * np.maximum(robust, pooled * spans.sum(windows.counted(a)))
        if windows.points.cluster is not None:
            clusters = Clusters(windows, spans)
            variance = np.maximum(variance, clusters.of_parts.sum(clusters.sum(shares) ** 2))
        return np.asarray(spans.sum(shares) / np.sqrt(variance))
