"""Armstrong and Kolesár's bandwidth, and the preliminary γ that their package takes from it."""

from typing import NamedTuple

import numpy as np

from simstudy.inference.bandwidths.grid import Grid, lowest_of
from simstudy.inference.bandwidths.least import least_window
from simstudy.inference.bandwidths.profile import Profile
from simstudy.inference.bandwidths.working import working_variances
from simstudy.inference.estimators.covariates import Adjustment
from simstudy.inference.estimators.local import local_polynomial
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import Target
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial, just_beyond
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.checked import named_covariates
from simstudy.inference.sample.points import ABOVE, BELOW, YY, T, Y, once
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.inference.smoothness.worst_case import bounds_on

_STEPS, _ZOOMS = 32, 4  # of a finer grid, and how many of those follow the first
_ROUGH_ETA = 0.1  # a rough search takes long steps while a window holds too few for this floor


class Criterion(NamedTuple):
    """What the bandwidth of a local line minimises."""

    kernel: int
    alpha: float | None = None  # the interval's length at this level; None for bias² + variance
    t0: float | None = None  # a guess at the effect, for the bias of a ratio; None if it is sharp
    is_rough: bool = False  # then h has nearly the least risk, and else five digits too


@once
def honest_bandwidth(block: Block, criterion: Criterion, bounds: Array) -> Array:
    """The minimiser under the working variances. The block has no covariates."""
    support = block.require_points(3, "the preliminary bandwidth", "Give h, or use bsd.")
    (kernel, alpha, t0, is_rough), points = criterion, block.points
    local = LocalPolynomial(1, 0, kernel)
    least = just_beyond(least_window(support), kernel)
    grid = Grid.over(block, local, least, _ROUGH_ETA if is_rough else 1.0)
    bound = bounds_on(Target.auxiliary(points.sample, t0 or 0.0), bounds).sum(axis=0).T
    for _ in range(1 if is_rough else 1 + _ZOOMS):
        profile = Profile(points, local, grid)
        covariances = grid.runs.spread(working_variances(block))
        below, above, pair = covariances[YY]
        if t0 is not None:  # the variance of a ratio takes the estimate at each h
            y, t = (profile.linear(points.means[one]) for one in (Y, T))
            effect = (y[1] - y[0]) / (t[1] - t[0])
            below, above, pair = Target.auxiliary(effect, effect).variance(covariances)
        squares, pairs = profile.squares, profile.pairs()
        variance = below * squares[BELOW] + above * squares[ABOVE] + pair * pairs
        bias = (grid.runs.spread(bound) * profile.bias).sum(axis=0)
        best = lowest_of(grid, bias, variance, alpha)
        if kernel == UNIFORM:
            return np.asarray(grid.h[best.node])
        grid = grid.around(best.node, _STEPS)
    return best.h


@once
def preliminary_bandwidth(block: Block, criterion: Criterion) -> Array:
    """That of the samples without their covariates, under the rule of thumb ROT1."""
    h = 2 * over_sides(block.points.reach, np.maximum)
    if (has_quartics := over_sides(block.support.size, np.minimum) >= 5).any():
        bare = block.without("covariates")
        bare = bare if has_quartics.all() else bare[has_quartics]
        rot1 = rule_of_thumb(bare, "rot1")[..., None].repeat(2, axis=2)
        h[has_quartics] = honest_bandwidth(bare, criterion, rot1)
    return np.asarray(h)


@once
def less_covariates(block: Block, h: Array, local: LocalPolynomial) -> Block:
    """ỹ and t̃ in whole samples, with the γ of the fit at h, for bounds and bandwidths."""
    block.require_fit(local.order)
    block.require_window(h, local.order + 1, local.kernel)
    adjustment = local_polynomial(block.points, block.points.sample, h, local).adjustment
    assert adjustment is not None
    return adjusted_by(block, adjustment.gamma + _gamma_of_the_unseen(block, adjustment))


def adjusted_by(block: Block, gamma: Array) -> Block:
    """y - z'γ_y and t - z'γ_t, with γ by sample, outcome and covariate."""
    rows, covariates = block.rows, named_covariates(block.rows)
    assert covariates is not None
    on_y, on_t = block.runs.combine(gamma, covariates.values)
    t = None if rows.t is None else rows.t - on_t
    return block.altered(y=rows.y - on_y, t=t, covariates=None)


def _gamma_of_the_unseen(block: Block, adjustment: Adjustment) -> Array | float:
    """For combinations of the covariates that vary in a sample, but not in its window.

    The dummy of a category that lies outside it is one. Their γ comes from the whole sample, or the
    result would depend on which category is the base.
    """
    if adjustment.kept.all():
        return 0.0
    whole, z = block.points, block.points.covariates
    assert z is not None
    each, combinations = whole.joined, np.eye(len(z)) - adjustment.explains
    dropped = np.flatnonzero(~adjustment.kept.all(axis=0))
    combinations = combinations[:, dropped] * ~adjustment.kept[:, dropped, None]
    rest = each.combine(combinations, z)
    rest *= each.spread(each.range(rest) > 1e-4 * each.range(z[dropped]))
    adjusted = whole.copy(means=whole.means - each.combine(adjustment.gamma, z))
    quartics = Polynomial(adjusted, np.minimum(whole.distinct - 1, 4))
    return np.asarray(Adjustment(quartics, each, rest).gamma @ combinations)
