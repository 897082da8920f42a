"""Cattaneo, Jansson and Ma's test for a jump in the density of x, as rddensity computes it.

The density is the slope of a local polynomial that is fitted to the empirical distribution.
"""

from dataclasses import dataclass
from math import exp, pi, sqrt
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.kernels import TRIANGULAR
from simstudy.inference.sample.points import Points, Y

# Of the normal reference rules for the pilot bandwidths b and c.
_B_CONSTANT, _C_CONSTANT = 1.25 * 3430865.4551236, 0.25 * 3840 / 7
_BIAS_CONSTANT = -3 / 7  # of a quadratic's slope at a boundary, under the triangular kernel
_POINTS_IN_B, _POINTS_IN_H = 25, 23  # the least numbers of distinct x in a window


@dataclass(frozen=True)
class Side:
    """The distinct x on one side of the cutoff, from the nearest outwards."""

    distance: Array
    count: Array
    cdf: Array  # (#{x_j <= x} - 1)/(n - 1), over the whole sample
    sign: int  # of x
    n: int

    @property
    def x(self) -> Array:
        return self.sign * self.distance

    def reach(self, points: int | None = None) -> float:
        """The |x| of this many distinct values from the cutoff, or of the last."""
        return float(self.distance[:points][-1])

    def fit(self, h: float, order: int, power: int) -> tuple[float, float]:
        """The coefficient of x^power in the triangular fit at h, and its jackknife variance.

        That is Σ_i (Σ a_j over j ≠ i with x_j >= x_i)²/(n - 1)², over |x| <= h, for the weights a.
        """
        if self.cdf.size <= order or self.reach(order + 1) >= h:
            raise InputError(
                "Too few distinct x: the density test needs 6 on each side. Use the binomial tests."
            )
        inside = int(self.distance.searchsorted(h, "right"))
        count, cdf = self.count[:inside], np.tile(self.cdf[:inside] - self.cdf[0], (2, 1))
        window = Points(
            np.array([[inside]]), distance=self.distance[:inside], count=count, means=cdf
        )
        fit = Polynomial(window, order, h, TRIANGULAR, power)
        downwards = slice(None, None, -self.sign)
        above = (count * fit.weights)[downwards].cumsum()[downwards]
        value, squares = fit.coefficients[power, Y].item(), count @ (above - fit.weights) ** 2
        return self.sign**power * value, float(squares) / (self.n - 1) ** 2


class Densities(NamedTuple):
    """Each is a pair: below the cutoff, and above it."""

    density: tuple[float, float]
    se: tuple[float, float]
    bandwidth: tuple[float, float]

    @property
    def statistic(self) -> float:
        return (self.density[1] - self.density[0]) / sqrt(self.se[0] ** 2 + self.se[1] ** 2)


def two_sides(x: Array, counts: Array | None = None) -> tuple[Side, Side]:
    """x is measured from the cutoff. With `counts`, each stands for so many observations."""
    if counts is None:
        x, counts = np.unique(x + 0.0, return_counts=True)
    else:
        x, point = np.unique(x + 0.0, return_inverse=True)
        counts = np.asarray(np.bincount(point, counts))
    cutoff, n = int(x.searchsorted(0)), int(counts.sum())
    if not 0 < cutoff < x.size:
        raise InputError("There are no data on one side of the cutoff. Check the cutoff and x.")
    columns = np.array([abs(x), counts, (counts.cumsum() - 1) / (n - 1)])
    below, above = columns[:, cutoff - 1 :: -1].copy(), columns[:, cutoff:]
    return Side(below[0], below[1], below[2], -1, n), Side(above[0], above[1], above[2], 1, n)


def densities(both: tuple[Side, Side]) -> Densities:
    """Cubics at the bandwidths that suit quadratics, so that the bias is negligible."""
    h = _bandwidths(both)
    (left, left_variance), (right, right_variance) = (
        side.fit(own, 3, 1) for side, own in zip(both, h, strict=True)
    )
    return Densities((left, right), (sqrt(left_variance), sqrt(right_variance)), h)


def _bandwidths(both: tuple[Side, Side]) -> tuple[float, float]:
    """For each side, the median of those best for itself, for the difference and for the sum."""
    b, c = _pilots(both)
    variance = [side.fit(c, 2, 1)[1] for side in both]
    bias = [_BIAS_CONSTANT * side.fit(b, 4, 3)[0] for side in both]

    def best(variance: float, bias: float, *sides: Side) -> float:
        h = (c * variance / (4 * bias**2)) ** 0.2 if bias**2 > 0 else np.inf
        h = min(h, max(side.reach() for side in sides))
        return float(max(h, *(side.reach(_POINTS_IN_H) for side in sides)))

    joint = [best(sum(variance), bias[1] + sign * bias[0], *both) for sign in (-1, 1)]
    below, above = (
        sorted([best(*own), *joint])[1] for own in zip(variance, bias, both, strict=True)
    )
    return below, above


def _pilots(both: tuple[Side, Side]) -> tuple[float, float]:
    """b for the bias and c for the variance, as if x were normal."""
    n = both[0].n
    mean = sum(float(side.count @ side.x) for side in both) / n
    sd = sqrt(sum(float(side.count @ (side.x - mean) ** 2) for side in both) / (n - 1))
    z = mean / sd
    phi, widest = exp(-z * z / 2) / sqrt(2 * pi), max(side.reach() for side in both)

    def pilot(constant: float, hermite: float, root: int, points: int) -> float:
        scale = n * hermite**2 * phi
        h = sd * (constant / scale) ** (1 / root) if scale > 0 else np.inf
        return float(max(min(h, widest), *(side.reach(points) for side in both)))

    b = pilot(_B_CONSTANT, z**4 - 6 * z**2 + 3, 9, _POINTS_IN_B)
    return b, pilot(_C_CONSTANT, z**2 - 1, 5, _POINTS_IN_H)
