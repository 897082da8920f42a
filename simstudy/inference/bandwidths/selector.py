"""The three stages of `cct.py` on any sample, and the ways of joining the two sides.

Covariates, clusters and weights enter as they do in the package rdrobust.
"""

from math import isnan, nan
from typing import Literal, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.cct import (
    STAGES,
    Bandwidths,
    Stage,
    Terms,
    beyond_tenth,
    nth_stage,
    pilot_bandwidth,
    ratio_gradient,
    stage_bandwidth,
)
from simstudy.inference.estimators.local import local_regression
from simstudy.inference.linear_fit import (
    Combination,
    Covariance,
    Part,
    PerOutcome,
    Residuals,
    Variance,
)
from simstudy.inference.numerics.windows import TIE, LocalPolynomial
from simstudy.inference.sample.adjustment import Adjustment
from simstudy.inference.sample.checked import Sample, spread, supports, y_origin
from simstudy.inference.sample.points import Points, points_of
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.variance.sandwich import variance_of

# What the bandwidths are optimal for: the jump, the sum of the two limits, or each limit alone;
# the smaller of the first two; the median of all three. These are the endings of `bwselect`.
Aim = Literal["rd", "sum", "two", "comb1", "comb2"]
BY_SIDE = ("two", "comb2")  # those under which the sides' bandwidths differ

_BELOW, _ABOVE = range(2)
_NONE = Covariance(0.0, 0.0, 0.0)


class _Coefficient(NamedTuple):
    value: PerOutcome
    covariance: Covariance


class _AtPilot(NamedTuple):
    """One side's fit at g, for one stage."""

    coefficient: _Coefficient
    exposure: float  # C, which turns the next coefficient into a bias
    adjustment: Adjustment | None  # this side's own, which the stage's other fit uses too


class Selector:
    """It keeps its fits, most of which serve every combination of y and t."""

    def __init__(self, sample: Sample, polynomial: LocalPolynomial, variance: Variance) -> None:
        self._polynomial, self._variance, self._origin = polynomial, variance, y_origin(sample)
        self._points = points_of(sample).sides()
        if sample.weights is not None and not sample.weights.all():
            sample = Sample(sample.y, sample.x)  # as in rdrobust, rows of zero weight move g
        everything = sample.shared(supports)
        self._g, floor = pilot_bandwidth(*everything, polynomial.kernel, sample.shared(spread))
        self._floors = [beyond_tenth(side) if floor else 0.0 for side in everything]
        self._caps = [float(side[DISTANCE, -1]) for side in everything]
        self._pilots: dict[tuple[int, Stage], _AtPilot | None] = {}
        self._tops: dict[tuple[int, Stage, float], _Coefficient | None] = {}

    def bandwidths(self, target: Combination | None, aim: Aim) -> list[Bandwidths]:
        """Below and above the cutoff, for the jump in `target` or, without one, for the ratio."""
        if aim == "two":
            return [self._stages(target, {side: 1}) for side in (_BELOW, _ABOVE)]
        if aim in ("rd", "sum"):
            return [self._stages(target, {_BELOW: -1 if aim == "rd" else 1, _ABOVE: 1})] * 2
        found = [self.bandwidths(target, "rd"), self.bandwidths(target, "sum")]
        if aim == "comb1":
            return [Bandwidths(*side) for side in np.min(found, axis=0).tolist()]
        found.append(self.bandwidths(target, "two"))
        return [Bandwidths(*side) for side in np.median(found, axis=0).tolist()]

    def _stages(self, target: Combination | None, signs: dict[int, int]) -> Bandwidths:
        """For the sum of these sides' limits, each with its sign."""
        cap, floor = (max(limit[side] for side in signs) for limit in (self._caps, self._floors))
        chosen: list[float] = []
        for number in range(STAGES):
            stage = nth_stage(number, self._polynomial)
            variance = bias = penalty = 0.0
            with np.errstate(all="ignore"):  # no bias gives the widest bandwidth
                for side, sign in signs.items():
                    own = self._terms(side, stage, chosen[-1] if chosen else None, target)
                    variance, penalty = variance + own.variance, penalty + own.penalty
                    bias += sign * own.bias
                bandwidth = stage_bandwidth(stage, Terms(variance, bias, penalty), self._g)
            if isnan(bandwidth):
                return Bandwidths(nan, nan)
            chosen.append(max(min(bandwidth, cap), floor if number == 0 else 0.0))
        return Bandwidths(h=chosen[-1], b=chosen[-2])

    def _terms(
        self, side: int, stage: Stage, before: float | None, target: Combination | None
    ) -> Terms:
        """`before` is the last stage's bandwidth. The first has the whole side, and no penalty."""
        if (side, stage) not in self._pilots:
            self._pilots[side, stage] = self._at_pilot(self._points[side], stage)
        if (pilot := self._pilots[side, stage]) is None:
            return Terms(nan, nan, nan)
        reach = self._caps[side] * (1 + TIE) if before is None else before
        if (side, stage, reach) not in self._tops:
            found = self._top(self._points[side], stage, reach, pilot, before is not None)
            self._tops[side, stage, reach] = found
        if (top := self._tops[side, stage, reach]) is None:
            return Terms(nan, nan, nan)

        level_y, level_t = np.array(pilot.coefficient.value)
        level_y += self._origin if stage.power == 0 else 0.0
        on_y, on_t = target or ratio_gradient(level_y, level_t)
        return Terms(
            variance=variance_of(pilot.coefficient.covariance, on_y, on_t),
            bias=pilot.exposure * (on_y * top.value.y + on_t * top.value.t),
            penalty=3 * pilot.exposure**2 * variance_of(top.covariance, on_y, on_t),
        )

    def _at_pilot(self, side: Points, stage: Stage) -> _AtPilot | None:
        """None if g holds too few points."""
        g, kernel = self._g, self._polynomial.kernel
        inside = side.within(g, kernel)
        if not inside.holds(stage.order + 1):
            return None
        regression, adjustment = local_regression(inside, g, stage.order, kernel), None
        if inside.covariates is not None:
            adjustment = Adjustment([(inside, regression)], [1.0])
            adjustment.require_residuals(1.0, "One side of the pilot bandwidth", "Give h")
            inside = adjustment.of(inside)
        weights = regression.coefficient_weights(stage.power)
        part = Part.alike(weights, Residuals(inside, regression))
        moment = float((weights * inside.count) @ inside.x ** (stage.order + 1))
        exposure = moment / g ** (stage.order + 1 - stage.power)
        return _AtPilot(_Coefficient(part.totals(), self._variance(*part)), exposure, adjustment)

    def _top(
        self, side: Points, stage: Stage, h: float, pilot: _AtPilot, penalised: bool
    ) -> _Coefficient | None:
        """The highest coefficient in a fit of one order more. None if h holds too few points."""
        order, kernel = stage.order + 1, self._polynomial.kernel
        inside = side.within(h, kernel)
        if not inside.holds(order + 1):
            return None
        inside = inside if pilot.adjustment is None else pilot.adjustment.of(inside)
        regression = local_regression(inside, h, order, kernel)
        part = Part.alike(regression.coefficient_weights(order), Residuals(inside, regression))
        return _Coefficient(part.totals(), self._variance(*part) if penalised else _NONE)
