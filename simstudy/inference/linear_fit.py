"""What every estimator returns, and what every variance takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.estimators.covariates import Adjustment
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array, Indices, Runs, over_sides
from simstudy.inference.numerics.jit import in_lanes
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import ABOVE, BELOW, TT, YT, YY, T, Windows, Y


class Target(NamedTuple):
    """Jumps to be estimated: each is that of the outcome on_y·y + on_t·t, in one sample."""

    sample: Indices
    on_y: Array
    on_t: Array

    @classmethod
    def auxiliary(cls, sample: Indices, c: Any = 0.0) -> "Target":
        """y - c·t, which has no jump if the effect is c."""
        return cls(sample, np.ones(sample.size), np.zeros(sample.size) - c)

    @classmethod
    def treatment(cls, sample: Indices) -> "Target":
        return cls(sample, np.zeros(sample.size), np.ones(sample.size))

    def of(self, values: Array) -> Array:
        """From rows Y and T."""
        return np.asarray(self.on_y * values[Y] + self.on_t * values[T])

    def variance(self, covariance: Array) -> Array:
        """From rows YY, YT and TT. Rounding can make it negative."""
        (_, y, t), yy, yt, tt = self, covariance[YY], covariance[YT], covariance[TT]
        return np.asarray(y * (y * yy + 2 * t * yt) + t * t * tt)

    def at(self, rows: Any) -> "Target":
        return Target(self.sample[rows], self.on_y[rows], self.on_t[rows])

    def spread(self, runs: Runs) -> "Target":
        """Each entry of a target's runs gets its figures."""
        return Target(*(runs.spread(one if runs.size.ndim == 1 else one[:, None]) for one in self))


@dataclass(eq=False)
class LinearFit:
    """For each target, the estimates Σw·y and Σw·t of the jumps in y and in t."""

    windows: Windows
    weights: Array  # at each entry, that of one observation
    shares: Array  # each side's Σw·y and Σw·t, by outcome, target and side
    bandwidth: Array  # NaN if it has none
    unit_bias: Array | None = None  # each side's worst case, for a unit bound
    polynomial: Polynomial | None = None  # whose residuals a variance takes
    adjustment: Adjustment | None = None  # with one, y and t above are ỹ and t̃
    is_joint: bool = False  # whether the sides and the covariates count as one regression
    of_t: "LinearFit | None" = None  # if t has weights of its own, on the same windows
    uncorrected: "LinearFit | None" = None  # if its bias was corrected

    @property
    def jumps(self) -> Array:
        """Rows Y and T."""
        jumps: Array = over_sides(self.shares)
        return jumps if self.of_t is None else np.array([jumps[Y], self.of_t.jumps[T]])

    @property
    def parts(self) -> Runs:
        """The entries of each regression. A variance takes the parts to be independent."""
        return self.windows.joined if self.is_joint else self.windows

    @property
    def regression(self) -> Polynomial:
        assert self.polynomial is not None
        return self.polynomial

    @property
    def means(self) -> Array:
        return self.windows.means if self.adjustment is None else self.adjustment.means

    @cached_property
    def residuals(self) -> Array:
        """Rows Y and T: the mean residual at each entry."""
        return self.regression.residuals(self.means)

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """By part: its observations less its coefficients. NaN if that leaves no residual."""
        left = self.regression.windows.observations - (self.regression.order + 1)
        if self.is_joint:
            covariates = 0 if self.adjustment is None else self.adjustment.kept.sum(axis=1)
            left = (over_sides(left) - covariates)[:, None]
        return np.where(left > 0, left, np.nan)

    @cached_property
    def basis(self) -> Array:
        """Q, whose rows span a part's regressors and are orthonormal under W."""
        rows = [self.regression.basis]
        if self.is_joint and self.regression.windows.size.shape[1] == 2:
            side = self.windows.spread(np.array([BELOW, ABOVE]))
            rows = [rows[0] * (side == one) for one in (BELOW, ABOVE)]
        if self.is_joint and self.adjustment is not None:
            rows.append(self.adjustment.basis)
        return np.concatenate(rows)

    @property
    def leverage(self) -> Array:
        """The hat matrix's diagonal, for one observation at each entry."""
        return np.asarray(self.regression.weight * sum(row**2 for row in self.basis))

    @property
    def weights_on_y(self) -> Array:
        """Those of y itself, where `weights` are those of ỹ."""
        if self.adjustment is None or self.is_joint:
            return self.weights
        return self.adjustment.weights_on_y(self.weights)

    def row_weights(self, block: Block) -> Array:
        """Each row's weight in the estimate of y's jump. The fit has one target for each sample."""
        at_points, (runs, rows) = np.zeros(block.points.total), block.rows_by_x
        at_points[self.windows.counting_from(self.windows.start)] = self.weights_on_y
        weights = np.zeros(block.runs.total)
        weights[rows] = runs.spread(at_points[block.points.in_order_of_x()])
        return weights


# Rows YY, YT and TT of the covariance of Σw·y and Σw·t, by target and by part.
Variance = Callable[[LinearFit], Array]


def shares_of(windows: Windows, weights: Array, means: Array | None = None) -> Array:
    """`LinearFit.shares`, for any weights."""
    start = windows.start if means is None else windows.firsts
    means, shares = windows.points.means if means is None else means, np.empty((2, start.size))
    _weighted_sums(windows.counted(weights), means, start.ravel(), windows.edges, shares)
    return shares.reshape(2, *start.shape)


@in_lanes
def _weighted_sums(
    totals: Array, means: Array, start: Indices, edges: Indices, sums: Array
) -> None:
    for window in range(start.size):
        w, first = totals[edges[window] : edges[window + 1]], np.uint64(start[window])
        y = t = 0.0
        for i in range(np.uint64(w.size)):
            y, t = y + w[i] * means[0, first + i], t + w[i] * means[1, first + i]
        sums[0, window], sums[1, window] = y, t
