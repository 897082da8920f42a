"""Minimax linear weights under a bound on the k-th derivative, k = 2 or 3 (PLRD appendix D).

The weights minimise Σγ² + (B/σ)²·t², where t is the worst-case bias for a unit bound. By duality
they are the values of a function whose k-th derivative is bounded; here, a spline on a grid of
cells. The grid is the only approximation. The constraints are then met on the real x and t is
computed exactly, so the approximation can cost length but never coverage.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.dual_qp import factorise, solve_dual, substitute
from simstudy.inference.numerics.jit import Array, Indices, compiled, subroutine
from simstudy.inference.numerics.peano import peano_integral

_CELLS = 20  # over a side's points
_REACH = 2.3  # how far weights go, in bandwidths of the best local polynomial fit
_BANDWIDTH_CONSTANT = (240.0, 37_800.0)  # (B/σ)²·h^2k·(observations within h) at that bandwidth

Side = tuple[Array, Array]  # |x| and the count at each point
_DISTANCE, _COUNT = range(2)


class Weights(NamedTuple):
    """Each observation's weight at a side's nearest points. The jump is right less left."""

    left: Array
    right: Array
    bias_left: float  # for a unit bound
    bias_right: float
    converged: bool
    violation: float  # by how much they miss their constraints


def minimax_weights(
    distance: Array, count: Array, edges: Indices, ratio: float, k: int, common: bool = False
) -> Weights:
    """The weights for B/σ = `ratio`. With `common`, the sides share their curvature at 0.

    The points below the cutoff run from edges[0] up to edges[1], and those above it up to edges[2].
    """
    return Weights(*_solve(distance, count, edges, ratio, k, common))


@subroutine
def _window(side: Side, ratio: float, k: int, common: bool) -> int:
    """How many points may get a weight."""
    distances, count, i = side[_DISTANCE], side[_COUNT][0], 0
    while i + 1 < distances.size:
        span = distances[i + 1] - distances[0]
        scaled = ratio * span * span * (span if k == 3 else 1.0)
        if scaled * scaled * count >= _BANDWIDTH_CONSTANT[k - 2]:
            break
        i += 1
        count += side[_COUNT][i]
    h = (_BANDWIDTH_CONSTANT[k - 2] / (ratio * ratio * count)) ** (0.5 / k)
    reach = distances[0] + _REACH * (1.4 if common else 1.0) * max(h, distances[i] - distances[0])
    while i < distances.size and (distances[i] < reach or i < k + 2 + 2 * common):
        i += 1
    return i


@subroutine
def _observations(side: Side, points: int) -> float:
    total = 0.0
    for i in range(points):
        total += side[_COUNT][i]
    return total


@subroutine
def _knots(side: Side, points: int, unit: float, common: bool) -> Array:
    coarse = points < 25 and _observations(side, points) > 5 * points
    cells = 2 * _CELLS if common and coarse else _CELLS  # it then turns often between points
    first, last = side[_DISTANCE][0] / unit, side[_DISTANCE][points - 1] / unit
    # Only with a common curvature can the worst function turn between the cutoff and the data.
    in_gap = min(round(first * cells / (last - first) * (1 + 2 * common)), 16 if common else 1)
    start = first if in_gap else 0.0
    knots = np.empty(in_gap + cells + 1)
    for j in range(knots.size):
        knots[j] = (
            start * j / in_gap if j < in_gap else start + (last - start) * (j - in_gap) / cells
        )
    return knots


@subroutine
def _advance(derivatives: Array, k: int, distance: float) -> None:
    """Move the value and derivatives of a polynomial of degree k along by `distance`."""
    for p in range(k):
        change = 0.0
        for q in range(k, p, -1):
            change = (change + derivatives[q]) * distance / (q - p)
        derivatives[p] += change


@subroutine
def _add_gram(
    side: Side,
    points: int,
    knots: Array,
    units: tuple[float, float],
    place: Indices,
    sign: float,
    hessian: Array,
) -> None:
    """Add Σ f(x)² as a quadratic form in f's derivatives at 0, then its k-th in each cell."""
    (unit, total), cells = units, knots.size - 1
    k = place.size - cells
    state, gram = np.zeros((place.size, 4)), np.zeros((place.size, place.size))
    for p in range(k):
        state[p, p] = sign if p == 2 else 1.0
    i = 0
    for cell in range(cells):
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = 0.0
        while i < points and (cell == cells - 1 or side[_DISTANCE][i] < knots[cell + 1] * unit):
            d, mass = side[_DISTANCE][i] * (1 / unit) - knots[cell], side[_COUNT][i] * (1 / total)
            square = mass * d * d
            fourth = square * d * d
            m0, m1, m2, m3 = m0 + mass, m1 + mass * d, m2 + square, m3 + square * d
            m4, m5, m6 = m4 + fourth, m5 + fourth * d, m6 + fourth * d * d
            i += 1
        state[k + cell, k] = 1.0
        for a in range(k + cell + 1 if m0 > 0 else 0):
            c0, c1, c2, c3 = state[a, 0], state[a, 1], state[a, 2] / 2, state[a, 3] * (1 / 6)
            r0, r1 = c0 * m0 + c1 * m1 + c2 * m2 + c3 * m3, c0 * m1 + c1 * m2 + c2 * m3 + c3 * m4
            r2 = (c0 * m2 + c1 * m3 + c2 * m4 + c3 * m5) / 2
            r3 = (c0 * m3 + c1 * m4 + c2 * m5 + c3 * m6) * (1 / 6)
            for b in range(a + 1):
                gram[a, b] += (
                    r0 * state[b, 0] + r1 * state[b, 1] + r2 * state[b, 2] + r3 * state[b, 3]
                )
        for a in range(k + cell + 1):
            _advance(state[a], k, knots[cell + 1] - knots[cell])
        state[k + cell, k] = 0.0
    for a in range(place.size):
        for b in range(place.size):
            hessian[place[a], place[b]] += gram[max(a, b), min(a, b)]


