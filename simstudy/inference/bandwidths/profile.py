"""What a search needs to know of a local polynomial's weights, at every bandwidth of a grid.

On each side, an observation's weight is ω times a polynomial in z = (|x| - origin)/unit, where the
origin is the side's nearest point. So all that matters of it follows from running sums of z^k.
Arrays here have a row for each side and a column for each node.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.grid import Grid
from simstudy.inference.estimators.local import factors_in_jump
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.jit import compiled, in_lanes
from simstudy.inference.numerics.kernels import EPANECHNIKOV, UNIFORM, LocalPolynomial
from simstudy.inference.sample.points import Points, Windows
from simstudy.inference.smoothness.worst_case import polynomial_bias

_RESOLVED = 1e-11  # a pivot under this share of its moment leaves the weights too few digits
_AT_ONCE, _LANES = 5, 32  # powers; and clusters
_STRIDE = np.uint64(16)  # points, in a walk to a bandwidth


class _Nodes(NamedTuple):
    """What each kernel here needs."""

    distance: Array  # at the points
    start: Indices  # by run and side
    unit: Array  # by run
    edges: Indices
    h: Array
    inside: Indices  # the points within h, by side and node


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
        self.points, self.grid, self._local = points, grid, local
        start, unit = points.start.take(grid.sample, 0), grid.h[grid.runs.edges[1:] - 1]
        inside = np.empty((2, grid.h.size), np.intp)
        self._nodes = _Nodes(points.distance, start, unit, grid.runs.edges, grid.h, inside)
        self._of_mass = self.running_sums(points.mass)
        if not points.is_support:
            inside = Windows(points, grid.sample, grid.runs.spread(start.T), inside).distinct
        self.weights = np.zeros((local.order + local.kernel + 1, *inside.shape))
        moment = np.empty(inside.shape)
        _solve(self._nodes, self._of_mass, inside, local, self.weights, moment)
        self.bias = polynomial_bias(moment, local.order)

    def running_sums(self, column: Array) -> Array:
        """Σ column·z^k within each bandwidth, with k on the first axis."""
        (order, _, kernel), size = self._local, self.points.size.take(self.grid.sample, 0)
        passes = -(-(2 * order + 2 * max(kernel, 1) + 1) // _AT_ONCE)
        assert passes <= 3
        sums = np.empty((passes * _AT_ONCE, 2, self.grid.h.size))
        _running_sums(self._nodes, column, size, kernel == UNIFORM, sums)
        return sums

    def linear(self, column: Array) -> Array:
        """Σ w·column."""
        sums = self.running_sums(column * self.points.mass)
        return np.asarray((self.weights * sums[: len(self.weights)]).sum(axis=0))

    def quadratic(self, column: Array) -> Array:
        """Σ (w/ω)²·column."""
        return product_sum(self.weights, self.weights, self.running_sums(column))

    @cached_property
    def sums_for_squares(self) -> Array:
        omega = self.points.weight
        return self._of_mass if omega is None else self.running_sums(self.points.mass * omega)

    @cached_property
    def squares(self) -> Array:
        """Σw²."""
        return product_sum(self.weights, self.weights, self.sums_for_squares)

    def pairs(self) -> Array:
        """Σ_g (Σw)² - Σw² over both sides: the products of the weights of pairs in one cluster."""
        points, found = self.points, np.zeros(self.grid.h.size)
        if points.cluster is None:
            return found
        number = points.joined.max(points.cluster)[self.grid.sample, 0] + 1
        signed = self.weights * np.sign(factors_in_jump(self._local.deriv))[:, None]
        _cluster_squares(self._nodes, points.mass, points.cluster, number, signed, found)
        return np.asarray(found - self.squares[0] - self.squares[1])

    def largest(self, eta: float) -> tuple[Array, Indices]:
        """max w² on each side; and each run's first node, or else its last, with max w² < η·Σw².

        The first is known only in so far as the second needs it, which with η = 0 is everywhere.
        """
        largest, first = np.zeros(self.bias.shape), np.empty(self.grid.sample.size, np.intp)
        omega = np.empty(0) if self.points.weight is None else self.points.weight
        limit = eta * (self.squares[0] + self.squares[1])
        _largest_weights(self._nodes, omega, self.weights, limit, largest, first)
        return largest, first


def product_sum(one: Array, other: Array, sums: Array) -> Array:
    """Σ p(z)·q(z)·column, from the coefficients of p and q, and the column's running sums."""
    found = np.zeros(sums.shape[1:])
    one, other, sums = (np.ascontiguousarray(a).reshape(len(a), -1) for a in (one, other, sums))
    _add_products(one, other, sums, found.ravel())
    return found


