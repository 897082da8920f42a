"""The bandwidth that minimises a bias-aware interval's length (NR section 6.2).

The objective is smooth between support points and has a kink at each. A geometric grid, which all
searches on a sample share, finds the cells that could hold the global minimum. Those are halved at
support points until they are smooth, and Brent's method finishes.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Covariance
from simstudy.inference.numerics.jit import Array, allocating, inlined, internal, out_of_line
from simstudy.inference.numerics.running_sums import Table, count_within
from simstudy.inference.numerics.side_fits import side_fit
from simstudy.inference.numerics.windows import TIE, UNIFORM, LocalPolynomial, count_below
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.critical import half_length
from simstudy.inference.variance.sandwich import variance_of

# A row of the grid: h, the points at or within h on each side, the fields of `_Terms`, and how far
# the objective can dip in the cell that starts there.
_H, _LEFT, _RIGHT, _BIAS_LEFT, _BIAS_RIGHT, _YY, _YT, _TT, _DIP = range(9)
GRID_COLUMNS = _DIP + 1
GRID_RATIO = 1.08
_PRECISION = 1e-7
# Cells that wait to be halved, each with its two `_End`s. There are at most log2(points) a side.
STACK_SHAPE = (80, 2, 4)
_LOW, _HIGH = range(2)
_BELOW, _ABOVE = range(2)


class Fits(NamedTuple):
    """What gives a sample's fit, and its variance, at any bandwidth."""

    left: Table
    right: Table
    polynomial: LocalPolynomial
    is_pooled: bool  # whether the variances are `pooled`, or else each row's own
    pooled: Array  # YY, YT and TT for each side
    scratch: Array


class Target(NamedTuple):
    """The outcome on_y·y + on_t·t, the bound on its derivative on each side, and the objective."""

    on_y: float
    on_t: float
    bound_left: float
    bound_right: float
    by_length: bool  # or else by the worst-case mean squared error
    critical: Array


class _Terms(NamedTuple):
    """Each side's bias for a unit bound, and the (co)variances of the jumps."""

    bias_left: float
    bias_right: float
    yy: float
    yt: float
    tt: float


class _End(NamedTuple):
    """One end of a cell of bandwidths."""

    h: float
    risk: float
    on_left: int  # the points at or within h
    on_right: int


@inlined
def _terms(fits: Fits, h: float, on_left: int, on_right: int) -> _Terms:
    left = side_fit(fits.left, on_left, h, fits.polynomial, fits.scratch)
    right = side_fit(fits.right, on_right, h, fits.polynomial, fits.scratch)
    if not fits.is_pooled:
        return _Terms(
            left.bias, right.bias, left.yy + right.yy, left.yt + right.yt, left.tt + right.tt
        )
    pooled = fits.pooled
    return _Terms(
        left.bias,
        right.bias,
        left.squares * pooled[_BELOW, YY] + right.squares * pooled[_ABOVE, YY],
        left.squares * pooled[_BELOW, YT] + right.squares * pooled[_ABOVE, YT],
        left.squares * pooled[_BELOW, TT] + right.squares * pooled[_ABOVE, TT],
    )


@inlined
def _bias(terms: _Terms, target: Target) -> float:
    return terms.bias_left * target.bound_left + terms.bias_right * target.bound_right


@inlined
def _risk(terms: _Terms, target: Target) -> float:
    bias = _bias(terms, target)
    variance = variance_of(Covariance(terms.yy, terms.yt, terms.tt), target.on_y, target.on_t)
    if target.by_length:
        return half_length(bias, math.sqrt(variance), target.critical)
    return math.sqrt(bias * bias + variance)


@inlined
def _objective(fits: Fits, target: Target, h: float, on_left: int, on_right: int) -> float:
    return _risk(_terms(fits, h, on_left, on_right), target)


@inlined
def points_up_to(side: Array, h: float, low: int, high: int) -> int:
    """How many of a side's distances are at most h, given that the answer is in [low, high]."""
    points = count_below(side, h, low, high)
    return points + 1 if points < high and side[points] == h else points


@inlined
def next_point(side: Array, points: int) -> float:
    return float(side[points]) if points < side.size else np.inf


@inlined
def gap_end(fits: Fits) -> float:
    """Where the wider gap at the cutoff ends. Bandwidths are spaced by their distance from it."""
    return float(max(fits.left.side[DISTANCE, 0], fits.right.side[DISTANCE, 0]))


@inlined
def _dip(fits: Fits, low: _End, high: _End) -> float:
    """A generous bound on how far, relatively, the objective dips below both ends of a cell.

    Its slope in log h is of order one, and changes by about the share of observations that enter.
    """
    width = (high.h - low.h) / (high.h - gap_end(fits))
    left = count_within(fits.left, low.on_left - 1) / count_within(fits.left, high.on_left)
    right = count_within(fits.right, low.on_right - 1) / count_within(fits.right, high.on_right)
    return width * min(1.0, 0.5 * (2 - left - right) + 0.5 * width)


@inlined
def _grid_end(grid: Array, row: int, risk: float) -> _End:
    return _End(grid[row, _H], risk, int(grid[row, _LEFT]), int(grid[row, _RIGHT]))


