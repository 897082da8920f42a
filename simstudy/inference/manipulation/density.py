"""Cattaneo, Jansson and Ma's test for a jump in the density of x, as rddensity computes it.

The density is the slope of a local polynomial that is fitted to the empirical distribution.
"""

from collections.abc import Iterator
from math import pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from simstudy.errors import InputError
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.kernels import TRIANGULAR
from simstudy.inference.sample.points import SIGNS, Points, Y

# Of the normal reference rules for the pilot bandwidths b and c.
_B_CONSTANT, _C_CONSTANT = 1.25 * 3430865.4551236, 0.25 * 3840 / 7
_BIAS_CONSTANT = -3 / 7  # of a quadratic's slope at a boundary, under the triangular kernel
_POINTS_IN_B, POINTS_IN_H = 25, 23  # the least numbers of distinct x in a window


class Densities(NamedTuple):
    """Each is a pair: below the cutoff, and above it."""

    density: tuple[float, float]
    se: tuple[float, float]
    bandwidth: tuple[float, float]

    @property
    def statistic(self) -> float:
        return (self.density[1] - self.density[0]) / sqrt(self.se[0] ** 2 + self.se[1] ** 2)


def distribution_of(x: Array, counts: Any = None) -> Points:
    """The distinct x, whose outcome is #{x_j <= x}/(n - 1), up to a constant.

    x is measured from the cutoff. With `counts`, each stands for so many observations.
    """
    if counts is None:
        x, counts = np.unique(x + 0.0, return_counts=True)
    else:
        x, point = np.unique(x + 0.0, return_inverse=True)
        counts = np.asarray(np.bincount(point, counts))
    if not 0 < (below := x.searchsorted(0)) < x.size:
        raise InputError("There are no data on one side of the cutoff. Check the cutoff and x.")
    up_to, outwards = counts.cumsum(), np.r_[below - 1 : -1 : -1, below : x.size]
    cdf = np.tile((up_to[outwards] - up_to[below]) / (int(up_to[-1]) - 1), (2, 1))
    size = np.array([[below, x.size - below]])
    return Points(size, distance=abs(x[outwards]), count=1.0 * counts[outwards], means=cdf)


def densities(support: Points) -> Densities:
    """Cubics at the bandwidths that suit quadratics, so that the bias is negligible."""
    density, variance = _fit(support, h := _bandwidths(support), 3, 1)
    return Densities(*(tuple(one.tolist()) for one in (density, np.sqrt(variance), h)))


def density_curves(support: Points, h: tuple[float, float]) -> Iterator[tuple[Array, Array]]:
    """On each side, a grid and the slope of that cubic, which ends at the estimated limit.

    The last quarter of the window has next to no weight, so the fit means little there.
    """
    fit = Polynomial(support.within(np.array(h)), 3, np.array(h), TRIANGULAR, 1)
    for side, sign in enumerate(SIGNS):
        grid = np.linspace(0, min(0.75 * h[side], support.reach[0, side]), 100)
        yield sign * grid, sign * polyval(grid, polyder(fit.coefficients[:, Y, 0, side]))


def _fit(support: Points, h: Any, order: int, power: int) -> tuple[Array, Array]:
    """On each side: the coefficient of x^power in the fit at h, and its jackknife variance.

    That is Σ_i (Σ a_j over j ≠ i with x_j >= x_i)²/(n - 1)², over |x| <= h, for the weights a.
    """
    if (support.within(h, TRIANGULAR).size <= order).any():
        raise InputError(
            "Too few distinct x: the density test needs 6 on each side. Use the binomial tests."
        )
    fit = Polynomial(inside := support.within(h), order, h, TRIANGULAR, power)
    nearer = (totals := inside.count * fit.weights).cumsum()
    above = np.where(inside.spread(SIGNS < 0), nearer, nearer[-1] - nearer + totals)
    squares, n = inside.sum(inside.count * (above - fit.weights) ** 2), int(support.count.sum())
    return SIGNS**power * fit.coefficients[power, Y, 0], squares[0] / (n - 1) ** 2


@quietly
def _bandwidths(support: Points) -> Array:
    """For each side, the median of those best for itself, for the difference and for the sum."""
    b, c = _pilots(support)
    variance, bias = _fit(support, c, 2, 1)[1], _BIAS_CONSTANT * _fit(support, b, 4, 3)[0]
    least, most = support.distance_at(POINTS_IN_H - 1)[0], support.reach[0]
    own = _kept_within((c * variance / (4 * bias**2)) ** 0.2, least, most)
    of_both = np.array([[bias[1] - bias[0]], [bias[1] + bias[0]]])
    joint = _kept_within((c * variance.sum() / (4 * of_both**2)) ** 0.2, least.max(), most.max())
    return np.asarray(own.clip(joint.min(), joint.max()))


def _pilots(support: Points) -> Array:
    """b for the bias and c for the variance, as if x were normal."""
    n, x = int(support.count.sum()), support.distance * support.spread(SIGNS)
    mean = support.count @ x / n
    z = mean / (sd := np.sqrt(support.count @ (x - mean) ** 2 / (n - 1)))
    hermite, phi = np.array([z**4 - 6 * z**2 + 3, z**2 - 1]), np.exp(-z * z / 2) / sqrt(2 * pi)
    h = sd * ([_B_CONSTANT, _C_CONSTANT] / (n * hermite**2 * phi)) ** [1 / 9, 1 / 5]
    least = [support.distance_at(points - 1).max() for points in (_POINTS_IN_B, POINTS_IN_H)]
    return _kept_within(h, least, support.reach.max())


def _kept_within(h: Array, least: Any, most: Any) -> Array:
    """One that is undefined is the widest."""
    return np.asarray(np.maximum(np.fmin(h, most), least))
