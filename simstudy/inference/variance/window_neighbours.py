"""Variances from the nearest neighbours among a part's own points."""

from dataclasses import dataclass

import numpy as np

from simstudy.inference.linear_fit import Covariance, Residuals
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.sample.points import Indices, Points, T, Y, as_side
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
        if side.rows is None:  # rows with one x have one weight, so their sums will do
            products = residual_products(as_side(side), *self.neighbours)
            return products[:, ::-1] if side.x[0] < 0 else products
        edges = np.append(side.firsts(), len(side))
        support = np.array([side.x[edges[:-1]], np.diff(edges)])  # as DISTANCE and COUNT
        omega = side.omega if self.weighted else np.ones(len(side))
        r = np.array([_residuals(support, edges, omega, y, *self.neighbours) for y in side.means])
        return np.asarray(r[[Y, Y, T]] * r[[Y, T, T]])


VARIANCES = {"nn": WindowNeighbours()}


@compiled
def _residuals(
    support: Array, edges: Indices, omega: Array, y: Array, neighbours: int, linear: bool
) -> Array:
    """r for each row. Support point j has the rows from edges[j] up to edges[j + 1]."""
    x, points, r = support[0], support.shape[1], np.zeros(y.size)
    for j in range(points):
        low, high, found = neighbourhood(support, j, points, neighbours)
        # Sums over the neighbourhood with the point's own rows, all measured from its first.
        mass = sum_x = sum_y = xx = xy = 0.0
        for k in range(low, high + 1):
            for i in range(edges[k], edges[k + 1]):
                dx, dy = x[k] - x[j], y[i] - y[edges[j]]
                mass, sum_x, sum_y = mass + omega[i], sum_x + omega[i] * dx, sum_y + omega[i] * dy
                xx, xy = xx + omega[i] * dx * dx, xy + omega[i] * dx * dy
        fits_a_line = linear and high - low + (edges[j + 1] - edges[j] > 1) >= 2
        for i in range(edges[j], edges[j + 1] if found > 0 else 0):
            dy, others = y[i] - y[edges[j]], mass - omega[i]
            fitted, leverage = (sum_y - omega[i] * dy) / others, 1 / others
            if fits_a_line:
                centre = sum_x / others
                lever = centre / (xx - centre * sum_x)
                fitted, leverage = fitted - lever * (xy - sum_x * fitted), leverage + centre * lever
            r[i] = (dy - fitted) / np.sqrt(1 + omega[i] * leverage)
    return r
