"""The nested bound: ROT1 on ever nearer observations, for as long as they reject its quartic.

ROT1 fits one quartic to a whole side, so far observations can hide a bend near the cutoff. No
theorem backs this rule: see the exhibit `defaults`.
"""

from typing import Any

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs
from simstudy.inference.numerics.jit import in_lanes, quietly
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import BELOW, TT, Windows, once
from simstudy.inference.sets.critical import variance_ratio_z
from simstudy.inference.smoothness.lower_bound import data_lower_bound, rejects
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb, supremum
from simstudy.inference.variance.clusters import Clusters
from simstudy.inference.variance.shocks import NONE, evidence_in_y, long_run_variance
from simstudy.inference.variance.skew import beyond_rounding

_REJECTED = 2.5  # a hinge's |t|
_BINS, _WAVE = 16, 2.05  # the z of a one-sided test at 2%
_FEWEST_TO_HALVE, _FEWEST_UNDER_A_HINGE = 100, 15  # observations


@quietly
def nested_bounds(block: Block, derivative: int) -> Array:
    """By outcome and sample: the largest derivative in ROT1's fits to each side's nested windows.

    The first window ends at Tukey's outer fence of |x|, and each further one at the median of the
    last. The bound is at least ROT1 itself. If the data still reject it, it becomes the bound that
    they suggest. The block has no covariates, and without t it has a bound for y alone.
    """
    if derivative in (known := _known(block)):
        return known[derivative]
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
    if derivative == 2 and not block.extras and (is_rejected := rejects(block, bounds)).any():
        is_rejected &= evidence_in_y(block).kind == NONE  # shocks would pass for bends
        bounds[is_rejected] = data_lower_bound(block, 1, *is_rejected.nonzero())[0]
    return known.setdefault(derivative, bounds)


@once
def _known(block: Block) -> dict[int, Array]:
    return {}


def with_their_bounds(block: Block, samples: Indices) -> Block:
    """A block of these samples, which keeps the nested bounds that have been found for them."""
    part: Block = block[samples]
    _known(part).update({key: bounds[:, samples] for key, bounds in _known(block).items()})
    return part


def _misfits(fit: Polynomial, outcomes: int) -> Mask:
    """For each outcome: whether the polynomial misses a bend near the cutoff, or a wave."""
    windows = fit.windows
    if not (windows.points.is_rows and windows.points.is_support):
        fit = Polynomial(_without_heaps(windows), fit.order)
    scores = _Scores(fit, outcomes)
    size = windows.sum(windows.counted(windows.means[:outcomes] ** 2))
    is_noisy = beyond_rounding(scores.squares, size)
    return np.asarray(is_noisy & (_misses_a_bend(scores) | _misses_a_wave(scores, windows)))


def _without_heaps(windows: Windows) -> Windows:
    """Weighted so that no x counts for more than nine tenths of the others: a heap is no bend."""
    at_x, values = windows.by_x()
    counts = at_x.sum(windows.count)
    shares = np.minimum(values.spread(values.quantile(counts, 0.9)) / counts, 1)
    return windows.copy(weight=windows.weighted(at_x.spread(shares)))


def _misses_a_bend(scores: "_Scores") -> Mask:
    """Score tests of hinges max(k - |x|, 0), whose knots k hold the nearest ½, ¼, … of the data."""
    windows, fit = scores.windows, scores.fit
    halvings = np.floor(np.log2(windows.observations / _FEWEST_UNDER_A_HINGE))
    halving = np.arange(1, max(halvings.max(), 0) + 1)[:, None, None]
    knots = windows.distance_quantile(0.5**halving)
    is_tested = (halving <= halvings) & (knots > windows.distance_at(0))
    sums = np.zeros((len(knots), len(scores.terms), *windows.size.shape))
    columns = windows.distance, fit.basis, fit.mass, scores.terms
    _sums_under_hinges(columns, windows.edges, knots * is_tested, scores.outcomes, sums)
    misses = np.zeros(halvings.shape, bool)
    for knot, own in zip(knots, sums, strict=True):
        hinge = None
        if windows.points.cluster is not None:
            hinge = fit.residuals(np.maximum(windows.spread(knot) - windows.distance, 0))
        misses = misses | (abs(scores.t(own, hinge, windows)) > _REJECTED)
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
    bins = Runs(bins.size[:, None])
    t = scores.t(bins.sum(scores.terms), 1.0, bins, number)
    statistic = number.sum(t[..., 0] ** 2)
    degrees = number.size - scores.fit.order - 1
    return np.asarray((degrees >= 1) & (variance_ratio_z(statistic / degrees, degrees) > _WAVE))


