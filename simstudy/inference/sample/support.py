"""A sample collapsed to its support points.

A *side* is an array with one column for each distinct |x| on one side of the cutoff, nearest
first, and the rows named below. Compiled code works from the two sides alone; `points.py` holds
the same for the general path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.numerics.jit import Array, allocating, compiled, inlined
from simstudy.inference.numerics.lanes import sums_of_products
from simstudy.inference.sample.sorting import in_rising_order, is_sorted

# |x|, the count, the means of y and t, and their centred sums of squares and products.
DISTANCE, COUNT, MEAN_Y, MEAN_T, SUM_YY, SUM_YT, SUM_TT = range(7)

_HASH_BITS = 11
_MOST_HASHED = 512


class _Sums(NamedTuple):
    """One point's sums, about its first row so that the squares do not cancel."""

    first_y: float
    first_t: float
    rows: float
    y: float
    t: float
    yy: float
    yt: float
    tt: float


_FIRST_Y, _FIRST_T, _ROWS, _Y, _T, _YY, _YT, _TT = range(8)  # the same, as a row of an array


def collapse(y: Array, x: Array, t: Array, y_origin: float) -> tuple[Array, Array]:
    """The left and right sides of a sample, with y measured from `y_origin`.

    A point's sums run in the order of its rows, whichever way they are found.
    """
    if not is_sorted(x):
        if (both := _collapse_by_hash(y, x, t, y_origin)) is not None:
            return both
        rows, x = in_rising_order(x)
        sorted_y = read_only(y.take(rows))
        y, x, t = sorted_y, read_only(x), sorted_y if t is y else read_only(t.take(rows))
    # NumPy's zeros take no memory in the rows that stay zero, as those do where nothing ties.
    below, above = _distinct_on_each_side(x)
    left, right = np.zeros((SUM_TT + 1, below)), np.zeros((SUM_TT + 1, above))
    _collapse_runs(y, x, t, y_origin, left, right)
    return left, right


def tally(x: Array) -> Array:
    """The rows DISTANCE and COUNT of one side, whose x run outwards from the cutoff."""
    side = np.empty((COUNT + 1, x.size))
    return np.ascontiguousarray(side[:, : _count_runs(x, side)])


@compiled
def _count_runs(x: Array, side: Array) -> int:
    points = 0
    for i in range(x.size):
        if i == 0 or x[i] != x[i - 1]:
            side[DISTANCE, points], side[COUNT, points] = abs(x[i]), 0.0
            points += 1
        side[COUNT, points - 1] += 1
    return points


def read_only(values: Array) -> Array:
    """All methods see the same sample, so none may change it. Kernels then need one version too."""
    values.setflags(write=False)
    return values


@compiled
def _distinct_on_each_side(x: Array) -> tuple[int, int]:
    below, points = int(x[0] < 0), 1
    for i in range(x.size - 1):
        is_new = x[i + 1] != x[i]
        below, points = below + (is_new & (x[i + 1] < 0)), points + is_new
    return below, points - below


@compiled
def _collapse_runs(
    y: Array, x: Array, t: Array, y_origin: float, left: Array, right: Array
) -> None:
    """x is sorted, so each point is a run of rows."""
    i = 0
    for point in range(left.shape[1] + right.shape[1]):
        first = i
        sum_y = sum_t = yy = yt = tt = 0.0
        while (i := i + 1) < x.size and x[i] == x[first]:
            dy, dt = y[i] - y[first], t[i] - t[first]
            sum_y, sum_t = sum_y + dy, sum_t + dt
            yy, yt, tt = yy + dy * dy, yt + dy * dt, tt + dt * dt
        sums = _Sums(y[first], t[first], float(i - first), sum_y, sum_t, yy, yt, tt)
        _fill_point(left, right, point, x[first], sums, y_origin)


@compiled
def _collapse_by_hash(y: Array, x: Array, t: Array, y_origin: float) -> tuple[Array, Array] | None:
    """None unless x takes few values."""
    slots = np.full(1 << _HASH_BITS, -1, np.int16)
    values, sums, found = np.empty(_MOST_HASHED), np.empty((_MOST_HASHED, _TT + 1)), 0
    for i in range(x.size):
        value = np.float64(x[i] + 0.0)  # turns -0.0 into 0.0
        mixed = value.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.uint32(mixed >> np.uint64(64 - _HASH_BITS))
        while slots[slot] >= 0 and values[np.uint32(slots[slot])] != value:
            slot = np.uint32((slot + 1) & (slots.size - 1))
        if slots[slot] < 0:
            if found == _MOST_HASHED:
                return None
            slots[slot], values[found] = found, value
            sums[found, _FIRST_Y], sums[found, _FIRST_T] = y[i], t[i]
            for column in range(_ROWS, _TT + 1):
                sums[found, column] = 0.0
            found += 1
        at = np.uint32(slots[slot])
        dy, dt = y[i] - sums[at, _FIRST_Y], t[i] - sums[at, _FIRST_T]
        sums[at, _ROWS] += 1.0
        sums[at, _Y] += dy
        sums[at, _T] += dt
        sums[at, _YY] += dy * dy
        sums[at, _YT] += dy * dt
        sums[at, _TT] += dt * dt
    return _in_order(values[:found], sums, y_origin)


