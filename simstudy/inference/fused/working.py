"""`bandwidths.working` for y in a plain sample, with its pilot bandwidth, in one compiled call."""

import numpy as np

from simstudy.inference.bandwidths.imbens_kalyanaraman import (
    bandwidth_from,
    curvature_window,
    penalty,
)
from simstudy.inference.numerics.jit import Array, allocating, compiled, inlined, internal
from simstudy.inference.numerics.orthogonal import (
    Basis,
    lack_of_fit,
    new_basis,
    orthogonalise,
    projection,
)
from simstudy.inference.numerics.windows import TIE, TRIANGULAR, UNIFORM, points_inside
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_Y, SUM_YY, observations


@compiled
def working_variances(left: Array, right: Array, h1: float, least: float) -> tuple[float, float]:
    """Below and above the cutoff. h1 is Silverman's bandwidth, and each side has three points."""
    basis = new_basis(3, left.shape[1] + right.shape[1])
    room = np.empty(max(left.shape[1], right.shape[1]))
    pilot = max(_imbens_kalyanaraman(left, right, h1, least, basis), least)
    return _about_line(left, pilot, basis, room), _about_line(right, pilot, basis, room)


@compiled
def pilot_of(left: Array, right: Array, h1: float, least: float) -> float:
    """The bandwidth of those variances."""
    basis = new_basis(3, left.shape[1] + right.shape[1])
    return max(_imbens_kalyanaraman(left, right, h1, least, basis), least)


@inlined
def _within(side: Array, h: float) -> int:
    return points_inside(side[DISTANCE], h, UNIFORM)


@internal
def _about_line(side: Array, h: float, basis: Basis, misfit: Array) -> float:
    """The mean squared residual of a triangular local line."""
    points = _within(side, h * (1 - TIE))
    count = observations(side, points)
    if count <= 2:
        return np.nan
    orthogonalise(side, points, h, TRIANGULAR, 1, basis)
    lack_of_fit(basis, 1, side, MEAN_Y, points, misfit)
    squares = 0.0
    for i in range(points):
        squares += side[SUM_YY, i] + side[COUNT, i] * misfit[i] ** 2
    return float(squares / count)


@allocating
def _imbens_kalyanaraman(left: Array, right: Array, h1: float, least: float, basis: Basis) -> float:
    below, above = observations(left, left.shape[1]), observations(right, right.shape[1])
    n = below + above
    near = observations(left, _within(left, h1)) + observations(right, _within(right, h1))
    density, third = near / (2 * n * h1), _third_derivative(left, right, basis)
    variances = difference = penalties = 0.0
    for side, sign, own in ((left, -1.0, below), (right, 1.0, above)):
        variance = _variance_of_y(side, _within(side, max(h1, least)))
        h2 = curvature_window(variance, density, third, own)
        h2 = np.fmax(h2, side[DISTANCE, 2])  # a quadratic needs three points
        points = _within(side, h2)
        orthogonalise(side, points, h2, UNIFORM, 2, basis)
        variances += variance
        difference += sign * 2 * projection(basis, 2, side, MEAN_Y, points)
        penalties += penalty(variance, observations(side, points), h2)
    return bandwidth_from(variances, density, n, difference**2 + penalties)


@internal
def _variance_of_y(side: Array, points: int) -> float:
    count, total, squares = observations(side, points), 0.0, 0.0
    for i in range(points):
        total += side[COUNT, i] * side[MEAN_Y, i]
    for i in range(points):
        squares += side[SUM_YY, i] + side[COUNT, i] * (side[MEAN_Y, i] - total / count) ** 2
    return float(squares / (count - 1))


@allocating
def _third_derivative(left: Array, right: Array, basis: Basis) -> float:
    """Of one cubic with a jump at the cutoff. By Frisch and Waugh, the jump is found first."""
    below, points = left.shape[1], left.shape[1] + right.shape[1]
    treated = MEAN_Y + 1
    both = np.empty((treated + 1, points))  # like a side, but with x for its distances
    for i in range(points):
        side, j = (left, below - 1 - i) if i < below else (right, i - below)
        both[DISTANCE, i] = -side[DISTANCE, j] if i < below else side[DISTANCE, j]
        both[COUNT, i], both[MEAN_Y, i] = side[COUNT, j], side[MEAN_Y, j]
        both[treated, i] = i >= below
    orthogonalise(both, points, np.inf, UNIFORM, 3, basis)
    unexplained = np.empty(points)
    lack_of_fit(basis, 3, both, treated, points, unexplained)
    with_y = squares = 0.0
    for i in range(points):
        with_y += both[COUNT, i] * unexplained[i] * both[MEAN_Y, i]
        squares += both[COUNT, i] * unexplained[i] ** 2
    top_y = projection(basis, 3, both, MEAN_Y, points)
    top_treated = projection(basis, 3, both, treated, points)
    return 6 * (top_y - with_y / squares * top_treated)
