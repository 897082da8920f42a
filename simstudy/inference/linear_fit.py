"""What every estimator returns, and what every variance takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simstudy.inference.numerics.jit import Array, everywhere
from simstudy.inference.numerics.least_squares import Regression
from simstudy.inference.sample import Sample
from simstudy.inference.sample.adjustment import Adjustment
from simstudy.inference.sample.checked import altered
from simstudy.inference.sample.points import Points, T, Y

Found = TypeVar("Found")


class PerOutcome(NamedTuple):
    """A number for y, and one for t."""

    y: float
    t: float


class Combination(NamedTuple):
    """The outcome on_y·y + on_t·t."""

    on_y: float
    on_t: float


OUTCOME, TREATMENT = Combination(1.0, 0.0), Combination(0.0, 1.0)


class Covariance(NamedTuple):
    """Of the estimates for y and for t."""

    yy: float
    yt: float
    tt: float


class Bounds(NamedTuple):
    """On a derivative of E[y | x] and of E[t | x], on each side of the cutoff."""

    y_below: float
    y_above: float
    t_below: float
    t_above: float


@everywhere
def unless_rounding(jump: float, gain: float, lowest: float, highest: float) -> float:
    """An estimated jump in t, or zero where it is only the rounding of a sum that cancels.

    That happens where t is constant near the cutoff, or the two sides' shares tie. t runs from
    `lowest` to `highest`, and the estimator multiplies it by about `gain`.
    """
    level, spread = max(abs(lowest), abs(highest)), highest - lowest
    # A fit loses up to half of its digits. A t far from zero may still jump by little of its level.
    rounding = gain * min(1e-8 * level, 1e-4 * spread)
    return jump if spread > 0 and abs(jump) > rounding else 0.0


@dataclass(frozen=True)
class Residuals:
    """The residuals of y and t at some points, about a regression on those points."""

    points: Points
    regression: Regression

    @cached_property
    def means(self) -> Array:
        """Rows Y and T: the mean residual at each point."""
        return self.regression.residuals(self.points.means)

    @cached_property
    def products(self) -> Array:
        """Rows YY, YT and TT: the sums of e_y², e_y·e_t and e_t² over each point's rows.

        They are NaN if the regression fits every row exactly, and so says nothing of the noise.
        """
        e = self.means if self.degrees_of_freedom > 0 else np.full_like(self.means, nan)
        return np.asarray(self.points.scatter + self.points.count * e[[Y, Y, T]] * e[[Y, T, T]])

    @property
    def degrees_of_freedom(self) -> float:
        return self.points.observations - self.regression.coefficients

    @cached_property
    def one_less_leverage(self) -> Array:
        """For one observation at each point. It is NaN where only rounding keeps it from zero."""
        rest = 1 - self.regression.leverage
        return np.where(rest > 1e-9, rest, nan)


# From weights (rows Y and T) and residuals at the same points, the covariance of Σw·y and Σw·t.
Variance = Callable[[Array, Residuals], Covariance]


class Part(NamedTuple):
    """One regression's share of a linear fit. Most estimators have one on each side."""

    weights: Array  # rows Y and T: one observation's weight at each point
    residuals: Residuals

    @classmethod
    def alike(cls, weights: Array, residuals: Residuals) -> "Part":
        """The part that weights y and t alike."""
        return cls(np.array([weights, weights]), residuals)

    @property
    def points(self) -> Points:
        return self.residuals.points

    def totals(self) -> PerOutcome:
        """Σw·y and Σw·t."""
        return PerOutcome(*((self.weights * self.points.means) @ self.points.count).tolist())


@dataclass(frozen=True)
class LinearFit:
    """Estimates Σw·y and Σw·t of the jumps in y and in t. Its parts are independent."""

    parts: tuple[Part, ...]
    bandwidth: float = nan  # NaN if it has none
    bias: PerOutcome | None = None  # the worst case of each estimate, if its class is known
    adjustment: Adjustment | None = None  # with covariates, the parts hold ỹ and t̃
    inflation: float = 1.0  # by how much estimating γ raises Σw²
    _found: dict[Any, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def jumps(self) -> PerOutcome:
        return PerOutcome(*map(sum, zip(*(part.totals() for part in self.parts), strict=True)))

    @property
    def first_stage(self) -> float:
        """The jump in t, as the delta method divides by it."""
        gain = sum(float(abs(part.weights[T]) @ part.points.count) for part in self.parts) / 2
        weighted = np.concatenate([p.points.means[T, p.weights[T] != 0] for p in self.parts])
        return unless_rounding(self.jumps.t, gain, weighted.min(), weighted.max())

    def of_each_part(self, measure: Callable[[Array, Residuals], Found]) -> list[Found]:
        """It is computed once, since an AR set may test many values with one fit."""
        if measure not in self._found:
            self._found[measure] = [measure(*part) for part in self.parts]
        return list(self._found[measure])

    def covariance(self, variance: Variance) -> Covariance:
        return Covariance(*map(sum, zip(*self.of_each_part(variance), strict=True)))

    def row_weights(self, sample: Sample) -> Array:
        """Each row's weight in the estimate of y's jump."""
        weights = np.zeros(sample.x.size)
        for part in self.parts:
            part.points.add_to_rows(weights, part.weights[Y], sample)
        if self.adjustment is not None:  # Σw·ỹ = Σw·y - (Σw·z)'γ, and γ is linear in y too
            each = [
                self.adjustment.z_of(part.points) @ (part.weights[Y] * part.points.count)
                for part in self.parts
            ]
            through_gamma = self.adjustment.through_gamma(np.sum(each, axis=0))
            for side, own in zip(self.adjustment.sides, through_gamma, strict=True):
                side.add_to_rows(weights, -own, sample)
        return weights


def less_covariates(sample: Sample, fit: LinearFit, sign: int = 1) -> Sample:
    """y and t as if every row had the covariates' means. The fit was of sign·y and sign·t."""
    if fit.adjustment is None or (z := sample.covariates) is None:
        return sample
    on_y, on_t = sign * fit.adjustment.gamma @ (z - z.mean(axis=0)).T
    t = None if sample.t is None else sample.t - on_t
    return altered(sample, y=sample.y - on_y, t=t, covariates=None)
