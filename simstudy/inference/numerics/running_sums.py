"""Running sums over a side, from which `side_fits` has a fit at any bandwidth.

For each support point, they are the sums, over it and all nearer points, of powers of z against the
count, y, t and the neighbour (co)variances. Here z is |x| less the side's smallest |x|, so that a
gap at the cutoff does not make the powers cancel.

A long side keeps only every sixteenth row of sums, and a fit adds the few points beyond that row.
It adds them in the same order, so the bits are the same.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import Array, allocating, inlined, internal, out_of_line
from simstudy.inference.numerics.windows import TRIANGULAR, UNIFORM, LocalPolynomial
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y

_LONG, _STRIDE = 2000, 16


class Table(NamedTuple):
    """It enters compiled code as a plain tuple, which Numba unpacks twice as fast."""

    side: Array
    products: Array  # of the neighbours' residuals
    sums: Array


class Layout(NamedTuple):
    """Where, in a row, each run of sums starts. Those of the count come first, from zero."""

    y: int
    t: int
    yy: int
    yt: int
    tt: int
    width: int


@inlined
def layout(local: LocalPolynomial) -> Layout:
    means, variances = local.order + local.kernel + 1, 2 * (local.order + local.kernel) + 1
    y = variances + 1
    yy = y + 2 * means
    return Layout(y, y + means, yy, yy + variances, yy + 2 * variances, yy + 3 * variances)


@allocating
def running_sums(side: Array, products: Array, local: LocalPolynomial) -> Array:
    out_of_line()
    points = side.shape[1]
    # A search under the uniform kernel fits at every point, and so needs every row.
    stride = _STRIDE if points > _LONG and local.kernel != UNIFORM else 1
    sums = np.empty((points // stride + 1, layout(local).width))
    for column in range(sums.shape[1]):
        sums[0, column] = 0.0
    table = Table(side, products, sums)
    for row in range(1, sums.shape[0]):
        _add_points(table, sums[row - 1], (row - 1) * stride, row * stride, local, sums[row])
    return sums


@inlined
def _add_points(
    table: Table, before: Array, start: int, stop: int, local: LocalPolynomial, row: Array
) -> None:
    """`row` becomes the sums `before`, plus the terms of these points."""
    for i in range(start, stop):
        if local.order == 1 and local.kernel == TRIANGULAR:  # constants let the compiler unroll it
            _add_point(table, before, i, LocalPolynomial(1, 0, TRIANGULAR), row)
        else:
            _add_point(table, before, i, local, row)
        before = row


@inlined
def _add_point(table: Table, before: Array, i: int, local: LocalPolynomial, row: Array) -> None:
    (side, products, _), (y, t, yy, yt, tt, _) = table, layout(local)
    at = np.uint32(i)
    z, count, power = side[DISTANCE, at] - side[DISTANCE, 0], side[COUNT, at], 1.0
    mean_y, mean_t = side[MEAN_Y, at], side[MEAN_T, at]
    own_yy, own_yt, own_tt = products[YY, at], products[YT, at], products[TT, at]
    for j in range(y):
        row[j] = before[j] + count * power
        if j < t - y:
            row[y + j] = before[y + j] + count * mean_y * power
            row[t + j] = before[t + j] + count * mean_t * power
        if j < yt - yy:
            row[yy + j] = before[yy + j] + own_yy * power
            row[yt + j] = before[yt + j] + own_yt * power
            row[tt + j] = before[tt + j] + own_tt * power
        power *= z


@inlined
def kept_row(table: Table, points: int) -> tuple[int, int]:
    """The last row of sums within the nearest `points`, and how many of those it lacks."""
    is_strided = table.sums.shape[0] <= table.side.shape[1]
    return (points // _STRIDE, points % _STRIDE) if is_strided else (points, 0)


@internal
def complete_row(table: Table, points: int, local: LocalPolynomial, row: Array) -> None:
    out_of_line()
    kept, lacking = kept_row(table, points)
    _add_points(table, table.sums[kept], points - lacking, points, local, row)


@inlined
def count_within(table: Table, points: int) -> float:
    """The number of observations at the nearest `points`."""
    kept, lacking = kept_row(table, points)
    count = table.sums[np.uint32(kept), 0]
    for i in range(points - lacking, points):
        count += table.side[COUNT, i]
    return float(count)
