"""A side's local polynomial fit at any bandwidth, in a few operations, from its running sums."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import Array, inlined, internal, out_of_line
from simstudy.inference.numerics.running_sums import Table, complete_row, kept_row, layout
from simstudy.inference.numerics.windows import (
    EPANECHNIKOV,
    LOCAL_LINEAR,
    TRIANGULAR,
    UNIFORM,
    LocalPolynomial,
    kernel_weight,
)
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y

MAX_ORDER = 3  # CCT's selector needs `weighted_power` up to three more, which is its limit

# A fit's scratch array holds its normal equations in the first rows, and then these.
_MOMENTS, _POLYNOMIAL, _FRAME, _ROW = range(MAX_ORDER + 1, MAX_ORDER + 5)
_ORIGIN, _SCALE = range(2)  # in the row _FRAME: the weights are scale·K·polynomial(|x| - origin)
SCRATCH_SHAPE = (_ROW + 1, 64)  # a row of sums is the longest

_WELL_CONDITIONED = 1e-3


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


class _Kernel(NamedTuple):
    """It is proportional to 1 - k1·z - k2·z²."""

    kind: int
    k1: float
    k2: float


@inlined
def side_fit(
    table: Table, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    """The fit to the nearest `points`, which are those inside the bandwidth h."""
    kept, lacking = kept_row(table, points)
    row = table.sums[np.uint32(kept)]
    if lacking:
        row = scratch[_ROW]
        complete_row(table, points, local, row)
    if local.order == 1 and local.deriv == 0 and local.kernel == TRIANGULAR:
        # This is the hot path, and constants let the compiler drop what the other kernels need.
        is_accurate, fit = _local_line(table, row, points, h, LOCAL_LINEAR)
        if is_accurate:
            return fit
    return _any_other_fit(table, row, points, h, local, scratch)


@internal
def _any_other_fit(
    table: Table, row: Array, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    out_of_line()
    if local.order == 1 and local.deriv == 0:
        is_accurate, fit = _local_line(table, row, points, h, local)
        if is_accurate:
            return fit
    return _fit_of_any_order(table, row, points, h, local, scratch)


@inlined
def _local_line(
    table: Table, row: Array, points: int, h: float, local: LocalPolynomial
) -> tuple[bool, SideFit]:
    """Whether the sums are accurate enough, and the fit with the weights k(z)·(c0 + c1·z)."""
    origin, (y, t, yy, yt, tt, _) = table.side[DISTANCE, 0], layout(local)
    k = _kernel_in_z(origin, points, h, local)
    s0, s1, s2, s3 = (
        _weighted(row, 0, k), _weighted(row, 1, k), _weighted(row, 2, k), _weighted(row, 3, k),
    )  # fmt: skip
    determinant = s0 * s2 - s1 * s1
    inverse = 1 / determinant
    c0, c1 = (s2 + origin * s1) * inverse, -(s1 + origin * s0) * inverse
    return determinant > _WELL_CONDITIONED * row[0] * row[2], SideFit(
        (origin * origin - c0 * s2 - c1 * s3) / 2,
        c0 * _weighted(row, y, k) + c1 * _weighted(row, y + 1, k),
        c0 * _weighted(row, t, k) + c1 * _weighted(row, t + 1, k),
        _linear_squares(row, yy, c0, c1, k),
        _linear_squares(row, yt, c0, c1, k),
        _linear_squares(row, tt, c0, c1, k),
        _linear_squares(row, 0, c0, c1, k),
        c0,
    )


@internal
def largest_weight(
    table: Table, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> float:
    """max |w| in the fit of `side_fit`."""
    kept, lacking = kept_row(table, points)
    if lacking:
        complete_row(table, points, local, scratch[_ROW])
    row = scratch[_ROW] if lacking else table.sums[kept]
    _fit_of_any_order(table, row, points, h, local, scratch)
    origin, scale, largest = scratch[_FRAME, _ORIGIN], scratch[_FRAME, _SCALE], 0.0
    distances = table.side[DISTANCE]
    for i in range(points):
        largest = max(
            largest,
            abs(_weight(distances[i], origin, points, h, local, scratch[_POLYNOMIAL])),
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
def _kernel_in_z(origin: float, points: int, h: float, local: LocalPolynomial) -> _Kernel:
    k1 = k2 = 0.0
    if points > local.order + 1:  # else the fit interpolates, whatever the kernel
        if local.kernel == TRIANGULAR:
            k1 = 1 / (h - origin)
        elif local.kernel == EPANECHNIKOV:
            k2 = 1 / ((h - origin) * (h + origin))
            k1 = 2 * origin * k2
    return _Kernel(local.kernel, k1, k2)


@inlined
def _weighted(row: Array, column: int, k: _Kernel) -> float:
    """A running sum, times the kernel."""
    total = row[np.uint32(column)]
    if k.kind != UNIFORM:
        total -= k.k1 * row[np.uint32(column + 1)]
    if k.kind == EPANECHNIKOV:
        total -= k.k2 * row[np.uint32(column + 2)]
    return float(total)


@inlined
def _twice_weighted(row: Array, column: int, k: _Kernel) -> float:
    """A running sum, times the squared kernel."""
    total = _weighted(row, column, k)
    if k.kind != UNIFORM:
        total -= k.k1 * _weighted(row, column + 1, k)
    if k.kind == EPANECHNIKOV:
        total -= k.k2 * _weighted(row, column + 2, k)
    return total


@inlined
def _linear_squares(row: Array, start: int, c0: float, c1: float, k: _Kernel) -> float:
    return (
        c0 * c0 * _twice_weighted(row, start, k)
        + 2 * c0 * c1 * _twice_weighted(row, start + 1, k)
        + c1 * c1 * _twice_weighted(row, start + 2, k)
    )


@internal
def _fit_of_any_order(
    table: Table, row: Array, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    out_of_line()
    order, origin = local.order, table.side[DISTANCE, 0]
    moments, c = scratch[_MOMENTS], scratch[_POLYNOMIAL]
    k = _kernel_in_z(origin, points, h, local)
    for j in range(2 * order + 2):
        moments[j] = _weighted(row, j, k)
    bias = _solve(origin, local, scratch)
    for j in range(order + 1):
        if not scratch[j, j] > _WELL_CONDITIONED * 0.03 ** (j - 1) * row[2 * j] * (j > 0):
            return _fit_point_by_point(table, points, h, local, scratch)

    at_origin = 1.0 if points == order + 1 else kernel_weight(origin, h, local.kernel)
    scratch[_FRAME, _ORIGIN], scratch[_FRAME, _SCALE] = origin, 1 / at_origin
    at = layout(local)
    y = t = yy = yt = tt = squares = 0.0
    for i in range(order + 1):
        y += c[i] * _weighted(row, at.y + i, k)
        t += c[i] * _weighted(row, at.t + i, k)
    for power in range(2 * order + 1):
        share = 0.0  # the coefficient of z^power in the polynomial's square
        for i in range(max(0, power - order), min(power, order) + 1):
            share += c[i] * c[power - i]
        yy += share * _twice_weighted(row, at.yy + power, k)
        yt += share * _twice_weighted(row, at.yt + power, k)
        tt += share * _twice_weighted(row, at.tt + power, k)
        squares += share * _twice_weighted(row, power, k)
    return SideFit(bias, y, t, yy, yt, tt, squares, c[0])


@internal
def _fit_point_by_point(
    table: Table, points: int, h: float, local: LocalPolynomial, scratch: Array
) -> SideFit:
    """For the few windows whose running sums cancel: sum again, about the weighted mean."""
    out_of_line()
    (side, products, _), order, kernel = table, local.order, local.kernel
    moments, c = scratch[_MOMENTS], scratch[_POLYNOMIAL]
    if points == order + 1:
        h = np.inf
    mass = total = 0.0
    for i in range(points):
        weight = side[COUNT, i] * kernel_weight(side[DISTANCE, i], h, kernel)
        mass += weight
        total += weight * side[DISTANCE, i]
    origin = total / mass
    moments[: 2 * order + 2] = 0.0
    for i in range(points):
        term = side[COUNT, i] * kernel_weight(side[DISTANCE, i], h, kernel)
        for j in range(2 * order + 2):
            moments[j] += term
            term *= side[DISTANCE, i] - origin
    bias = _solve(origin, local, scratch)
    scratch[_FRAME, _ORIGIN], scratch[_FRAME, _SCALE] = origin, 1.0

    y = t = yy = yt = tt = squares = w = 0.0
    for i in range(points - 1, -1, -1):
        w = _weight(side[DISTANCE, i], origin, points, h, local, c)
        y += w * side[COUNT, i] * side[MEAN_Y, i]
        t += w * side[COUNT, i] * side[MEAN_T, i]
        yy += w * w * products[YY, i]
        yt += w * w * products[YT, i]
        tt += w * w * products[TT, i]
        squares += w * w * side[COUNT, i]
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
