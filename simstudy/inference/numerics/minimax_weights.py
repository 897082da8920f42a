"""Minimax linear weights under a bound on the k-th derivative, k = 2 or 3 (PLRD appendix D).

The weights minimise Σγ² + (B/σ)²·t², where t is the worst-case bias for a unit bound. By duality
they are the values of a function f whose k-th derivative is bounded; here, a spline on a grid of
cells. The grid is the only approximation. The constraints are then met on the real x and t is
computed exactly, so the approximation can cost length but never coverage.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices, Mask
from simstudy.inference.numerics.jit import compiled, inlined, subroutine
from simstudy.inference.numerics.pivoting import solve_boxed, sweep

_CELLS = 20  # over a side's points
_RIDGE = 1e-10  # few points do not identify the cells
_HELD = 0.4  # the share of them that are first guessed to be at the bound
_REACH = 2.3  # how far weights go, in bandwidths of the best local polynomial fit
_BANDWIDTH_CONSTANT = (240.0, 37_800.0)  # (B/σ)²·h^2k·(observations within h) at that bandwidth


class _Spline(NamedTuple):
    """On one side. Its variables are f's derivatives at 0, and then its k-th in each cell."""

    distance: Array
    counts: Array
    weights: Array
    knots: Array  # where each cell begins, in the problem's unit of x
    cuts: Indices  # the first point of each, and then the number of points
    taylor: Array  # [cell, p, variable]: the coefficient of (|x| - knot)^p
    places: Indices  # of its variables, among those of both sides


@compiled
def cut_windows(
    distance: Array, count: Array, start: Indices, ratio: Array, k: int, common: Mask, size: Indices
) -> None:
    """Cut each side's `size` down to the points that may get a weight."""
    constant = _BANDWIDTH_CONSTANT[k - 2]
    for j, side in np.ndindex(*size.shape):
        a, counts = distance[start[j, side] :][: size[j, side]], count[start[j, side] :]
        i, n, shared = 0, counts[0], int(common[j])
        while i + 1 < a.size:
            span = a[i + 1] - a[0]
            if (ratio[j] * span * span * (span if k == 3 else 1.0)) ** 2 * n >= constant:
                break
            i, n = i + 1, n + counts[i + 1]
        h = max((constant / (ratio[j] ** 2 * n)) ** (0.5 / k), a[i] - a[0])
        inside = np.searchsorted(a, a[0] + _REACH * (1 + 0.4 * shared) * h)
        size[j, side] = min(max(inside, k + 2 + 2 * shared), a.size)


