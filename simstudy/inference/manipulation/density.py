"""Cattaneo, Jansson and Ma's test for a jump in the density of x, as rddensity computes it.

The density is the slope of a local polynomial that is fitted to the empirical distribution.
"""

from dataclasses import dataclass
from math import exp, pi, sqrt
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.orthogonal import coefficient_weights, new_basis, orthogonalise
from simstudy.inference.numerics.windows import TRIANGULAR, UNIFORM, points_inside
from simstudy.inference.sample.support import COUNT, DISTANCE, tally

# Of the normal reference rules for the pilot bandwidths b and c.
_B_CONSTANT, _C_CONSTANT = 1.25 * 3430865.4551236, 0.25 * 3840 / 7
_BIAS_CONSTANT = -3 / 7  # of a quadratic's slope at a boundary, under the triangular kernel
_POINTS_IN_B, _POINTS_IN_H = 25, 23  # the least numbers of distinct x in a window


@dataclass(frozen=True)
class Side:
    """The distinct x on one side of the cutoff, from the nearest outwards."""

    support: Array  # the rows DISTANCE and COUNT
    cdf: Array  # (#{x_j <= x} - 1)/(n - 1), over the whole sample
    sign: int  # of x
    n: int

    @property
    def x(self) -> Array:
        return np.asarray(self.sign * self.support[DISTANCE])

    @property
    def count(self) -> Array:
        return np.asarray(self.support[COUNT])

    def reach(self, points: int | None = None) -> float:
        """The |x| of this many distinct values from the cutoff, or of the last."""
        return float(self.support[DISTANCE, :points][-1])

    def fit(self, h: float, order: int, power: int) -> tuple[float, float]:
        """The coefficient of x^power in the triangular fit at h, and its jackknife variance."""
        if self.cdf.size <= order or self.reach(order + 1) >= h:
            raise InputError(
                "Too few distinct x: the density test needs 6 on each side. Use the binomial tests."
            )
        value, squares = _fit(self.support, self.cdf, self.sign < 0, h, order, power)
        return self.sign**power * value, squares / (self.n - 1) ** 2


@compiled
def _fit(
    support: Array, cdf: Array, is_below: bool, h: float, order: int, power: int
) -> tuple[float, float]:
    """Σa·F for a power of |x|, and Σ_i (Σ a_j over j ≠ i with x_j >= x_i)² over |x| <= h."""
    points = points_inside(support[DISTANCE], h, UNIFORM)
    basis, a = new_basis(order, points), np.empty(points)
    orthogonalise(support, points, h, TRIANGULAR, order, basis)
    coefficient_weights(basis, points, order, power, a)
    value = squares = above = 0.0
    for step in range(points):
        j = step if is_below else points - 1 - step  # from the largest x down
        above += a[j] * support[COUNT, j]
        value += a[j] * support[COUNT, j] * (cdf[j] - cdf[0])
        squares += support[COUNT, j] * (above - a[j]) ** 2
    return value, squares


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
        x = np.sort(x)
    else:
        x, point = np.unique(x + 0.0, return_inverse=True)
        counts = np.asarray(np.bincount(point, counts), float)
    cutoff = int(x.searchsorted(0))
    if not 0 < cutoff < x.size:
        raise InputError("There are no data on one side of the cutoff. Check the cutoff and x.")
    left, right = tally(x[:cutoff][::-1]), tally(x[cutoff:])
    if counts is not None:
        left[COUNT], right[COUNT] = counts[:cutoff][::-1], counts[cutoff:]
    n_left = left[COUNT].sum()
    n = int(n_left + right[COUNT].sum())
    up_to_left = n_left - left[COUNT].cumsum() + left[COUNT]
    below = Side(left, (up_to_left - 1) / (n - 1), -1, n)
    return below, Side(right, (n_left + right[COUNT].cumsum() - 1) / (n - 1), 1, n)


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