@allocating
def _in_order(values: Array, sums: Array, y_origin: float) -> tuple[Array, Array]:
    """The two sides, from a row of sums for each of these distinct x."""
    below = _count_less(values, 0.0)
    left, right = np.zeros((SUM_TT + 1, below)), np.zeros((SUM_TT + 1, values.size - below))
    for at in range(values.size):
        own = sums[at]
        fields = _Sums(own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7])
        _fill_point(left, right, _count_less(values, values[at]), values[at], fields, y_origin)
    return left, right


@inlined
def _count_less(values: Array, limit: float) -> int:
    count = 0
    for i in range(values.size):
        count += values[i] < limit
    return count


@inlined
def _fill_point(
    left: Array, right: Array, rank: int, x: float, sums: _Sums, y_origin: float
) -> None:
    """`rank` is that of x among the distinct x of both sides."""
    side, j = (left, left.shape[1] - 1 - rank) if x < 0 else (right, rank - left.shape[1])
    side[DISTANCE, j], side[COUNT, j] = abs(x), sums.rows
    side[MEAN_Y, j], side[MEAN_T, j] = sums.first_y - y_origin, sums.first_t
    if sums.rows > 1:
        dy, dt = sums.y / sums.rows, sums.t / sums.rows
        side[MEAN_Y, j] += dy
        side[MEAN_T, j] += dt
        side[SUM_YY, j] = sums.yy - dy * sums.y
        side[SUM_YT, j] = sums.yt - dy * sums.t
        side[SUM_TT, j] = sums.tt - dt * sums.t


@inlined
def is_constant(side: Array, mean: int, squares: int, points: int) -> bool:
    """Whether the variable with these rows of means and squares is, at the nearest `points`."""
    j = 0
    while j < points and side[squares, j] == 0 and side[mean, j] == side[mean, 0]:
        j += 1
    return j == points


@inlined
def observations(side: Array, points: int) -> float:
    """The number of observations at a side's nearest `points`."""
    (total,) = sums_of_products(points, ((side[COUNT],),))
    return np.float64(total)  # uncompiled, Python's float would refuse a division by zero


@inlined
def widest(left: Array, right: Array) -> float:
    """max|x|."""
    return float(max(left[DISTANCE, -1], right[DISTANCE, -1]))


@inlined
def range_of_t(left: Array, right: Array) -> tuple[float, float]:
    """The lowest and the highest of its means."""
    lowest = highest = left[MEAN_T, 0]
    for side in (left, right):
        for j in range(side.shape[1]):
            lowest, highest = min(lowest, side[MEAN_T, j]), max(highest, side[MEAN_T, j])
    return lowest, highest


@compiled
def sd_of_x(left: Array, right: Array) -> float:
    n = total = squares = 0.0
    for side, sign in ((left, -1.0), (right, 1.0)):
        count, distance = side[COUNT], side[DISTANCE]
        rows, moment = sums_of_products(count.size, ((count,), (count, distance)))
        n, total = n + rows, total + sign * moment
    mean = total / n
    for side, sign in ((left, -1.0), (right, 1.0)):
        for j in range(side.shape[1]):
            squares += side[COUNT, j] * (sign * side[DISTANCE, j] - mean) ** 2
    return float(np.sqrt(squares / (n - 1)))


def quantiles(values: Array, counts: Array, shares: ArrayLike) -> Array:
    """Of the observations behind the values. Between two of them, it takes the higher."""
    order = np.argsort(values, kind="stable")
    up_to = counts[order].cumsum()
    ranks = np.ceil(np.array(shares) * (up_to[-1] - 1))
    return np.asarray(values[order][up_to.searchsorted(ranks, "right")])


def outer_fence(distances: Array, counts: Array) -> float:
    """Tukey's q₃ + 3·(q₃ - q₁). Observations beyond it would decide a global polynomial."""
    lower, upper = quantiles(distances, counts, (0.25, 0.75))
    return float(upper + 3 * (upper - lower))
