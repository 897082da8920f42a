"""What a search needs to know of a local polynomial's weights, at every bandwidth of a grid.

On each side, an observation's weight is ω times a polynomial in z = (|x| - origin)/unit, where the
origin is the side's nearest point. So all that matters of it follows from running sums of z^k.
Arrays here have a row for each side and a column for each node.
"""

from functools import cached_property
from math import perm
from typing import Any

import numpy as np

from simstudy.inference.bandwidths.grid import Grid
from simstudy.inference.numerics.jit import Array, Indices, compiled, in_lanes
from simstudy.inference.numerics.kernels import EPANECHNIKOV, UNIFORM, LocalPolynomial
from simstudy.inference.sample.points import Points, Windows
from simstudy.inference.smoothness.worst_case import polynomial_bias

_RESOLVED = 1e-11  # a pivot under this share of its moment leaves the weights too few digits
_AT_ONCE = 5  # powers


class Profile:
    """The weights are those without covariates.

    Attributes
    ----------
    weights : array
        The coefficients of the polynomial, in rising powers of z. They lack the side's sign.
    bias : array
        For a unit bound. It is NaN where the points are too tightly clustered to tell.
    """

    def __init__(self, points: Points, local: LocalPolynomial, grid: Grid) -> None:
        self.points, self.grid, self._kernel = points, grid, local.kernel
        self._start, self._size = (
            one[grid.sample] for one in (points.runs.firsts, points.runs.size)
        )
        self._origin, self._unit = points.distance[self._start], grid.h[grid.runs.edges[1:] - 1]
        self._inside = np.empty((2, grid.h.size), np.intp)
        order, deriv, kernel = local
        self._powers = 2 * order + max(2 * kernel + 1, kernel + 2)
        self._of_mass = self.running_sums(points.mass)

        origin, unit = grid.runs.spread(self._origin.T), grid.runs.spread(self._unit)
        k = self._kernel_in_z(origin, unit, order)
        moments = sum(one * self._of_mass[j : j + 2 * order + 2] for j, one in enumerate(k))
        # Derivative `deriv` of each power of z, at the cutoff.
        wanted = [
            perm(j, deriv) * (-origin / unit) ** max(j - deriv, 0) / unit**deriv
            for j in range(order + 2)
        ]
        c = _solve_hankel(moments, wanted[:-1], self._of_mass)
        moment = sum(one * moments[order + 1 + j] for j, one in enumerate(c)) - wanted[-1]
        self.bias = polynomial_bias(moment * unit ** (order + 1), order)
        self.weights = np.zeros((order + len(k), *origin.shape))
        for j, one in enumerate(k):
            self.weights[j : j + order + 1] += one * c

    def _kernel_in_z(self, origin: Array, unit: Array, order: int) -> list[Any]:
        """K's coefficients, up to a factor. An interpolation is the same under any K."""
        if self._kernel == UNIFORM:
            return [1.0]
        h, distinct = self.grid.h, self._inside
        if not self.points.is_support:
            start = self.grid.runs.spread(self._start.T)
            distinct = Windows(self.points, self.grid.sample, start, distinct).distinct
        slope = np.where(distinct > order + 1, unit / (origin - h), 0.0)
        if self._kernel == EPANECHNIKOV:
            return [1.0, slope * 2 * origin / (h + origin), slope * unit / (h + origin)]
        return [1.0, slope]

    def running_sums(self, column: Array) -> Array:
        """Σ column·z^k within each bandwidth, with k on the first axis."""
        sums = np.empty((-(-self._powers // _AT_ONCE) * _AT_ONCE, 2, self.grid.h.size))
        _running_sums(
            self.points.distance, column, self._start, self._size, self._unit, self.grid.h,
            self.grid.runs.edges, self._kernel == UNIFORM, self._inside, sums,
        )  # fmt: skip
        return sums

    def linear(self, column: Array) -> Array:
        """Σ w·column."""
        sums = self.running_sums(column * self.points.mass)
        return np.asarray(sum(self.weights * sums[: len(self.weights)]))

    def quadratic(self, column: Array) -> Array:
        """Σ (w/ω)²·column."""
        return product_sum(self.weights, self.weights, self.running_sums(column))

    @cached_property
    def sums_for_squares(self) -> Array:
        points = self.points
        return (
            self._of_mass
            if points.weight is None
            else self.running_sums(points.mass * points.weight)
        )

    @cached_property
    def squares(self) -> Array:
        """Σw²."""
        return product_sum(self.weights, self.weights, self.sums_for_squares)

    def pairs(self, signs: Any) -> Array:
        """Σ_g (Σw)² - Σw² over both sides: the products of the weights of pairs in one cluster."""
        if (cluster := self.points.cluster) is None:
            return np.zeros(self.grid.h.size)
        found, number = np.empty(self.grid.h.size), self.points.runs.joined.max(cluster)[:, 0] + 1
        _cluster_squares(
            self.points.distance, self.points.mass, cluster, number[self.grid.sample], self._start,
            self._unit, self.grid.runs.edges, self._inside, self.weights * np.array(signs)[:, None],
            found,
        )  # fmt: skip
        return np.asarray(found - self.squares[0] - self.squares[1])

    def largest(self, eta: float) -> tuple[Array, Indices]:
        """max w² on each side; and each run's first node, or else its last, with max w² < η·Σw².

        The first is known only in so far as the second needs it, which with η = 0 is everywhere.
        """
        largest, first = np.zeros(self.bias.shape), np.empty(self.grid.sample.size, np.intp)
        limit, points = eta * (self.squares[0] + self.squares[1]), self.points
        omega = np.empty(0) if points.weight is None else points.weight
        _largest_weights(
            points.distance, omega, self._start, self._unit,
            self.grid.runs.edges, self._inside, self.weights, limit, largest, first,
        )  # fmt: skip
        return largest, first


def product_sum(one: Array, other: Array, sums: Array) -> Array:
    """Σ p(z)·q(z)·column, from the coefficients of p and q, and the column's running sums."""
    terms = len(other)
    return np.asarray(sum(own * sum(other * sums[j : j + terms]) for j, own in enumerate(one)))


def _solve_hankel(moments: Any, wanted: list[Any], sizes: Array) -> Array:
    """c with Σ_j moments[i + j]·c_j = wanted[i], by elimination. NaN if a pivot is mostly rounding."""
    terms = len(wanted)
    rows = [[*moments[i : i + terms], wanted[i]] for i in range(terms)]
    for i, row in enumerate(rows):
        inverse = np.where(row[i] > _RESOLVED * sizes[2 * i], 1 / row[i], np.nan)
        row[i + 1 :] = [entry * inverse for entry in row[i + 1 :]]
        for other in rows[:i] + rows[i + 1 :]:
            for j in range(i + 1, terms + 1):
                other[j] = other[j] - other[i] * row[j]
    return np.array([row[-1] for row in rows])


@compiled
def _running_sums(
    distance: Array,
    column: Array,
    start: Indices,
    size: Indices,
    unit: Array,
    h: Array,
    edges: Indices,
    has_h: bool,
    inside: Indices,
    sums: Array,
) -> None:
    for lowest in range(0, sums.shape[0], _AT_ONCE):
        for run in range(unit.size):
            for side in range(2):
                first, scale = np.uint64(start[run, side]), 1 / unit[run]
                i, end, origin = first, first + np.uint64(size[run, side]), distance[first]
                s0 = s1 = s2 = s3 = s4 = 0.0
                for node in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                    while i < end and (distance[i] < h[node] or (has_h and distance[i] == h[node])):
                        z, term = (distance[i] - origin) * scale, column[i]
                        for _ in range(lowest):
                            term *= z
                        square = term * z * z
                        s0, s1, s2, s3 = s0 + term, s1 + term * z, s2 + square, s3 + square * z
                        s4, i = s4 + square * z * z, i + np.uint64(1)
                    inside[side, node], sums[lowest, side, node] = i - first, s0
                    sums[lowest + 1, side, node], sums[lowest + 2, side, node] = s1, s2
                    sums[lowest + 3, side, node], sums[lowest + 4, side, node] = s3, s4


@compiled
def _largest_weights(
    distance: Array,
    omega: Array,
    start: Indices,
    unit: Array,
    edges: Indices,
    inside: Indices,
    weights: Array,
    limit: Array,
    largest: Array,
    first: Indices,
) -> None:
    for run in range(unit.size):
        for node in range(edges[run], edges[run + 1]):
            first[run], scale, is_small = node, 1 / unit[run], True
            for side in range(2):
                low, most = np.uint64(start[run, side]), 0.0
                for i in range(low, low + np.uint64(inside[side, node] * is_small)):
                    z, w = (distance[i] - distance[low]) * scale, 0.0
                    for j in range(weights.shape[0] - 1, -1, -1):
                        w = w * z + weights[np.uint64(j), side, np.uint64(node)]
                    most = max(most, (w * omega[i] if omega.size else w) ** 2)
                    if 0 < limit[node] <= most:
                        is_small = False
                        break
                largest[side, node] = most
            if is_small and limit[node] > 0:
                break


@in_lanes
def _cluster_squares(
    distance: Array,
    mass: Array,
    cluster: Indices,
    clusters: Indices,
    start: Indices,
    unit: Array,
    edges: Indices,
    inside: Indices,
    weights: Array,
    found: Array,
) -> None:
    """Σ_g (Σw)², from each cluster's own running sums."""
    terms = weights.shape[0]
    for run in range(unit.size):
        sums, totals = np.zeros((2, terms, clusters[run])), np.empty(clusters[run])
        for node in range(edges[run], edges[run + 1]):
            totals.fill(0.0)
            for side in range(2):
                low, done = start[run, side], inside[side, node - 1] if node > edges[run] else 0
                for i in range(low + done, low + inside[side, node]):
                    z, term = (distance[i] - distance[low]) / unit[run], mass[i]
                    for j in range(terms):
                        sums[side, j, cluster[i]] += term
                        term *= z
                for j in range(terms):
                    coefficient = weights[j, side, node]
                    for g in range(totals.size):
                        totals[g] += coefficient * sums[side, j, g]
            squares = 0.0
            for g in range(totals.size):
                squares += totals[g] ** 2
            found[node] = squares
