"""`sets.skew` for a local polynomial on a plain sample, with `variance.shape` compiled."""

import math

import numpy as np

from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.fused.bias_aware import FIRST_STAGE, TESTED
from simstudy.inference.linear_fit import Combination
from simstudy.inference.numerics.jit import Array, allocating, compiled, internal
from simstudy.inference.numerics.orthogonal import (
    coefficient_weights,
    factor_in_jump,
    lack_of_fit,
    new_basis,
    orthogonalise,
)
from simstudy.inference.numerics.windows import LocalPolynomial, count_below, points_inside
from simstudy.inference.sample.checked import Sample, sides, y_origin
from simstudy.inference.sample.support import (
    COUNT,
    DISTANCE,
    MEAN_T,
    MEAN_Y,
    SUM_TT,
    SUM_YT,
    SUM_YY,
    is_constant,
)
from simstudy.inference.sets.intervals import DOWN, UP, Interval, auxiliary, delta_method
from simstudy.inference.sets.skew import widened
from simstudy.inference.variance.shape import Moments, Shape, beyond_rounding, lean_from

_YYY, _YYT, _YTT, _TTT = range(4)
_Sums = tuple[float, float, float, float, float, float, float, float]


def widened_row(sample: Sample, local: LocalSettings, row: list[float]) -> Interval | None:
    """From a row of `local_intervals`. None leaves it to the general path."""
    usual, c, first_stage = Interval(*row[:TESTED]), row[TESTED], row[FIRST_STAGE]
    if math.isnan(usual.centre + usual.se):
        return usual
    if (both := _shapes(sample, local.polynomial, usual.bandwidth, auxiliary(c))) is None:
        return None
    if math.isnan(first_stage):  # it is a test
        return widened(usual, both, local.alpha)
    test = usual._replace(se=usual.se * abs(first_stage), bias=usual.bias * abs(first_stage))
    found = delta_method(widened(test, both, local.alpha), first_stage, usual.centre)
    return found._replace(se=usual.se, bias=usual.bias)


def widened_rows(
    sample: Sample, local: LocalSettings, intervals: Array, firsts: list[int]
) -> Array:
    """`local_intervals`, widened in place from each method's row in `firsts` on.

    All of a method's are NaN if one is left to the general path.
    """
    for own, first in zip(intervals, firsts, strict=True):
        for j, row in enumerate(own[first:].tolist(), first):
            if (found := widened_row(sample, local, row)) is None:
                own[:] = np.nan
                break
            own[j, DOWN], own[j, UP] = found.down, found.up
    return intervals


def _shapes(
    sample: Sample, polynomial: LocalPolynomial, h: float, combination: Combination
) -> list[Shape] | None:
    """None if a window holds no event."""
    found = []
    each = zip(sample.shared(sides), sample.shared(_third_moments), strict=True)
    for is_above, (side, thirds) in enumerate(each):
        w2e2, w4, *sums = _sums(side, thirds, bool(is_above), *polynomial, h, *combination)
        if math.isnan(w2e2):
            return None
        moments = Moments(*sums)
        squares = beyond_rounding(w2e2, moments.size, moments.w2)
        found.append(Shape(squares, w4 / moments.w2**2, (lean_from(moments),), unseen=0.0))
    return found


def _third_moments(sample: Sample) -> tuple[Array, Array]:
    """For each side, the sums of third powers about each point's means. Without ties, none."""
    left, right = sample.shared(sides)
    if left.shape[1] + right.shape[1] == sample.x.size:
        return np.empty((4, 0)), np.empty((4, 0))
    t = sample.y if sample.t is None else sample.t
    return _cubes_by_point(sample.y, sample.x, t, y_origin(sample), left, right)


@compiled
def _cubes_by_point(
    y: Array, x: Array, t: Array, origin: float, left: Array, right: Array
) -> tuple[Array, Array]:
    below, above = np.zeros((4, left.shape[1])), np.zeros((4, right.shape[1]))
    _add_cubes(y, x, t, origin, left, False, below)
    _add_cubes(y, x, t, origin, right, True, above)
    return below, above


@internal
def _add_cubes(
    y: Array, x: Array, t: Array, origin: float, side: Array, is_above: bool, sums: Array
) -> None:
    j = 0
    for i in range(x.size):
        if (x[i] >= 0) != is_above:
            continue
        if side[DISTANCE, j] != abs(x[i]):
            j = count_below(side[DISTANCE], abs(x[i]), 0, side.shape[1])
        dy, dt = y[i] - origin - side[MEAN_Y, j], t[i] - side[MEAN_T, j]
        sums[_YYY, j] += dy * dy * dy
        sums[_YYT, j] += dy * dy * dt
        sums[_YTT, j] += dy * dt * dt
        sums[_TTT, j] += dt * dt * dt


@compiled
def _sums(
    side: Array,
    thirds: Array,
    is_above: bool,
    order: int,
    deriv: int,
    kernel: int,
    h: float,
    a: float,
    b: float,
) -> _Sums:
    """Σw²e², Σw⁴ and the `Moments` of a·y + b·t, over the rows in one side's window; or NaN."""
    points = points_inside(side[DISTANCE], h, kernel)
    t_varies_elsewhere = b != 0 and not is_constant(side, MEAN_T, SUM_TT, side.shape[1])
    if is_constant(side, MEAN_Y, SUM_YY, points) or (
        t_varies_elsewhere and is_constant(side, MEAN_T, SUM_TT, points)
    ):
        return np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan
    weights, misfit_y, misfit_t = _fit(side, points, h, LocalPolynomial(order, deriv, kernel))
    factor = factor_in_jump(deriv, is_above)
    rows = squares = e2 = e3 = w2 = w3 = w4 = w2e2 = 0.0
    for j in range(points):
        # A row's residual is its point's misfit m, plus its own distance d from that point's mean.
        n, w, m = side[COUNT, j], factor * weights[j], a * misfit_y[j] + b * misfit_t[j]
        d2 = d3 = 0.0
        if n > 1:
            d2 = a * a * side[SUM_YY, j] + 2 * a * b * side[SUM_YT, j] + b * b * side[SUM_TT, j]
            d3 = a * a * (a * thirds[_YYY, j] + 3 * b * thirds[_YYT, j])
            d3 += b * b * (b * thirds[_TTT, j] + 3 * a * thirds[_YTT, j])
        rows += n
        squares += d2 + n * (a * side[MEAN_Y, j] + b * side[MEAN_T, j]) ** 2
        e2 += d2 + n * m**2
        e3 += d3 + 3 * m * d2 + n * m**3
        w2, w3, w4 = w2 + n * w**2, w3 + n * w**3, w4 + n * w**4
        w2e2 += w**2 * (d2 + n * m**2)
    return w2e2, w4, rows, e2, e3, w2, w3, squares / rows


@allocating
def _fit(side: Array, points: int, h: float, local: LocalPolynomial) -> tuple[Array, Array, Array]:
    """Each point's weight, and its means of y and t less their fits."""
    basis = new_basis(local.order, points)
    weights, misfit_y, misfit_t = np.empty(points), np.empty(points), np.empty(points)
    orthogonalise(side, points, h, local.kernel, local.order, basis)
    coefficient_weights(basis, points, local.order, local.deriv, weights)
    lack_of_fit(basis, local.order, side, MEAN_Y, points, misfit_y)
    lack_of_fit(basis, local.order, side, MEAN_T, points, misfit_t)
    return weights, misfit_y, misfit_t
