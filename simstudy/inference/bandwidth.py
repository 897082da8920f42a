"""The bandwidth that minimises a bias-aware interval's length (NR section 6.2).

The objective is smooth between support points and has a kink at each. A geometric grid, which all
searches on a sample share, finds the cells that could hold the global minimum. Those are halved at
support points until they are smooth, and Brent's method finishes.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.critical import half_length
from simstudy.inference.jit import Array, compiled, inlined, internal, out_of_line
from simstudy.inference.kernels import UNIFORM
from simstudy.inference.moments import SCRATCH_SHAPE, Local, count_within, side_fit
from simstudy.inference.support import DISTANCE, TIE, count_below, variance_of

# A row of the grid: h, the points at or within h on each side, each side's bias for a unit bound,
# the (co)variances of the jump, and how far the objective can dip in the cell that starts there.
_H, _LEFT, _RIGHT, _BIAS_LEFT, _BIAS_RIGHT, _YY, _YT, _TT, _DIP = range(9)
GRID_RATIO = 1.08
_PRECISION = 1e-7
STACK_SHAPE = (80, 8)  # a cell is halved at most log2(points) times a side


class Search(NamedTuple):
    """What all searches on one sample share."""

    left: Array  # tables of running sums
    right: Array
    pooled: Array  # yy, yt and tt for each side; no rows if the search uses pointwise variances
    critical: Array  # no rows if the search minimises the worst-case MSE, not the length
    local: Local
    scratch: Array


class Target(NamedTuple):
    """The outcome on_y·y + on_t·t, and the bound on its derivative on each side."""

    on_y: float
    on_t: float
    bound_left: float
    bound_right: float


@inlined
def _risk_terms(
    search: Search, h: float, on_left: int, on_right: int
) -> tuple[float, float, float, float, float]:
    left = side_fit(search.left, on_left, h, search.local, search.scratch)
    right = side_fit(search.right, on_right, h, search.local, search.scratch)
    pooled = search.pooled
    if pooled.shape[0] == 0:
        return left.bias, right.bias, left.yy + right.yy, left.yt + right.yt, left.tt + right.tt
    return (
        left.bias,
        right.bias,
        left.squares * pooled[0, 0] + right.squares * pooled[1, 0],
        left.squares * pooled[0, 1] + right.squares * pooled[1, 1],
        left.squares * pooled[0, 2] + right.squares * pooled[1, 2],
    )


@inlined
def _risk(
    terms: tuple[float, float, float, float, float], target: Target, critical: Array
) -> float:
    bias = terms[0] * target.bound_left + terms[1] * target.bound_right
    variance = variance_of(terms[2], terms[3], terms[4], target.on_y, target.on_t)
    if critical.shape[0] == 0:
        return math.sqrt(bias * bias + variance)
    return half_length(bias, math.sqrt(variance), critical)


@internal
def _objective(search: Search, target: Target, h: float, on_left: int, on_right: int) -> float:
    out_of_line()
    return _risk(_risk_terms(search, h, on_left, on_right), target, search.critical)


@inlined
def points_up_to(table: Array, h: float, low: int, high: int) -> int:
    points = count_below(table[:, DISTANCE], h, low, high)
    return points + 1 if points < high and table[points, DISTANCE] == h else points


@inlined
def next_point(table: Array, points: int) -> float:
    return float(table[points, DISTANCE]) if points < table.shape[0] else np.inf


@inlined
def gap_end(search: Search) -> float:
    """Where the wider gap at the cutoff ends. Bandwidths are spaced by their distance from it."""
    return float(max(search.left[0, DISTANCE], search.right[0, DISTANCE]))


@inlined
def _dip(search: Search, low: float, high: float, points: tuple[int, int, int, int]) -> float:
    """A generous bound on how far, relatively, the objective dips below both ends of a cell.

    Its slope in log h is of order one, and changes by about the share of observations that enter.
    """
    width = (high - low) / (high - gap_end(search))
    left = count_within(search.left, points[0] - 1) / count_within(search.left, points[2])
    right = count_within(search.right, points[1] - 1) / count_within(search.right, points[3])
    return width * min(1.0, 0.5 * (2 - left - right) + 0.5 * width)


@compiled
def build_grid(
    left: Array, right: Array, pooled: Array, order: int, deriv: int, kernel: int, least: float
) -> Array:
    """Bandwidths from `least`, or the smallest that fits the polynomial, up to max|x|."""
    search = Search(
        left, right, pooled, pooled, Local(order, deriv, kernel), np.empty(SCRATCH_SHAPE)
    )
    h = max(left[order, DISTANCE], right[order, DISTANCE], least)
    most, origin = max(left[-1, DISTANCE], right[-1, DISTANCE]), gap_end(search)
    shortest = 1e-9 * (most - origin)
    rows = left.shape[0] + right.shape[0] if kernel == UNIFORM else 300
    grid = np.empty((rows, _DIP + 1))
    on_left = on_right = 0
    for row in range(rows):
        before_left, before_right = on_left, on_right
        on_left = points_up_to(left, h, on_left, left.shape[0])
        on_right = points_up_to(right, h, on_right, right.shape[0])
        grid[row, _H], grid[row, _LEFT], grid[row, _RIGHT] = h, on_left, on_right
        terms = _risk_terms(search, h, on_left, on_right)
        for column in range(5):
            grid[row, _BIAS_LEFT + column] = terms[column]
        if kernel != UNIFORM and row > 0:
            points = (before_left, before_right, on_left, on_right)
            grid[row - 1, _DIP] = _dip(search, grid[row - 1, _H], h, points)
        if h >= most:
            break
        entry = min(next_point(left, on_left), next_point(right, on_right))
        if kernel == UNIFORM or on_left + on_right == 2 * (order + 1):
            h = entry  # the objective is flat until the next point enters
        else:
            h = min(h + max((GRID_RATIO - 1) * (h - origin), shortest), most)
    return grid[: row + 1]


@internal
def optimal_bandwidth(
    search: Search, grid: Array, target: Target, floor: float, stack: Array, risks: Array
) -> float:
    """The global minimiser or, if that is below `floor`, any h below `floor`.

    `stack` and `risks` (one for each row of the grid) are scratch.
    """
    best, best_row = np.inf, 0
    for row in range(grid.shape[0]):
        terms = (
            grid[row, _BIAS_LEFT],
            grid[row, _BIAS_RIGHT],
            grid[row, _YY],
            grid[row, _YT],
            grid[row, _TT],
        )
        risks[row] = _risk(terms, target, search.critical)
        if risks[row] < best:
            best, best_row = risks[row], row
        if terms[0] * target.bound_left + terms[1] * target.bound_right > best:
            break  # the bias alone is too large, and it only grows with h
    best_h = float(grid[best_row, _H])
    if search.local.kernel == UNIFORM:
        return best_h

    last = row - 1  # the last cell that could hold the minimum
    while last >= 0 and not min(risks[last], risks[last + 1]) * (1 - grid[last, _DIP]) < best:
        last -= 1
    if max(best_h, grid[min(max(last + 1, 1), row), _H]) * (1 + TIE) < floor:
        return best_h

    flat_start = grid[0, _LEFT] + grid[0, _RIGHT] == 2 * (search.local.order + 1)
    for cell in range(1 if flat_start else 0, last + 1):
        if min(risks[cell], risks[cell + 1]) * (1 - grid[cell, _DIP]) < best:
            for end in range(2):
                stack[0, 4 * end], stack[0, 4 * end + 1] = grid[cell + end, _H], risks[cell + end]
                stack[0, 4 * end + 2] = grid[cell + end, _LEFT]
                stack[0, 4 * end + 3] = grid[cell + end, _RIGHT]
            best_h, best = _refine(search, target, stack, best_h, best)

    if flat_start and grid.shape[0] > 1 and best_h <= grid[1, _H]:
        return float(grid[0, _H] + grid[1, _H]) / 2
    return best_h * (1 + TIE) if best_h == grid[0, _H] else best_h


@internal
def _refine(
    search: Search, target: Target, stack: Array, best_h: float, best: float
) -> tuple[float, float]:
    """Branch and bound on the cell in stack[0]: h, risk and points on each side, at both ends."""
    left, right, depth = search.left, search.right, 1
    while depth > 0:
        depth -= 1
        cell = stack[depth]
        low, at_low, high, at_high = cell[0], cell[1], cell[4], cell[5]
        points = (int(cell[2]), int(cell[3]), int(cell[6]), int(cell[7]))
        if not min(at_low, at_high) * (1 - _dip(search, low, high, points)) < best:
            continue
        kinks_left = points[2] - points[0] - (left[points[2] - 1, DISTANCE] == high)
        kinks_right = points[3] - points[1] - (right[points[3] - 1, DISTANCE] == high)
        if kinks_left + kinks_right == 0:
            h, risk = _smooth_minimum(search, target, (low, at_low, high, at_high), points[:2])
        else:
            if kinks_left >= kinks_right:
                h = left[points[0] + kinks_left // 2, DISTANCE]
            else:
                h = right[points[1] + kinks_right // 2, DISTANCE]
            on_left = points_up_to(left, h, points[0], points[2])
            on_right = points_up_to(right, h, points[1], points[3])
            risk = _objective(search, target, h, on_left, on_right)
            # The more promising half goes on top.
            kept, added = (0, 4) if at_low < at_high else (4, 0)
            for column in range(4):
                stack[depth + 1, kept + column] = cell[kept + column]
            for column, value in enumerate((h, risk, float(on_left), float(on_right))):
                cell[kept + column] = stack[depth + 1, added + column] = value
            depth += 2
        if risk < best:
            best_h, best = h, risk
    return best_h, best


@internal
def _smooth_minimum(
    search: Search, target: Target, ends: tuple[float, float, float, float], points: tuple[int, int]
) -> tuple[float, float]:
    """Brent's (1973) minimiser on a narrow cell that has no support point inside."""
    low, at_low, high, at_high = ends
    tolerance = _PRECISION * (high - gap_end(search)) + 1e-15 * high
    # x is the best point so far, w the second best and v the one before.
    x, at_x, w, at_w = ends if at_low <= at_high else (high, at_high, low, at_low)
    if high - low < 8 * tolerance:
        return x, at_x
    v, at_v = w, at_w
    step, older, first = math.copysign(2 * tolerance, w - x), 0.0, True
    for _ in range(60):
        u = x + step
        at_u = _objective(search, target, u, points[0], points[1])
        if at_u < at_x:
            low, high = (x, high) if u > x else (low, x)
            v, at_v, w, at_w, x, at_x = w, at_w, x, at_x, u, at_u
        elif first:
            break  # it rises from the better end
        else:
            low, high = (low, u) if u > x else (u, high)
            if at_u <= at_w:
                v, at_v, w, at_w = w, at_w, u, at_u
            elif at_u <= at_v:
                v, at_v = u, at_u
        if first:
            step = older = high - low
            first = False

        far = (low if x - low > high - x else high) - x
        if abs(far) <= 2 * tolerance:
            break
        r, q = (x - w) * (at_x - at_v), (x - v) * (at_x - at_w)
        vertex = ((x - v) * q - (x - w) * r) / (2 * (r - q))
        if abs(vertex) < abs(older) / 2 and low < x + vertex < high:
            if abs(vertex) < tolerance:
                break
            older, step = step, vertex
        else:
            older, step = far, 0.381966 * far
    return x, at_x
