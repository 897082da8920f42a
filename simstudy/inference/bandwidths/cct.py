"""The MSE-optimal plug-in bandwidths of Calonico, Cattaneo and Titiunik (2014).

Three stages each estimate a variance at the pilot bandwidth g, and a bias at the bandwidth that the
stage before chose. The second stage gives b, and the third gives h. Covariates, clusters and
weights enter as they do in the package rdrobust. A bandwidth is NaN where the points are too few.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from simstudy.inference.estimators.covariates import Adjustment
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, Indices, Mask, over_sides
from simstudy.inference.numerics.kernels import TIE, LocalPolynomial
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import ABOVE, BELOW, SIGNS, Points, T, Windows, Y, once
from simstudy.inference.variance import VARIANCES

# What the bandwidths are optimal for: the jump, the sum of the two limits, or each limit alone;
# the smaller of the first two; the median of all three. These are the endings of `bwselect`.
Aim = Literal["rd", "sum", "two", "comb1", "comb2"]
BY_SIDE = ("two", "comb2")  # those under which the sides' bandwidths differ
_PILOT_CONSTANT = (1.843, 2.576, 2.34)  # by kernel


class _Stage(NamedTuple):
    """It is after the coefficient of x^power at this order. Arrays are by sample and side."""

    order: int
    power: int
    points: Points  # less the covariates' part, by each side's own γ
    level: Array  # that coefficient at g, for y and for t
    covariance: Array  # V, which is that coefficient's times (2·power + 1)·g^(2·power + 1)
    exposure: Array  # C, which turns the coefficient of |x|^(order + 1) into its bias


class Selector:
    """It keeps its fits at g, which serve every combination of y and t."""

    def __init__(self, block: Block, local: LocalPolynomial, vce: str) -> None:
        self._kernel, self._variance = local.kernel, VARIANCES[vce]
        self.derived: dict[object, Array] = {}
        has_zeros = block.rows.weights is not None and not block.rows.weights.all()
        everything = block.without("weights") if has_zeros else block  # as in rdrobust, they move g
        self._g, self._floors = pilot_bandwidth(everything, local.kernel)
        self._caps = everything.support.reach
        p, v = local.order, local.deriv
        aims = (p + 2, p + 2), (p + 1, p + 1), (p, v)
        inside = block.points.within(self._g, self._kernel)
        self._stages = [self._stage(block, inside, order, power) for order, power in aims]
        whole = self._stages[0].points.within(reach := self._caps * (1 + TIE), self._kernel)
        overall = Polynomial(whole, p + 3, reach, self._kernel, fitted=whole)
        self._first_top, self._support = overall.coefficients[-1], block.support

    @cached_property
    def _t_is_constant(self) -> Mask:
        return np.asarray(over_sides(self._support.is_flat(T), np.logical_or))

    def _stage(self, block: Block, inside: Windows, order: int, power: int) -> _Stage:
        points, g = block.points, self._g
        if points.covariates is not None:
            adjustment = Adjustment.of(Polynomial(inside, order, g, self._kernel), inside)
            adjustment.require_residuals(1.0, "One side of the pilot bandwidth", "Give h")
            explained = points.combine(adjustment.gamma, points.covariates)
            points = points.copy(means=points.means - explained)
            inside = points.nearest(inside.size)
        fit, covariance = self._fit(inside, order, power, g)
        level = SIGNS**power * fit.coefficients[power]
        level[Y] += block.origin[:, None] * (power == 0)
        covariance = covariance * ((2 * power + 1) * g ** (2 * power + 1))
        exposure = SIGNS**power * fit.moment / g ** (order + 1 - power)
        return _Stage(order, power, points, level, covariance, exposure)

    def _fit(self, inside: Windows, order: int, power: int, h: Array) -> tuple[Polynomial, Array]:
        fit = Polynomial(inside, order, h, self._kernel, power, fitted=inside)
        return fit, self._variance(LinearFit(inside, fit.weights, fit.moment, h, polynomial=fit))

    @once
    def bandwidths(self, sample: Indices, c: Array | None, aim: Aim) -> Array:
        """h and b, by target and side: for the jump in y - c·t or, without c, for the ratio."""
        if aim == "comb1":
            return np.minimum(self.bandwidths(sample, c, "rd"), self.bandwidths(sample, c, "sum"))
        if aim == "comb2":
            each = [self.bandwidths(sample, c, one) for one in ("rd", "sum", "two")]
            return np.asarray(np.median(np.broadcast_arrays(*each), axis=0))

        def joined(by_side: Array, operation: np.ufunc = np.add) -> Array:
            return by_side if aim == "two" else over_sides(by_side, operation)[:, None]

        chosen, signs = list[Array](), SIGNS if aim == "rd" else 1.0
        cap, floor = (joined(one, np.maximum).take(sample, 0) for one in (self._caps, self._floors))
        for stage in self._stages:
            (order, power, *_), exposure = stage, (signs * stage.exposure).take(sample, 0)
            target = self._target(stage, sample, c)
            if chosen:
                inside = stage.points.within(chosen[-1], self._kernel, sample)
                fit, of_top = self._fit(inside, order + 1, order + 1, chosen[-1])
                top = fit.coefficients[-1]
                # R, which keeps a small B from deciding.
                penalty = 3 * joined(exposure**2 * np.maximum(target.variance(of_top), 0))
            else:
                top, penalty = self._first_top.take(sample, 1), np.zeros(1)
            bias = joined(exposure * target.of(top))
            variance = joined(np.maximum(target.variance(stage.covariance.take(sample, 1)), 0))
            squared_bias = 2 * (order + 1 - power) * (bias**2 + penalty)
            h = (variance / squared_bias) ** (1 / (2 * order + 3))
            chosen.append(np.minimum(h, cap) if chosen else np.maximum(np.minimum(h, cap), floor))
        h, b = chosen[-1], np.where(np.isnan(chosen[-1]), np.nan, chosen[-2])
        return np.array([h, b])

    def _target(self, stage: _Stage, sample: Indices, c: Array | None) -> Target:
        """For a ratio: y/T - t·Y/T², with each side's own Y and T; or y, if t is flat on one."""
        if c is not None:
            return Target(sample, np.ones(()), -c.repeat(2).reshape(-1, 2))  # quicker than a column
        (y, t), is_sharp = stage.level[:, sample], self._t_is_constant[sample, None]
        return Target(sample, np.where(is_sharp, 1.0, 1 / t), np.where(is_sharp, 0.0, -y / t**2))


