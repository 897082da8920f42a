"""The set of all c that a test accepts, over the whole real line.

The search starts from a grid, and halves each cell in which the verdict might change unseen: the
statistic jumps where the bandwidth does, which can cut small pieces off the set.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from simstudy.inference.numerics.jit import Array, compiled, everywhere, generic
from simstudy.inference.sets.intervals import Interval, towards_zero

Given = TypeVar("Given")
Test = Callable[[Given, float], Interval]  # for a value c, the interval for the jump in y - c·t

_AROUND = np.tan(np.linspace(-1, 1, 17) * 1.4).tolist()
_FAR = (4.0**2, 4.0**3, 4.0**4, 4.0**5, 1e4, 1e6, 1e9)
_HALVINGS = 12
_PRECISION = 1e-9  # of an end, as a share of its cell

# The columns of a grid. The statistic lies in [-1, 1], and is accepted within ±1/2.
_C, _STATISTIC, _LOG_BANDWIDTH = range(3)
_UNTESTED = np.inf


def starting_values(landmarks: Iterable[tuple[float, float]]) -> Array:
    """Values around each centre and scale near which the set may have ends, and far beyond them."""
    marks = [(centre, scale) for centre, scale in landmarks if 0 < abs(centre) + scale < math.inf]
    far = max(abs(centre) + scale for centre, scale in marks)
    around = {centre + scale * step for centre, scale in marks for step in _AROUND}
    return np.array(sorted(around | {sign * far * step for step in _FAR for sign in (-1, 1)}))


@generic
def invert(test: Test[Given], given: Given, start: Array) -> Array:
    """The ends of the accepted intervals, in rising order; or one NaN if a test is undefined."""
    grid = np.full((start.size, _LOG_BANDWIDTH + 1), _UNTESTED)
    for row in range(start.size):
        grid[row, _C] = start[row]
    for halvings in range(_HALVINGS + 1):
        for row in range(len(grid)):
            if grid[row, _STATISTIC] == _UNTESTED:
                found = test(given, float(grid[row, _C]))
                if math.isnan(found.centre + found.down + found.up):
                    return np.full(1, np.nan)
                grid[row, _STATISTIC] = _statistic(found)
                grid[row, _LOG_BANDWIDTH] = math.log(found.bandwidth)
        finer = _halved(grid) if halvings < _HALVINGS else grid
        if len(finer) == len(grid):
            break
        grid = finer

    ends, count, inside = np.empty(len(grid) + 1), 0, False
    for row in range(len(grid)):
        if (abs(grid[row, _STATISTIC]) <= 0.5) != inside:
            ends[count] = _end(test, given, grid[row - 1], grid[row]) if row else -np.inf
            if math.isnan(ends[count]):
                return np.full(1, np.nan)
            count, inside = count + 1, not inside
    ends[count] = np.inf
    return ends[: count + inside]


@everywhere
def _statistic(test: Interval) -> float:
    return test.centre / (abs(test.centre) + towards_zero(test)) if test.centre else 0.0


@compiled
def _halved(grid: Array) -> Array:
    """With an untested row in each cell that comes too near ±1/2 for how much changes across it."""
    finer, rows = np.full((2 * len(grid), grid.shape[1]), _UNTESTED), 0
    statistic = grid[:, _STATISTIC]
    for cell in range(len(grid)):
        for column in range(grid.shape[1]):
            finer[rows, column] = grid[cell, column]
        rows += 1
        if cell == len(grid) - 1:
            break
        rise = statistic[cell + 1] - statistic[cell]
        change = abs(rise)
        # At a peak the ends of a cell agree, so its neighbours show how much it can hide.
        for other in (cell - 1, cell + 1):
            if 0 <= other < len(grid) - 1:
                beside = statistic[other + 1] - statistic[other]
                if (beside > 0) != (rise > 0):
                    change = max(change, abs(beside))
        move = abs(grid[cell + 1, _LOG_BANDWIDTH] - grid[cell, _LOG_BANDWIDTH])
        if not math.isnan(move):  # some fits have no bandwidth
            change += 0.5 * move
        slack = min(abs(abs(statistic[cell]) - 0.5), abs(abs(statistic[cell + 1]) - 0.5))
        if slack < change:
            finer[rows, _C] = (grid[cell, _C] + grid[cell + 1, _C]) / 2
            rows += 1
    return finer[:rows]


@generic
def _end(test: Test[Given], given: Given, low: Array, high: Array) -> float:
    """Where the verdict changes between two rows, by Chandrupatla's (1997) method.

    The end lies between a, the latest value, and b. The value before those is d.
    """
    a, at_a = float(low[_C]), float(abs(low[_STATISTIC]) - 0.5)
    b, at_b = float(high[_C]), float(abs(high[_STATISTIC]) - 0.5)
    tolerance = _PRECISION * (b - a) / 2 + 4e-16 * max(abs(a), abs(b))
    share = at_a / (at_a - at_b)
    while abs(b - a) > 2 * tolerance and at_a != 0:
        least = tolerance / abs(b - a)
        c = a + min(max(share, least), 1 - least) * (b - a)
        at_c = abs(_statistic(test(given, c))) - 0.5
        if math.isnan(at_c):
            return math.nan
        if (at_c <= 0) == (at_a <= 0):
            d, at_d = a, at_a
        else:
            d, at_d, b, at_b = b, at_b, a, at_a
        a, at_a, share = c, at_c, 0.5
        position, height = (a - b) / (d - b), (at_a - at_b) / (at_d - at_b)
        if height**2 < position and (1 - height) ** 2 < 1 - position:  # an inverse parabola is safe
            share = at_a / (at_b - at_a) * at_d / (at_b - at_d)
            share += (d - a) / (b - a) * at_a / (at_d - at_a) * at_b / (at_d - at_b)
    return a if abs(at_a) <= abs(at_b) else b
