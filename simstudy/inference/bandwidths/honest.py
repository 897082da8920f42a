"""Armstrong and Kolesár's bandwidth, and the preliminary γ that their package takes from it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.inference.bandwidths.profile import grid_from, profile
from simstudy.inference.bandwidths.risk import risk
from simstudy.inference.bandwidths.working import Model, least_window, working_variance
from simstudy.inference.estimators.local import adjust_for_covariates
from simstudy.inference.linear_fit import Bounds, Combination
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.windows import TIE, UNIFORM, LocalPolynomial
from simstudy.inference.sample.adjustment import Adjustment
from simstudy.inference.sample.checked import (
    Sample,
    require_fit,
    require_points,
    supports,
    without,
)
from simstudy.inference.sample.points import Points, T, Y, points_of
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.inference.smoothness.worst_case import bounds_on

ZOOMS, ZOOM_POINTS = 10, 9  # each zoom narrows the bracket to a quarter
_MOST_ENTRIES = 400  # that are all tried


class Criterion(NamedTuple):
    """What the bandwidth of a local line minimises."""

    kernel: int
    alpha: float | None = None  # the interval's length at this level; None for bias² + variance
    t0: float | None = None  # a guess at the effect, for the bias of a ratio; None if it is sharp


# `honest_bandwidth`, or its compiled twin.
Minimiser = Callable[[Sample, Criterion, Bounds], float]


def preliminary_sides(sample: Sample) -> tuple[Array, Array]:
    return require_points(sample, 3, "the preliminary bandwidth", "Give h, or use bsd.")


def honest_bandwidth(
    sample: Sample, criterion: Criterion, bounds: Bounds, model: Model = working_variance
) -> float:
    """The minimiser under the working variance. The sample has no covariates."""
    both = preliminary_sides(sample)
    (kernel, alpha, t0), least = criterion, sample.shared(least_window)
    working = sample.shared(model)

    def risks(h: Array) -> Array:
        terms = profile(sample, LocalPolynomial(1, 0, kernel), h)
        bias = terms.bias(*bounds_on(Combination(1.0, t0 or 0.0), bounds))
        with np.errstate(all="ignore"):  # the variance of a ratio takes the estimate at each h
            effect = 0.0 if t0 is None else terms.jump_y / terms.jump_t
            variance = terms.variance(working, 1.0, -effect, least=-np.inf)
        found = risk(bias, variance, alpha)
        return np.where(np.isnan(found), np.inf, found)

    h = first_bandwidths(sample, kernel)
    if kernel == UNIFORM:
        entries = np.union1d(*(side[DISTANCE] for side in both))
        return _best_entry(risks, h, entries[entries >= least])
    for _ in range(ZOOMS):
        h = np.linspace(*_around_the_best(risks, h, 1), ZOOM_POINTS)
    return float(h[risks(h).argmin()])


def first_bandwidths(sample: Sample, kernel: int) -> Array:
    least = sample.shared(least_window)
    return grid_from(sample, least if kernel == UNIFORM else least * (1 + TIE)).at_each_step()


def _around_the_best(risks: Callable[[Array], Array], h: Array, steps: int) -> tuple[float, float]:
    best = int(risks(h).argmin())
    return h[max(best - steps, 0)], h[min(best + steps, h.size - 1)]


def _best_entry(risks: Callable[[Array], Array], h: Array, entries: Array) -> float:
    """A uniform window's risk changes only where a point enters, and is jagged."""
    while entries.size > _MOST_ENTRIES:
        low, high = _around_the_best(risks, h, 3)
        entries = entries[max(entries.searchsorted(low) - 1, 0) : entries.searchsorted(high) + 1]
        h = entries[:: entries.size // 32 + 1]
    return float(entries[risks(entries).argmin()])


def preliminary_bandwidth(sample: Sample, criterion: Criterion, minimiser: Minimiser) -> float:
    """That of the sample without its covariates, under the rule of thumb ROT1."""
    bare = sample.shared(without, "covariates")
    if min(side.shape[1] for side in bare.shared(supports)) < 5:  # too coarse for a quartic
        return 2 * float(abs(sample.x).max())
    y, t = rule_of_thumb(bare, "rot1")
    return minimiser(bare, criterion, Bounds(y, y, t, t))


def adjusted_sample(sample: Sample, h: float, polynomial: LocalPolynomial) -> Sample:
    """ỹ and t̃ on the whole sample, with the γ of the fit at h, for bounds and bandwidths."""
    require_fit(sample, polynomial.order, polynomial.kernel, h)
    points = whole = points_of(sample)
    adjustment = adjust_for_covariates(points, h, polynomial).adjustment
    assert adjustment is not None
    points = adjustment.of(points)
    if adjustment.dropped and (unseen := adjustment.unseen(points)).names:
        # Their γ comes from the whole sample, or it would depend on which category is the base.
        points = replace(points, covariates=unseen)
        quartics = [
            (side, PolynomialFit(side.x, side.count, min(4, side.firsts().size - 1), side.omega))
            for side in points.sides()
        ]
        points = Adjustment(quartics, [1.0, 1.0]).of(points)
    if points.owners is not None:
        less_y, less_t = (whole.means - points.means)[:, points.owners]
        return Sample(sample.y - less_y, sample.x, None if sample.t is None else sample.t - less_t)
    return sample_of(points, sample.t is not None)


def sample_of(points: Points, has_t: bool) -> Sample:
    """These rows without their covariates."""
    t = points.means[T] if has_t else None
    return Sample(points.means[Y], points.x, t, clusters=points.cluster, weights=points.weight)