@compiled
def _add_products(one: Array, other: Array, sums: Array, found: Array) -> None:
    for j, k in np.ndindex(len(one), len(other)):
        for i in range(found.size):
            found[i] += one[j, i] * other[k, i] * sums[j + k, i]


@compiled
def _solve(
    nodes: _Nodes, sums: Array, distinct: Indices, local: Any, weights: Array, moment: Array
) -> None:
    """The normal equations of each node, by Gauss and Jordan. Vector lanes run along the nodes.

    The table's last column has derivative `deriv` of each power of z, at the cutoff. Its last row,
    that of z^(p+1), is left with that derivative less Σw·z^(p+1).
    """
    order, deriv, kernel = local
    last, room = order + 1, 0
    for run in range(nodes.unit.size):  # an expression of arrays would take long to compile
        room = max(room, nodes.edges[run + 1] - nodes.edges[run])
    table, k, inverse = np.empty((last + 1, last + 1, room)), np.empty((3, room)), np.empty(room)
    for run, side in np.ndindex(len(nodes.start), 2):
        origin, unit = float(nodes.distance[nodes.start[run, side]]), float(nodes.unit[run])
        low, n = np.uint64(nodes.edges[run]), np.uint64(nodes.edges[run + 1] - nodes.edges[run])
        for i in range(n):  # K in powers of z, up to a factor; any K gives the same interpolation
            h, is_flat = nodes.h[low + i], (kernel == UNIFORM) | (distinct[side, low + i] <= last)
            k[0, i], slope = 1.0, 0.0 if is_flat else unit / (origin - h)
            k[2, i] = slope * unit / (h + origin) if kernel == EPANECHNIKOV else 0.0
            k[1, i] = slope * 2 * origin / (h + origin) if kernel == EPANECHNIKOV else slope
        wanted = 1.0
        for a in range(last + 1):
            wanted *= a / unit if 0 < a <= deriv else -origin / unit * a / (a - deriv) if a else 1.0
            for i in range(n):
                table[a, last, i] = wanted if a >= deriv else 0.0
            for b in range(last):
                for i in range(n):
                    m0, m1 = sums[a + b, side, low + i], sums[a + b + 1, side, low + i]
                    m2 = sums[a + b + kernel, side, low + i]
                    table[a, b, i] = m0 + k[1, i] * m1 + k[2, i] * m2
        for p in range(last):
            for i in range(n):
                is_resolved = table[p, p, i] > _RESOLVED * sums[2 * p, side, low + i]
                inverse[i] = 1 / table[p, p, i] if is_resolved else np.nan
            for b in range(p + 1, last + 1):
                for i in range(n):
                    table[p, b, i] *= inverse[i]
                for a in range(last + 1):
                    for i in range(n if a != p else np.uint64(0)):
                        table[a, b, i] -= table[a, p, i] * table[p, b, i]
        for a, j in np.ndindex(last, kernel + 1):
            for i in range(n):
                weights[a + j, side, low + i] += k[j, i] * table[a, last, i]
        for i in range(n):
            moment[side, low + i] = table[last, last, i] * unit**last