@subroutine
def _evaluate(
    side: Side,
    knots: Array,
    units: tuple[float, float],
    place: Indices,
    sign: float,
    v: Array,
    weights: Array,
    sums: Array,
) -> None:
    """Add the spline `v` to `weights`, and add Σ weights·x^p / p! to `sums`."""
    (unit, total), cells = units, knots.size - 1
    k, f = place.size - cells, np.zeros(4)
    for p in range(k):
        f[p] = v[place[p]] * (sign if p == 2 else 1.0) / total
    i, s0, s1, s2 = 0, 0.0, 0.0, 0.0
    for cell in range(cells):
        f[k] = v[place[k + cell]] / total
        c0, c1, c2, c3 = f[0], f[1], f[2] / 2, f[3] / 6
        while i < weights.size and (
            cell == cells - 1 or side[_DISTANCE][i] < knots[cell + 1] * unit
        ):
            a = side[_DISTANCE][i] * (1 / unit)
            d = a - knots[cell]
            weights[i] += c0 + d * (c1 + d * (c2 + d * c3))
            mass = weights[i] * side[_COUNT][i]
            s0, s1, s2 = s0 + mass, s1 + mass * a, s2 + mass * a * a
            i += 1
        _advance(f, k, knots[cell + 1] - knots[cell])
    for p in range(k):
        sums[place[p]] += (s0, s1, sign * s2 / 2)[p]


@compiled
def _solve(
    distance: Array, count: Array, edges: Indices, ratio: float, k: int, common: bool
) -> tuple[Array, Array, float, float, bool, float]:
    """The fields of `Weights`."""
    left = distance[edges[0] : edges[1]], count[edges[0] : edges[1]]
    right = distance[edges[1] : edges[2]], count[edges[1] : edges[2]]
    sides, points = (
        (left, right),
        (_window(left, ratio, k, common), _window(right, ratio, k, common)),
    )
    unit = max(left[_DISTANCE][points[0] - 1], right[_DISTANCE][points[1] - 1])
    units = unit, _observations(left, points[0]) + _observations(right, points[1])
    knots = _knots(left, points[0], unit, common), _knots(right, points[1], unit, common)
    signs = -1.0 if common else 1.0, 1.0  # the left weights enter the jump with a minus

    # Variables by side: the cells, then the derivatives at 0. The shared one and λ come last.
    cells, own = (knots[0].size - 1, knots[1].size - 1), k - common
    size = cells[0] + cells[1] + own + k + 1
    places = np.empty(k + cells[0], np.int64), np.empty(k + cells[1], np.int64)
    boxed, free = np.empty(cells[0] + cells[1], np.int64), np.empty(own + k, np.int64)
    hessian, linear = np.zeros((size, size)), np.zeros(size)
    for s in range(2):
        start = s * (cells[0] + own)
        for j in range(cells[s]):
            places[s][k + j] = boxed[s * cells[0] + j] = start + j
        for p in range(k):
            places[s][p] = start + cells[s] + p if p < own else size - 2
            free[s * own + p if p < own else -1] = places[s][p]
        linear[places[s][0]] = -1.0
        _add_gram(sides[s], points[s], knots[s], units, places[s], signs[s], hessian)
    # Past these limits the weights no longer change, and the problem only loses precision.
    hessian[-1, -1] = 1 / min(max((ratio * unit**k) ** 2 * units[1], 1e-6), 1e15)

    block, residual = np.empty((free.size, free.size)), np.empty(free.size)
    for a in range(free.size):
        for b in range(free.size):
            block[a, b] = hessian[free[a], free[b]]
    factorise(block, residual)
    weights = np.zeros(points[0]), np.zeros(points[1])
    v, sums, converged, violation = np.zeros(size), linear.copy(), True, 0.0
    for attempt in range(4):  # first the whole solve, then corrections of what the constraints miss
        for a in range(free.size):
            residual[a] = -sums[free[a]]
        substitute(block, residual)
        for i in range(size):
            v[i], sums[i] = 0.0, linear[i]
        for a in range(free.size):
            v[free[a]] = residual[a]
        if attempt == 0 and ratio > 0:
            converged = solve_dual(hessian, linear, boxed, v)
        for s in range(2):
            _evaluate(sides[s], knots[s], units, places[s], signs[s], v, weights[s], sums)
        violation = 0.0
        for a in range(free.size):
            violation += abs(sums[free[a]])
        if not violation > 1e-12 or math.isinf(violation):
            break
    below, above = _bias(left, weights[0], k), _bias(right, weights[1], k)
    return weights[0], weights[1], below, above, converged, violation


@subroutine
def _bias(side: Side, weights: Array, k: int) -> float:
    totals = np.empty(weights.size)
    for i in range(weights.size):
        totals[i] = weights[i] * side[_COUNT][i]
    return peano_integral(side[_DISTANCE], totals, k)