class _Scores:
    """Tests of whether a fit's residuals e are correlated with a function g of x.

    The `terms` are sums over each entry's observations: a row of ω·e for each outcome, then one of
    ω²e² for each, and last one of ω². A test takes the first times g, and the others times g².
    """

    def __init__(self, fit: Polynomial, outcomes: int) -> None:
        self.fit, self.windows, self.outcomes = fit, (windows := fit.windows), outcomes
        totals = windows.counted(e := fit.residuals(windows.means[:outcomes]))
        squares = totals * e
        if not windows.points.is_rows:
            squares += windows.scatter[::TT][:outcomes]
        weighted, self.squares = windows.weighted, windows.sum(squares)
        twice = (weighted(weighted(one)) for one in (squares, windows.count))
        self.terms = np.vstack([weighted(totals), *twice])
        self._pooled = self.squares / windows.observations
        series: Any = windows, e, windows.count
        if not windows.points.is_support:
            at_x, values = windows.by_x()
            series = values, at_x.sum(totals) / (counts := at_x.sum(windows.count)), counts
        self._inflation = np.maximum(long_run_variance(*series) / self._pooled, 1)

    def t(self, sums: Array, g: Any, spans: Runs, in_window: Runs | None = None) -> Array:
        """Σω·g·e in each span, over the largest of its robust, pooled and clustered errors.

        The robust one alone would reject wherever a rare event fails to occur. The first two are
        raised for any shocks that observations at the same or neighbouring x share. Only the last
        needs g itself, beside the `sums` of the terms under it.
        """
        windows, pooled, inflation = self.windows, self._pooled, self._inflation
        if in_window is not None:
            pooled, inflation = (in_window.spread(one)[..., None] for one in (pooled, inflation))
        score, robust = sums[: self.outcomes], sums[self.outcomes : -1]
        variance = inflation * np.maximum(robust, pooled * sums[-1])
        if windows.points.cluster is not None:
            clusters, shares = Clusters(windows, spans), g * self.terms[: self.outcomes]
            variance = np.maximum(variance, clusters.of_parts.sum(clusters.sum(shares) ** 2))
        return np.asarray(score / np.sqrt(variance))


@in_lanes
def _sums_under_hinges(
    columns: Any, edges: Indices, knots: Array, linear: int, sums: Array
) -> None:
    """With g as each positive knot's hinge less its fit: Σg·row for `linear` rows, then Σg²·row."""
    distance, basis, mass, rows = columns
    for window in range(edges.size - 1):
        first, n = np.uint64(edges[window]), np.uint64(edges[window + 1] - edges[window])
        g = np.empty(edges[window + 1] - edges[window])
        for k in range(len(knots)):
            knot = knots[k, window, 0]
            if knot == 0:
                continue
            under = np.uint64(0)
            for i in range(n):
                g[i] = max(knot - distance[first + i], 0.0)
                under += np.uint64(g[i] > 0)
            for j in range(len(basis)):
                along = 0.0
                for i in range(first, first + under):
                    along += mass[i] * basis[j, i] * (knot - distance[i])
                for i in range(n):
                    g[i] -= along * basis[j, first + i]
            for j in range(len(rows)):
                total = 0.0
                for i in range(n):
                    term = g[i] * rows[j, first + i]
                    total += term if j < linear else term * g[i]
                sums[k, j, window, 0] = total