@allocating
def build_grid(fits: Fits, least: float) -> Array:
    """Bandwidths from `least`, or the smallest that fits the polynomial, up to max|x|."""
    out_of_line()
    left, right = fits.left.side[DISTANCE], fits.right.side[DISTANCE]
    order, _, kernel = fits.polynomial
    h = max(left[order], right[order], least)
    most, origin = max(left[-1], right[-1]), gap_end(fits)
    shortest = 1e-9 * (most - origin)
    rows = left.size + right.size if kernel == UNIFORM else 300
    grid = np.empty((rows, GRID_COLUMNS))
    on_left = on_right = 0
    for row in range(rows):
        on_left = points_up_to(left, h, on_left, left.size)
        on_right = points_up_to(right, h, on_right, right.size)
        grid[row, _H], grid[row, _LEFT], grid[row, _RIGHT] = h, on_left, on_right
        for column, term in enumerate(_terms(fits, h, on_left, on_right)):
            grid[row, _BIAS_LEFT + column] = term
        if kernel != UNIFORM and row > 0:
            grid[row - 1, _DIP] = _dip(
                fits, _grid_end(grid, row - 1, 0.0), _grid_end(grid, row, 0.0)
            )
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
    fits: Fits, grid: Array, target: Target, floor: float, stack: Array, risks: Array
) -> float:
    """The global minimiser or, if that is below `floor`, any h below `floor`.

    `stack` and `risks` (one for each row of the grid) are scratch.
    """
    best, best_row = np.inf, 0
    for row in range(grid.shape[0]):
        terms = _Terms(
            grid[row, _BIAS_LEFT],
            grid[row, _BIAS_RIGHT],
            grid[row, _YY],
            grid[row, _YT],
            grid[row, _TT],
        )
        risks[row] = _risk(terms, target)
        if risks[row] < best:
            best, best_row = risks[row], row
        if _bias(terms, target) > best:
            break  # the bias alone is too large, and it only grows with h
    best_h = float(grid[best_row, _H])
    if fits.polynomial.kernel == UNIFORM:
        return best_h

    last = row - 1  # the last cell that could hold the minimum
    while last >= 0 and not min(risks[last], risks[last + 1]) * (1 - grid[last, _DIP]) < best:
        last -= 1
    if max(best_h, grid[min(max(last + 1, 1), row), _H]) * (1 + TIE) < floor:
        return best_h

    flat_start = grid[0, _LEFT] + grid[0, _RIGHT] == 2 * (fits.polynomial.order + 1)
    for cell in range(1 if flat_start else 0, last + 1):
        if min(risks[cell], risks[cell + 1]) * (1 - grid[cell, _DIP]) < best:
            low, high = (
                _grid_end(grid, cell, risks[cell]),
                _grid_end(grid, cell + 1, risks[cell + 1]),
            )
            _put(stack, 0, low, high)
            best_h, best = _refine(fits, target, stack, best_h, best)

    if flat_start and grid.shape[0] > 1 and best_h <= grid[1, _H]:
        return float(grid[0, _H] + grid[1, _H]) / 2
    return best_h * (1 + TIE) if best_h == grid[0, _H] else best_h


@inlined
def _put(stack: Array, depth: int, low: _End, high: _End) -> None:
    for end, one in ((_LOW, low), (_HIGH, high)):
        stack[depth, end, 0], stack[depth, end, 1], stack[depth, end, 2], stack[depth, end, 3] = one


@inlined
def _taken(stack: Array, depth: int, end: int) -> _End:
    one = stack[depth, end]
    return _End(one[0], one[1], int(one[2]), int(one[3]))


@internal
def _refine(
    fits: Fits, target: Target, stack: Array, best_h: float, best: float
) -> tuple[float, float]:
    """Branch and bound on the cell at the bottom of the stack. It returns the best h and risk."""
    left, right, depth = fits.left.side[DISTANCE], fits.right.side[DISTANCE], 1
    while depth > 0:
        depth -= 1
        low, high = _taken(stack, depth, _LOW), _taken(stack, depth, _HIGH)
        if not min(low.risk, high.risk) * (1 - _dip(fits, low, high)) < best:
            continue
        kinks_left = high.on_left - low.on_left - (left[high.on_left - 1] == high.h)
        kinks_right = high.on_right - low.on_right - (right[high.on_right - 1] == high.h)
        if kinks_left + kinks_right == 0:
            h, risk = _smooth_minimum(fits, target, low, high)
        else:
            if kinks_left >= kinks_right:
                h = left[low.on_left + kinks_left // 2]
            else:
                h = right[low.on_right + kinks_right // 2]
            on_left = points_up_to(left, h, low.on_left, high.on_left)
            on_right = points_up_to(right, h, low.on_right, high.on_right)
            risk = _objective(fits, target, h, on_left, on_right)
            middle = _End(h, risk, on_left, on_right)
            lower_on_top = int(low.risk < high.risk)  # the more promising half comes next
            _put(stack, depth + lower_on_top, low, middle)
            _put(stack, depth + 1 - lower_on_top, middle, high)
            depth += 2
        if risk < best:
            best_h, best = h, risk
    return best_h, best


@internal
def _smooth_minimum(fits: Fits, target: Target, start: _End, end: _End) -> tuple[float, float]:
    """Brent's (1973) minimiser on a narrow cell that has no support point inside."""
    low, high = start.h, end.h
    tolerance = _PRECISION * (high - gap_end(fits)) + 1e-15 * high
    # x is the best point so far, w the second best and v the one before.
    better, worse = (start, end) if start.risk <= end.risk else (end, start)
    x, at_x, w, at_w = better.h, better.risk, worse.h, worse.risk
    if high - low < 8 * tolerance:
        return x, at_x
    v, at_v = w, at_w
    step, older, first = math.copysign(2 * tolerance, w - x), 0.0, True
    for _ in range(60):
        u = x + step
        at_u = _objective(fits, target, u, start.on_left, start.on_right)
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