@inlined
def _padded(size: int) -> int:
    """Rows of whole vectors are quicker."""
    return -(-size // 8) * 8


@subroutine
def _spline(side: Any, unit: float, k: int, common: bool, index: int, first_cell: int) -> _Spline:
    distance, count, weights = side
    first, last = distance[0] / unit, distance[-1] / unit
    is_coarse = common and distance.size < 25 and count.sum() > 5 * distance.size
    cells = 2 * _CELLS if is_coarse else _CELLS  # it then turns often between points
    # Only with a common curvature can the worst function turn between the cutoff and the data.
    in_gap = min(round(first * cells / (last - first) * (1 + 2 * common)), 16 if common else 1)
    start, total = first if in_gap else 0.0, in_gap + cells
    width, knots, cuts = (last - start) / cells, np.empty(total), np.full(total + 1, distance.size)
    taylor = np.zeros((total, 4, _padded(k + total)))
    places = np.arange(k + total) + first_cell - k
    for p in range(k):
        is_shared = common and p == 2  # the weights below the cutoff enter the jump with a minus
        places[p] = p if is_shared else index * k + p
        taylor[0, p, p] = (index - 0.5) if is_shared else 0.5 if p == 2 else 1.0
    for c in range(total):
        knots[c] = start * c / in_gap if c < in_gap else start + width * (c - in_gap)
        cuts[c], taylor[c, k, k + c] = np.searchsorted(distance, knots[c] * unit), 1 / (k * k - k)
        for p in range(k if c else 0):
            factor = 1.0
            for q in range(p, k + 1):
                for a in range(k + c):
                    taylor[c, p, a] += factor * taylor[c - 1, q, a]
                factor *= (knots[c] - knots[c - 1]) * (q + 1) / (q + 1 - p)
    return _Spline(distance, count, weights, knots, cuts, taylor, places)


@subroutine
def _add_squares(spline: _Spline, unit: float, n: float, table: Array) -> None:
    """Add Σ f(x)²/n, as a quadratic form in the variables."""
    distance, count, _, knots, cuts, c, places = spline
    size, scale = places.size, 1 / unit
    form = np.zeros((size, c.shape[2]))
    for cell in range(knots.size):
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = 0.0
        for i in range(np.uint64(cuts[cell]), np.uint64(cuts[cell + 1])):
            d, mass = distance[i] * scale - knots[cell], count[i]
            square, fourth = mass * d * d, mass * (d * d) ** 2
            m0, m1, m2, m3 = m0 + mass, m1 + mass * d, m2 + square, m3 + square * d
            m4, m5, m6 = m4 + fourth, m5 + fourth * d, m6 + fourth * d * d
        for a in range(size - knots.size + cell + 1 if m0 > 0 else 0):
            c0, c1, c2, c3 = c[cell, 0, a], c[cell, 1, a], c[cell, 2, a], c[cell, 3, a]
            r0, r1 = c0 * m0 + c1 * m1 + c2 * m2 + c3 * m3, c0 * m1 + c1 * m2 + c2 * m3 + c3 * m4
            r2, r3 = c0 * m2 + c1 * m3 + c2 * m4 + c3 * m5, c0 * m3 + c1 * m4 + c2 * m5 + c3 * m6
            for b in range(form.shape[1]):
                low = r0 * c[cell, 0, b] + r1 * c[cell, 1, b]
                form[a, b] += low + r2 * c[cell, 2, b] + r3 * c[cell, 3, b]
    for a in range(size):
        form[a, a] *= 1 + _RIDGE * (a >= size - knots.size)
        for b in range(size):
            table[places[a], places[b]] += form[max(a, b), min(a, b)] * (1 / n)


@subroutine
def _add_values(spline: _Spline, unit: float, n: float, v: Array, sums: Array) -> None:
    """Add f/n to the weights. Then add Σ weights·x^p/p! to the `sums` of f's derivatives at 0."""
    distance, count, weights, knots, cuts, c, places = spline
    s0 = s1 = s2 = 0.0
    for cell in range(knots.size):
        c0 = c1 = c2 = c3 = 0.0
        for a in range(places.size if cuts[cell] < cuts[cell + 1] else 0):
            own = v[np.uint64(places[a])] * (1 / n)
            c0, c1 = c0 + own * c[cell, 0, a], c1 + own * c[cell, 1, a]
            c2, c3 = c2 + own * c[cell, 2, a], c3 + own * c[cell, 3, a]
        knot = knots[cell]
        for i in range(np.uint64(cuts[cell]), np.uint64(cuts[cell + 1])):
            x = distance[i] * (1 / unit)
            d = x - knot
            weights[i] += c0 + d * (c1 + d * (c2 + d * c3))
            mass = weights[i] * count[i]
            s0, s1, s2 = s0 + mass, s1 + mass * x, s2 + mass * x * x
    for p in range(places.size - knots.size):
        sums[places[p]] += (s0, s1, s2)[p] * c[0, p, p]


@compiled
def solve_weights(
    windows: Any, n: Array, ratio: Array, common: Mask, k: int, weights: Array
) -> tuple[Mask, Array]:
    """For each target's B/σ and n observations. With `common`, the sides share their curvature.

    The weights start from zero. It returns whether each solve converged, and by how much its
    weights miss their constraints.
    """
    converged, violation = np.empty(n.size, np.bool_), np.empty(n.size)
    for j in range(n.size):
        below, above = _side(windows, weights, 2 * j), _side(windows, weights, 2 * j + 1)
        converged[j], violation[j] = _solve(below, above, n[j], ratio[j], common[j], k)
    return converged, violation


@inlined
def _side(windows: Any, weights: Array, window: int) -> tuple[Array, Array, Array]:
    distance, count, start, edges = windows
    first, own = start[window], weights[edges[window] : edges[window + 1]]
    return distance[first : first + own.size], count[first : first + own.size], own


@subroutine
def _solve(
    below: Any, above: Any, n: float, ratio: float, common: bool, k: int
) -> tuple[bool, float]:
    unit, free = max(below[0][-1], above[0][-1]), 2 * k - common
    left = _spline(below, unit, k, common, 0, free)
    right = _spline(above, unit, k, common, 1, free + left.knots.size)
    size = right.places[-1] + 1
    table = np.zeros((size + 1, _padded(size + 1)))
    v, signs, sums = np.zeros(size), np.zeros(size), np.empty(free)
    for spline in (left, right):
        _add_squares(spline, unit, n, table)
        table[spline.places[0], size] = table[size, spline.places[0]] = -1.0
    for j in range(free):
        sweep(table, j)
    correction = table[:free, :free].copy()
    for spline in (left, right):  # f bends all it may near the cutoff, and is flat far from it
        for j in spline.places[k:][: int(_HELD * spline.knots.size)]:
            signs[j] = -1.0 if table[size, j] > 0 else 1.0
    for j in range(free, size):
        if not signs[j]:
            sweep(table, j)
    # Past these limits the weights no longer change, and the problem only loses precision.
    penalty = 1 / min(max((ratio * unit**k) ** 2 * n, 1e-12), 1e15)
    converged = solve_boxed(table, free, signs, penalty, v)
    for _ in range(8):  # first the solution, then corrections of what the constraints miss
        sums.fill(0.0)
        sums[0] = sums[k] = -1.0
        for spline in (left, right):
            _add_values(spline, unit, n, v, sums)
        v.fill(0.0)
        violation = 0.0
        for b in range(free):
            violation += abs(sums[b])
            for a in range(free):
                v[a] += correction[a, b] * sums[b]
        if not violation > 1e-12:
            break
    return converged, violation