@in_lanes
def _running_sums(nodes: _Nodes, column: Array, size: Indices, has_h: bool, sums: Array) -> None:
    (distance, start, unit, edges, h, inside), one = nodes, np.uint64(1)
    for lowest in range(0, sums.shape[0], _AT_ONCE):
        is_third = lowest > _AT_ONCE
        for run in range(unit.size):
            for side in range(2):
                first, scale = np.uint64(start[run, side]), 1 / unit[run]
                stop, end, origin = first, first + np.uint64(size[run, side]), distance[first]
                s0 = s1 = s2 = s3 = s4 = 0.0
                for node in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                    done, reach = stop, h[node]
                    while stop + _STRIDE < end and distance[stop + _STRIDE] < reach:
                        stop += _STRIDE
                    while stop < end and (distance[stop] < reach) | (
                        has_h & (distance[stop] == reach)
                    ):
                        stop += one
                    for i in range(done, stop):
                        z = (distance[i] - origin) * scale
                        step = z**_AT_ONCE  # z**lowest would take a loop, and so lose the lanes
                        term = column[i] * (step if lowest else 1) * (step if is_third else 1)
                        square = term * z * z
                        s0, s1, s2, s3 = s0 + term, s1 + term * z, s2 + square, s3 + square * z
                        s4 += square * z * z
                    inside[side, node], sums[lowest, side, node] = stop - first, s0
                    sums[lowest + 1, side, node], sums[lowest + 2, side, node] = s1, s2
                    sums[lowest + 3, side, node], sums[lowest + 4, side, node] = s3, s4


@compiled
def _largest_weights(
    nodes: _Nodes, omega: Array, weights: Array, limit: Array, largest: Array, first: Indices
) -> None:
    distance, start, unit, edges, _, inside = nodes
    for run in range(unit.size):
        for node in range(edges[run], edges[run + 1]):
            first[run], scale, is_small = node, 1 / unit[run], True
            for turn in range(4):  # each side's nearest point goes first, as it is seldom small
                side = turn % 2
                low, most = np.uint64(start[run, side]), 0.0
                points = is_small * (inside[side, node] if turn > 1 else min(inside[side, node], 1))
                for i in range(low, low + np.uint64(points)):
                    z, w = (distance[i] - distance[low]) * scale, 0.0
                    for j in range(weights.shape[0] - 1, -1, -1):
                        w = w * z + weights[np.uint64(j), side, np.uint64(node)]
                    most = max(most, (w * omega[i] if omega.size else w) ** 2)
                largest[side, node], is_small = most, is_small and not 0 < limit[node] <= most
            if is_small and limit[node] > 0:
                break


@in_lanes
def _cluster_squares(
    nodes: _Nodes, mass: Array, cluster: Indices, clusters: Indices, weights: Array, found: Array
) -> None:
    """Σ_g (Σw)², from each cluster's own running sums."""
    (distance, start, unit, edges, _, inside), terms = nodes, len(weights)
    for run in range(unit.size):
        room, scale = -(-clusters[run] // _LANES) * _LANES, 1 / unit[run]
        sums, totals = np.zeros((2, terms, room)), np.zeros(room)
        for node in range(edges[run], edges[run + 1]):
            for side in range(2):
                low, done = start[run, side], inside[side, node - 1] if node > edges[run] else 0
                for i in range(np.uint64(low + done), np.uint64(low + inside[side, node])):
                    z, term, g = (distance[i] - distance[low]) * scale, mass[i], cluster[i]
                    for j in range(terms):
                        sums[side, j, np.uint64(g)] += term
                        term *= z
            for j in range(terms):
                on_below, on_above = weights[j, 0, node], weights[j, 1, node]
                for g in range(room):
                    totals[g] += on_below * sums[0, j, g] + on_above * sums[1, j, g]
            squares = 0.0
            for g in range(room):
                squares, totals[g] = squares + totals[g] ** 2, 0.0
            found[node] = squares
