"""A side's local polynomial fit at any bandwidth, in a few operations, from running sums.

A *table* has one row for each support point: the point's own figures, then the sums, over it and
all nearer points, of powers of z against the count, y, t and the neighbour (co)variances. Here z is
|x| less the side's smallest |x|, so that a gap at the cutoff does not make the powers cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import Array, compiled, inlined, internal, out_of_line
from simstudy.inference.numerics.windows import (
    EPANECHNIKOV,
    TRIANGULAR,
    LocalPolynomial,
    kernel_weight,
)
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y

MAX_ORDER = 3

# A fit's scratch array holds its normal equations in the first rows, and then these.
_MOMENTS, _POLYNOMIAL, _FRAME = range(MAX_ORDER + 1, MAX_ORDER + 4)
_ORIGIN, _SCALE = range(2)  # in the row _FRAME: the weights are scale·K·polynomial(|x| - origin)
SCRATCH_SHAPE = (_FRAME + 1, 2 * MAX_ORDER + 2)

_OWN_YY, _OWN_YT, _OWN_TT, _SUMS = range(MEAN_T + 1, MEAN_T + 5)
_WELL_CONDITIONED = 1e-3


class _Layout(NamedTuple):
    """Where, in a row, each run of sums starts; those of the count start at `_SUMS`."""

    y: int
    t: int
    yy: int
    yt: int
    tt: int
    width: int


class SideFit(NamedTuple):
    """A linear estimator Σ w·(y, t) on one side."""

    bias: float  # the worst case for a unit bound on derivative order + 1
    y: float
    t: float
    yy: float
    yt: float
    tt: float
    squares: float  # Σ w²
    nearest: float  # w at the nearest point


@inlined
def _layout(local: LocalPolynomial) -> _Layout:
    means, variances = local.order + local.kernel + 1, 2 * (local.order + local.kernel) + 1
    y = _SUMS + variances + 1
    yy = y + 2 * means
    return _Layout(y, y + means, yy, yy + variances, yy + 2 * variances, yy + 3 * variances)


def running_sums(side: Array, products: Array, order: int, kernel: int) -> Array:
    # Made by NumPy, which asks for huge pages: a large table otherwise costs most in page faults.
    table = np.empty((side.shape[1], _row_length(order, kernel)))
    _fill_table(table, side, products, order, kernel)
    return table


@compiled
def _row_length(order: int, kernel: int) -> int:
    return _layout(LocalPolynomial(order, 0, kernel)).width


@compiled
def _fill_table(table: Array, side: Array, products: Array, order: int, kernel: int) -> None:
    if order == 1 and kernel == TRIANGULAR:  # constants let the compiler unroll the usual case
        _accumulate(table, side, products, LocalPolynomial(1, 0, TRIANGULAR))
    else:
        _accumulate(table, side, products, LocalPolynomial(order, 0, kernel))


@inlined
def _accumulate(table: Array, side: Array, products: Array, local: LocalPolynomial) -> None:
    y, t, yy, yt, tt, width = _layout(local)
    for column in range(width):
        table[0, column] = 0.0
    for i in range(side.shape[1]):
        row, before = table[i], table[max(i - 1, 0)]
        distance, count, power = side[DISTANCE, i], side[COUNT, i], 1.0
        mean_y, mean_t = side[MEAN_Y, i], side[MEAN_T, i]
        own_yy, own_yt, own_tt = products[YY, i], products[YT, i], products[TT, i]
        row[DISTANCE], row[COUNT], row[MEAN_Y], row[MEAN_T] = distance, count, mean_y, mean_t
        row[_OWN_YY], row[_OWN_YT], row[_OWN_TT] = own_yy, own_yt, own_tt
        z = distance - side[DISTANCE, 0]
        for j in range(y - _SUMS):
            row[_SUMS + j] = before[_SUMS + j] + count * power
            if j < t - y:
                row[y + j] = before[y + j] + count * mean_y * power
                row[t + j] = before[t + j] + count * mean_t * power
            if j < yt - yy:
                row[yy + j] = before[yy + j] + own_yy * power
                row[yt + j] = before[yt + j] + own_yt * power
                row[tt + j] = before[tt + j] + own_tt * power
            power *= z


@inlined
def count_within(table: Array, points: int) -> float:
    """The number of observations at the nearest `points`."""
    return float(table[points - 1, _SUMS]) if points > 0 else 0.0


@inlined
def side_fit(
    table: Array, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    """The fit to the nearest `points`, which are those inside the bandwidth h."""
    if local.order == 1 and local.deriv == 0:
        # The weights are k(z)·(c0 + c1·z), in closed form. This is the hot path.
        row, origin = table[np.uint32(points - 1)], table[0, DISTANCE]
        k1, k2 = _kernel_in_z(origin, points, h, local)
        s0, s1 = _weighted(row, _SUMS, k1, k2), _weighted(row, _SUMS + 1, k1, k2)
        s2, s3 = _weighted(row, _SUMS + 2, k1, k2), _weighted(row, _SUMS + 3, k1, k2)
        determinant = s0 * s2 - s1 * s1
        if determinant > _WELL_CONDITIONED * row[_SUMS] * row[_SUMS + 2]:
            y, t, yy, yt, tt, _ = _layout(local)
            inverse = 1 / determinant
            c0, c1 = (s2 + origin * s1) * inverse, -(s1 + origin * s0) * inverse
            return SideFit(
                (origin * origin - c0 * s2 - c1 * s3) / 2,
                c0 * _weighted(row, y, k1, k2) + c1 * _weighted(row, y + 1, k1, k2),
                c0 * _weighted(row, t, k1, k2) + c1 * _weighted(row, t + 1, k1, k2),
                _linear_squares(row, yy, c0, c1, k1, k2),
                _linear_squares(row, yt, c0, c1, k1, k2),
                _linear_squares(row, tt, c0, c1, k1, k2),
                _linear_squares(row, _SUMS, c0, c1, k1, k2),
                c0,
            )
    return _fit_of_any_order(table, points, h, local, scratch)


@internal
def largest_weight(
    table: Array, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> float:
    """max |w| in the fit of `side_fit`."""
    _fit_of_any_order(table, points, h, local, scratch)
    origin, scale, largest = scratch[_FRAME, _ORIGIN], scratch[_FRAME, _SCALE], 0.0
    for i in range(points):
        largest = max(
            largest,
            abs(_weight(table[i, DISTANCE], origin, points, h, local, scratch[_POLYNOMIAL])),
        )
    return float(largest * scale)


@inlined
def _weight(
    distance: float, origin: float, points: int, h: float, local: LocalPolynomial, c: Array
) -> float:
    value = 0.0
    for j in range(local.order, -1, -1):
        value = value * (distance - origin) + c[j]
    return value if points == local.order + 1 else value * kernel_weight(distance, h, local.kernel)


@inlined
def _kernel_in_z(
    origin: float, points: int, h: float, local: LocalPolynomial
) -> tuple[float, float]:
    """k1 and k2 such that the kernel is proportional to 1 - k1·z - k2·z²."""
    if points > local.order + 1:  # else the fit interpolates, whatever the kernel
        if local.kernel == TRIANGULAR:
            return 1 / (h - origin), 0.0
        if local.kernel == EPANECHNIKOV:
            k2 = 1 / ((h - origin) * (h + origin))
            return 2 * origin * k2, k2
    return 0.0, 0.0


@inlined
def _weighted(row: Array, column: int, k1: float, k2: float) -> float:
    """A running sum, times the kernel."""
    total = row[np.uint32(column)]
    if k1 != 0:
        total -= k1 * row[np.uint32(column + 1)]
    if k2 != 0:
        total -= k2 * row[np.uint32(column + 2)]
    return float(total)


@inlined
def _twice_weighted(row: Array, column: int, k1: float, k2: float) -> float:
    """A running sum, times the squared kernel."""
    total = _weighted(row, column, k1, k2)
    if k1 != 0:
        total -= k1 * _weighted(row, column + 1, k1, k2)
    if k2 != 0:
        total -= k2 * _weighted(row, column + 2, k1, k2)
    return total


@inlined
def _linear_squares(row: Array, start: int, c0: float, c1: float, k1: float, k2: float) -> float:
    return (
        c0 * c0 * _twice_weighted(row, start, k1, k2)
        + 2 * c0 * c1 * _twice_weighted(row, start + 1, k1, k2)
        + c1 * c1 * _twice_weighted(row, start + 2, k1, k2)
    )


@internal
def _fit_of_any_order(
    table: Array, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    out_of_line()
    order, row, origin = local.order, table[points - 1], table[0, DISTANCE]
    moments, c = scratch[_MOMENTS], scratch[_POLYNOMIAL]
    k1, k2 = _kernel_in_z(origin, points, h, local)
    for j in range(2 * order + 2):
        moments[j] = _weighted(row, _SUMS + j, k1, k2)
    bias = _solve(origin, local, scratch)
    for j in range(order + 1):
        if not scratch[j, j] > _WELL_CONDITIONED * 0.03 ** (j - 1) * row[_SUMS + 2 * j] * (j > 0):
            return _fit_point_by_point(table, points, h, local, scratch)

    at_origin = 1.0 if points == order + 1 else kernel_weight(origin, h, local.kernel)
    scratch[_FRAME, _ORIGIN], scratch[_FRAME, _SCALE] = origin, 1 / at_origin
    at = _layout(local)
    y = t = yy = yt = tt = squares = 0.0
    for i in range(order + 1):
        y += c[i] * _weighted(row, at.y + i, k1, k2)
        t += c[i] * _weighted(row, at.t + i, k1, k2)
    for power in range(2 * order + 1):
        share = 0.0  # the coefficient of z^power in the polynomial's square
        for i in range(max(0, power - order), min(power, order) + 1):
            share += c[i] * c[power - i]
        yy += share * _twice_weighted(row, at.yy + power, k1, k2)
        yt += share * _twice_weighted(row, at.yt + power, k1, k2)
        tt += share * _twice_weighted(row, at.tt + power, k1, k2)
        squares += share * _twice_weighted(row, _SUMS + power, k1, k2)
    return SideFit(bias, y, t, yy, yt, tt, squares, c[0])


@internal
def _fit_point_by_point(
    table: Array, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    """For the few windows whose running sums cancel: sum again, about the weighted mean."""
    out_of_line()
    order, kernel = local.order, local.kernel
    moments, c = scratch[_MOMENTS], scratch[_POLYNOMIAL]
    if points == order + 1:
        h = np.inf
    mass = total = 0.0
    for i in range(points):
        weight = table[i, COUNT] * kernel_weight(table[i, DISTANCE], h, kernel)
        mass += weight
        total += weight * table[i, DISTANCE]
    origin = total / mass
    moments[:] = 0.0
    for i in range(points):
        term = table[i, COUNT] * kernel_weight(table[i, DISTANCE], h, kernel)
        for j in range(2 * order + 2):
            moments[j] += term
            term *= table[i, DISTANCE] - origin
    bias = _solve(origin, local, scratch)
    scratch[_FRAME, _ORIGIN], scratch[_FRAME, _SCALE] = origin, 1.0

    y = t = yy = yt = tt = squares = w = 0.0
    for i in range(points - 1, -1, -1):
        w = _weight(table[i, DISTANCE], origin, points, h, local, c)
        y += w * table[i, COUNT] * table[i, MEAN_Y]
        t += w * table[i, COUNT] * table[i, MEAN_T]
        yy += w * w * table[i, _OWN_YY]
        yt += w * w * table[i, _OWN_YT]
        tt += w * w * table[i, _OWN_TT]
        squares += w * w * table[i, COUNT]
    return SideFit(bias, y, t, yy, yt, tt, squares, w)


@internal
def _solve(origin: float, local: LocalPolynomial, scratch: Array) -> float:
    """From moments about `origin` in the scratch array, put the weights' polynomial there.

    Leaves the pivots on the diagonal of `scratch`, and returns the bias bound: NR (D.2), whose
    terms all have one sign on each side.
    """
    out_of_line()
    order, deriv = local.order, local.deriv
    moments, c = scratch[_MOMENTS], scratch[_POLYNOMIAL]
    for j in range(order + 2):  # the derivative of z^j at the cutoff
        c[j] = j >= deriv
        for step in range(j):
            c[j] *= j - step if step < deriv else -origin
    for i in range(order + 1):
        for j in range(order + 1):
            scratch[i, j] = moments[i + j]
    for i in range(order + 1):
        for below in range(i + 1, order + 1):
            factor = scratch[below, i] / scratch[i, i]
            for j in range(i, order + 1):
                scratch[below, j] -= factor * scratch[i, j]
            c[below] -= factor * c[i]
    error = -c[order + 1]
    for i in range(order, -1, -1):
        for j in range(i + 1, order + 1):
            c[i] -= scratch[i, j] * c[j]
        c[i] /= scratch[i, i]
        error += c[i] * moments[order + 1 + i]
    return float(abs(error) / math.gamma(order + 2.0))
