"""Variances from the nearest neighbours among a part's own points."""

from dataclasses import dataclass

import numpy as np

from simstudy.inference.linear_fit import Covariance, Residuals
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.sample.points import Indices, Points, T, Y, as_side
from simstudy.inference.sample.support import COUNT, DISTANCE
from simstudy.inference.variance.neighbours import (
    LOCAL_MEAN,
    Neighbours,
    neighbourhood,
    residual_products,
)
from simstudy.inference.variance.sandwich import sandwich


@dataclass(frozen=True)
class WindowNeighbours:
    """Σw²r², where r = (y - ŷ)/√(1 + ω·H) is a row's scaled distance from its neighbours' fit ŷ.

    H is the variance of ŷ if each row's is 1/ω. For their mean that is 1/Σω, as in RDHonest.
    """

    neighbours: Neighbours = LOCAL_MEAN
    weighted: bool = False  # or else ω is taken to be 1

    def __call__(self, weights: Array, residuals: Residuals) -> Covariance:
        products = [self._products(side) for side in residuals.points.sides() if len(side)]
        return sandwich(weights, np.concatenate(products, axis=1))

    def _products(self, side: Points) -> Array:
        if side.rows is None and side.owners is None:  # rows with one x have one weight
            products = residual_products(as_side(side), *self.neighbours)
            return products[:, ::-1] if side.x[0] < 0 else products
        firsts = side.firsts()
        support = np.array([side.x[firsts], np.add.reduceat(side.count, firsts)])  # as a side's
        omega = side.omega if self.weighted else np.ones(len(side))
        given = support, np.append(firsts, len(side)), omega, omega * side.count
        (of_y, gain), (of_t, _) = (_residuals(*given, y, *self.neighbours) for y in side.means)
        r = np.array([of_y, of_t])
        return np.asarray(side.count * r[[Y, Y, T]] * r[[Y, T, T]] + gain * side.scatter)


VARIANCES = {"nn": WindowNeighbours()}


@compiled
def _residuals(
    support: Array,
    edges: Indices,
    omega: Array,
    masses: Array,
    y: Array,
    neighbours: int,
    linear: bool,
) -> tuple[Array, Array]:
    """For a row at each point's mean: r, and 1 + ω·H, which is the square of r's slope in its y.

    Support point j has the points from edges[j] up to edges[j + 1]. Each one's mass is its Σω.
    """
    x, points, r, gain = support[DISTANCE], support.shape[1], np.zeros(y.size), np.zeros(y.size)
    for j in range(points):
        low, high, found = neighbourhood(support, j, points, neighbours)
        # Sums over the neighbourhood with the point's own rows, all measured from its first.
        mass = sum_x = sum_y = xx = xy = 0.0
        for k in range(low, high + 1):
            for i in range(edges[k], edges[k + 1]):
                dx, dy, m = x[k] - x[j], y[i] - y[edges[j]], masses[i]
                mass, sum_x, sum_y = mass + m, sum_x + m * dx, sum_y + m * dy
                xx, xy = xx + m * dx * dx, xy + m * dx * dy
        fits_a_line = linear and high - low + (support[COUNT, j] > 1) >= 2
        for i in range(edges[j], edges[j + 1] if found > 0 else 0):
            dy, others = y[i] - y[edges[j]], mass - omega[i]
            fitted, leverage = (sum_y - omega[i] * dy) / others, 1 / others
            if fits_a_line:
                centre = sum_x / others
                lever = centre / (xx - centre * sum_x)
                fitted, leverage = fitted - lever * (xy - sum_x * fitted), leverage + centre * lever
            gain[i] = 1 + omega[i] * leverage
            r[i] = (dy - fitted) / np.sqrt(gain[i])
    return r, gain
