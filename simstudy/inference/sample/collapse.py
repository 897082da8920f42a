"""From rows to `Points`."""

from typing import Any

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs
from simstudy.inference.numerics.jit import in_lanes
from simstudy.inference.sample.checked import read_only
from simstudy.inference.sample.points import Points

_ONE_EACH = read_only(np.empty(0))


def order_of(x: Array) -> Indices:
    """`x.argsort(kind="stable")`, for finite x.

    NumPy sorts values several times as fast as it sorts places. So each value's last bits make room
    for its place, and a second sort mends the few that this puts out of order.
    """
    mask, order = (1 << x.size.bit_length()) - 1, np.abs(x).view(np.int64)
    order *= 1 - 2 * (x < 0).view(np.int8)  # these whole numbers rise with x
    order &= ~mask
    order |= np.arange(x.size)
    order.sort()
    order &= mask
    nearly = x.take(order)
    return order.take(nearly.argsort(kind="stable")) if (nearly[1:] < nearly[:-1]).any() else order


def collapse(
    rows: Runs, x: Array, y: Array, t: Array, origin: Array, begins: Mask, counts: Array | None
) -> Points:
    """Each sample has a run of `rows` in the order of x, with its y measured from its `origin`.

    A point begins at each row that `begins` marks, as each sample's first must be. With `counts`,
    a row stands for so many observations.
    """
    size = np.empty((rows.size.size, 2), np.intp)
    _count_points(read_only(x), begins, rows.edges, size)
    distance, count, means = np.empty(n := size.sum()), np.empty(n), np.empty((2, n))
    # NumPy's zeros take no memory where they stay zero, as the scatter does if nothing ties.
    points = Points(size, distance=distance, count=count, means=means, scatter=np.zeros((3, n)))
    given = tuple(map(read_only, (x, y, t, _ONE_EACH if counts is None else counts)))
    columns = distance, count, means, points.scatter
    _collapse(given, origin, begins, rows.edges, points.edges, columns)
    return points


@in_lanes
def _count_points(x: Array, begins: Mask, rows: Indices, size: Indices) -> None:
    for s in range(size.shape[0]):
        below = points = 0
        for i in range(np.uint64(rows[s]), np.uint64(rows[s + 1])):
            below, points = below + (begins[i] & (x[i] < 0)), points + begins[i]
        size[s, 0], size[s, 1] = below, points - below


@in_lanes
def _collapse(
    given: Any, origin: Array, begins: Mask, rows: Indices, edges: Indices, columns: Any
) -> None:
    """Sums are taken about a point's first row, so that a constant leaves exactly no scatter."""
    (x, y, t, counts), (distance, count, means, scatter), one = given, columns, np.uint64(1)
    for s in range(origin.size):
        stop, end, cutoff = np.uint64(rows[s]), np.uint64(rows[s + 1]), edges[2 * s + 1]
        for place in range(edges[2 * s], edges[2 * s + 2]):
            j = np.uint64(place if place >= cutoff else edges[2 * s] + cutoff - 1 - place)
            first, stop = stop, stop + one
            while stop < end and not begins[stop]:
                stop += one
            first_y, first_t, n = y[first], t[first], counts[first] if counts.size else 1.0
            distance[j], means[0, j], means[1, j] = abs(x[first]), first_y - origin[s], first_t
            if stop > first + one:
                sum_y = sum_t = yy = yt = tt = 0.0
                for i in range(first + one, stop):
                    own, dy, dt = counts[i] if counts.size else 1.0, y[i] - first_y, t[i] - first_t
                    n, sum_y, sum_t = n + own, sum_y + own * dy, sum_t + own * dt
                    yy, yt, tt = yy + own * dy * dy, yt + own * dy * dt, tt + own * dt * dt
                means[0, j] += sum_y / n
                means[1, j] += sum_t / n
                scatter[0, j], scatter[2, j] = yy - sum_y * sum_y / n, tt - sum_t * sum_t / n
                scatter[1, j] = yt - sum_y * sum_t / n
            count[j] = n
