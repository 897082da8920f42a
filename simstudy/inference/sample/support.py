"""A sample collapsed to its support points.

A *side* is an array with one column for each distinct |x| on one side of the cutoff, nearest
first, and the rows named below. Compiled code works from the two sides alone; `points.py` holds
the same for the general path.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numerics.jit import Array, compiled, inlined
from simstudy.inference.numerics.windows import count_below

# |x|, the count, the means of y and t, and their centred sums of squares and products.
DISTANCE, COUNT, MEAN_Y, MEAN_T, SUM_YY, SUM_YT, SUM_TT = range(7)

_ROWS, _Y, _T, _YY, _YT, _TT, _FIRST_Y, _FIRST_T = range(8)  # a point's sums, as they are gathered
_HASH_BITS = 11
_MOST_HASHED = 512

Labels = NDArray[np.int32]


def collapse(y: Array, x: Array, t: Array, y_origin: float) -> tuple[Array, Array]:
    """The left and right sides of a sample, with y measured from `y_origin`."""
    labels, values = _label_without_sorting(x)
    if values.size == 0:
        order = np.argsort(x)
        labels, values = _label_without_sorting(read_only(x.take(order)))
        if values.size == x.size:  # no ties, so the order of the rows no longer matters
            sorted_y = read_only(y.take(order))
            y, t = sorted_y, sorted_y if t is y else read_only(t.take(order))
        else:
            labels[order] = labels.copy()
    if values.size < y.size:
        return _sum_by_label(y, t, labels, values, y_origin)
    # No ties, so nothing to sum. NumPy's zeros take no memory in the rows that stay zero.
    below = int(values.searchsorted(0.0))
    left, right = np.zeros((SUM_TT + 1, below)), np.zeros((SUM_TT + 1, values.size - below))
    _fill_singles(left, right, y, t, labels, values, y_origin)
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
def _label_without_sorting(x: Array) -> tuple[Labels, Array]:
    """Each row's rank among the distinct x, and those x; none if x is unsorted and not discrete."""
    labels = np.empty(x.size, np.int32)
    if _is_sorted(x):
        values = np.empty(x.size)
        found = 0
        for i in range(x.size):
            found += i == 0 or x[i] != x[i - 1]
            labels[i], values[found - 1] = found - 1, x[i]
        return labels, values[:found]

    slots = np.full(1 << _HASH_BITS, -1, np.int16)
    values = np.empty(_MOST_HASHED)
    found = 0
    for i in range(x.size):
        value = np.float64(x[i] + 0.0)  # turns -0.0 into 0.0
        mixed = value.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(mixed >> np.uint64(64 - _HASH_BITS))
        while slots[slot] >= 0 and values[slots[slot]] != value:
            slot = (slot + 1) & (slots.size - 1)
        if slots[slot] < 0:
            if found == _MOST_HASHED:
                return labels, values[:0]
            slots[slot], values[found] = found, value
            found += 1
        labels[i] = slots[slot]

    ranks, ordered = np.zeros(found, np.int32), np.empty(found)
    for label in range(found):
        below = 0
        for other in range(found):
            below += values[other] < values[label]
        ranks[label], ordered[below] = below, values[label]
    for i in range(x.size):
        labels[i] = ranks[labels[i]]
    return labels, ordered


@inlined
def _is_sorted(x: Array) -> bool:
    i = 1
    while i < x.size and x[i - 1] <= x[i]:
        i += 1
    return i >= x.size


@compiled
def _sum_by_label(
    y: Array, t: Array, labels: Labels, values: Array, y_origin: float
) -> tuple[Array, Array]:
    below = count_below(values, 0.0, 0, values.size)
    left, right = np.zeros((SUM_TT + 1, below)), np.zeros((SUM_TT + 1, values.size - below))
    # Sums run in row order, so the way in which a sort breaks ties cannot change a bit. They are
    # taken about each point's first observation, so that its sums of squares do not cancel.
    sums = np.zeros((values.size, _FIRST_T + 1))
    for i in range(y.size):
        at = np.uint32(labels[i])
        if sums[at, _ROWS] == 0:
            sums[at, _FIRST_Y], sums[at, _FIRST_T] = y[i], t[i]
        dy, dt = y[i] - sums[at, _FIRST_Y], t[i] - sums[at, _FIRST_T]
        sums[at, _ROWS] += 1.0
        sums[at, _Y] += dy
        sums[at, _T] += dt
        sums[at, _YY] += dy * dy
        sums[at, _YT] += dy * dt
        sums[at, _TT] += dt * dt

    for j in range(below):
        _fill_point(left, j, sums, below - 1 - j, values, y_origin)
    for j in range(values.size - below):
        _fill_point(right, j, sums, below + j, values, y_origin)
    return left, right


@compiled
def _fill_singles(
    left: Array, right: Array, y: Array, t: Array, labels: Labels, values: Array, y_origin: float
) -> None:
    below = left.shape[1]
    for i in range(y.size):
        at = labels[i]
        if at < below:
            _fill_single(left, below - 1 - at, values[at], y[i] - y_origin, t[i])
        else:
            _fill_single(right, at - below, values[at], y[i] - y_origin, t[i])


@inlined
def _fill_single(side: Array, j: int, x: float, y: float, t: float) -> None:
    side[DISTANCE, j], side[COUNT, j], side[MEAN_Y, j], side[MEAN_T, j] = abs(x), 1.0, y, t


@inlined
def _fill_point(side: Array, j: int, sums: Array, at: int, values: Array, y_origin: float) -> None:
    count = sums[at, _ROWS]
    dy, dt = sums[at, _Y] / count, sums[at, _T] / count
    side[DISTANCE, j], side[COUNT, j] = abs(values[at]), count
    side[MEAN_Y, j] = (sums[at, _FIRST_Y] - y_origin) + dy
    side[MEAN_T, j] = sums[at, _FIRST_T] + dt
    side[SUM_YY, j] = sums[at, _YY] - dy * sums[at, _Y]
    side[SUM_YT, j] = sums[at, _YT] - dy * sums[at, _T]
    side[SUM_TT, j] = sums[at, _TT] - dt * sums[at, _T]


@inlined
def observations(side: Array, points: int) -> float:
    """The number of observations at a side's nearest `points`."""
    total = 0.0
    for j in range(points):
        total += side[COUNT, j]
    return total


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
    n = total = 0.0
    for side, sign in ((left, -1.0), (right, 1.0)):
        for j in range(side.shape[1]):
            n += side[COUNT, j]
            total += sign * side[COUNT, j] * side[DISTANCE, j]
    mean, squares = total / n, 0.0
    for side, sign in ((left, -1.0), (right, 1.0)):
        for j in range(side.shape[1]):
            squares += side[COUNT, j] * (sign * side[DISTANCE, j] - mean) ** 2
    return float(np.sqrt(squares / (n - 1)))