@once
def selector_for(block: Block, local: LocalPolynomial, vce: str) -> Selector:
    return Selector(block, local, vce)


def pilot_bandwidth(block: Block, kernel: int) -> tuple[Array, Array]:
    """g, in a column; and the floor that ties put under it, and under the first stage, by side."""
    whole = block.support
    observations = whole.observations
    # The quartiles, by the averaged inverted CDF, from the order statistics on either side of each.
    rank = np.array([[0.25], [0.75]]) * over_sides(observations)
    beyond = np.array([np.ceil(rank), np.floor(rank) + 1]) - observations[:, BELOW]
    outwards = np.stack([-beyond, beyond - 1], axis=-1).clip(0)
    x = SIGNS * whole.distance_at(whole.place_of(outwards))
    lower, upper = np.where(beyond > 0, x[..., ABOVE], x[..., BELOW]).mean(axis=0)
    spread = np.minimum(block.sd_of_x, (upper - lower) / 1.349)
    g = np.minimum(_PILOT_CONSTANT[kernel] * spread * over_sides(whole.size) ** -0.2, block.widest)
    has_ties = over_sides(5 * whole.size <= 4 * observations, np.logical_or)
    floors = has_ties[:, None] * whole.distance_at(9) * (1 + TIE)
    return np.maximum(g, over_sides(floors, np.maximum))[:, None], floors
