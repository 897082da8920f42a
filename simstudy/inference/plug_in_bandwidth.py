"""The MSE-optimal plug-in bandwidths of Calonico, Cattaneo and Titiunik (2014).

Three stages each estimate a variance at the pilot bandwidth g, and a bias at the bandwidth that the
stage before chose. All that is done at g is linear in y and t, so every outcome shares it.
"""

import math

import numpy as np

from simstudy.inference.jit import Array, allocating, compiled, inlined, internal
from simstudy.inference.kernels import points_inside
from simstudy.inference.plug_in_fit import (
    Linear,
    Room,
    Setup,
    apply_weights,
    new_room,
    weighted_power,
)
from simstudy.inference.polynomial import coefficient_weights, orthogonalise
from simstudy.inference.support import COUNT, DISTANCE, TIE, observations, variance_of, widest

_PILOT_CONSTANT = (1.843, 2.576, 2.34)  # by kernel

# For each stage and side, the pilot holds the fields of `Linear` at g, then these.
_EXPOSURE, _TOP_Y, _TOP_T, _G, _FLOOR = range(5, 10)


@inlined
def _stage(stage: int, order: int, deriv: int) -> tuple[int, int]:
    """The order of a stage's fit, and the coefficient that it is after."""
    stage_order = order + 2 - stage
    return stage_order, deriv if stage == 2 else stage_order


@internal
def _order_statistic(left: Array, right: Array, rank: float) -> float:
    """The x with this rank, counted from 1."""
    for j in range(left.shape[1] - 1, -1, -1):
        rank -= left[COUNT, j]
        if rank <= 0:
            return float(-left[DISTANCE, j])
    for j in range(right.shape[1]):
        rank -= right[COUNT, j]
        if rank <= 0:
            break
    return float(right[DISTANCE, j])


@internal
def _pilot_bandwidth(left: Array, right: Array, kernel: int, sd: float) -> tuple[float, float]:
    """g, and the floor that ties put under it."""
    on_left, on_right = left.shape[1], right.shape[1]
    n_left, n_right = observations(left, on_left), observations(right, on_right)
    spread = 0.0
    for share, sign in ((0.25, -0.5), (0.75, 0.5)):  # quartiles by the averaged inverted CDF
        rank = share * (n_left + n_right)
        lower, upper = np.ceil(rank), np.floor(rank) + 1
        middle = _order_statistic(left, right, lower)
        spread += sign * (
            middle + (middle if lower == upper else _order_statistic(left, right, upper))
        )
    g = _PILOT_CONSTANT[kernel] * min(sd, spread / 1.349) * (on_left + on_right) ** -0.2
    floor = 0.0
    if 5 * on_left <= 4 * n_left or 5 * on_right <= 4 * n_right:
        tenth = max(left[DISTANCE, min(9, on_left - 1)], right[DISTANCE, min(9, on_right - 1)])
        floor = tenth * (1 + TIE)
    return max(min(g, widest(left, right)), floor), floor


@internal
def _top_coefficient(
    side: Array, products: Array, h: float, kernel: int, order: int, room: Room
) -> Linear:
    points = points_inside(side[DISTANCE], h, kernel)
    if points <= order:
        return Linear(np.nan, np.nan, np.nan, np.nan, np.nan)
    orthogonalise(side, points, h, kernel, order, room.basis)
    coefficient_weights(room.basis, points, order, order, room.weights)
    return apply_weights(side, products, points, points, order, room)


@compiled
def pilot_fits(setup: Setup, sd: float) -> Array:
    """What the stages need from the fits at g and over the whole range; NaN if too few points."""
    left, right, left_products, right_products, order, deriv, kernel, _ = setup
    g, floor = _pilot_bandwidth(left, right, kernel, sd)
    pilot = np.full((3, 2, _FLOOR + 1), np.nan)
    room = new_room(order + 3, max(left.shape[1], right.shape[1]))
    for s, (side, products) in enumerate(((left, left_products), (right, right_products))):
        points = points_inside(side[DISTANCE], g, kernel)
        if points <= order + 2:
            continue
        orthogonalise(side, points, g, kernel, order + 2, room.basis)
        for stage in range(3):
            stage_order, power = _stage(stage, order, deriv)
            coefficient_weights(room.basis, points, stage_order, power, room.weights)
            exposure = weighted_power(side, room.weights, points, stage_order + 1)
            fit = apply_weights(side, products, points, points, stage_order, room)
            row = pilot[stage, s]
            row[0], row[1], row[2], row[3], row[4] = fit
            row[_EXPOSURE], row[_G], row[_FLOOR] = (
                exposure / g ** (stage_order + 1 - power),
                g,
                floor,
            )
        top = _top_coefficient(
            side, products, side[DISTANCE, -1] * (1 + TIE), kernel, order + 3, room
        )
        pilot[0, s, _TOP_Y], pilot[0, s, _TOP_T] = top.y, top.t
    return pilot


@allocating
def mse_bandwidths(setup: Setup, pilot: Array, c: float, fuzzy: bool) -> tuple[float, float]:
    """h and b for the jump in y - c·t or, if `fuzzy`, for the ratio. NaN if points are too few."""
    left, right, left_products, right_products, order, deriv, kernel, y_origin = setup
    room = new_room(order + 2, max(left.shape[1], right.shape[1]))
    g, chosen, before = pilot[0, 0, _G], 0.0, 0.0
    for stage in range(3):
        stage_order, power = _stage(stage, order, deriv)
        variance = bias = penalty = 0.0
        for s, (side, products) in enumerate(((left, left_products), (right, right_products))):
            row = pilot[stage, s]
            flip = -1.0 if s == 0 and power % 2 else 1.0  # a coefficient in |x| into one in x
            on_y, on_t = 1.0, -c
            if fuzzy:
                level_y, level_t = (
                    flip * (row[0] + (y_origin if power == 0 else 0.0)),
                    flip * row[1],
                )
                on_y, on_t = 1 / level_t, -level_y / level_t**2
            if stage == 0:
                top = Linear(row[_TOP_Y], row[_TOP_T], 0.0, 0.0, 0.0)
            else:
                top = _top_coefficient(side, products, chosen, kernel, stage_order + 1, room)
            variance += variance_of(row[2], row[3], row[4], on_y, on_t)
            bias += (2 * s - 1) * flip * row[_EXPOSURE] * (on_y * top.y + on_t * top.t)
            penalty += 3 * row[_EXPOSURE] ** 2 * variance_of(top.yy, top.yt, top.tt, on_y, on_t)
        variance *= (2 * power + 1) * g ** (2 * power + 1)
        ratio = variance / (2 * (stage_order + 1 - power) * (bias * bias + penalty))
        if math.isnan(ratio) or math.isnan(bias):
            return np.nan, np.nan
        before, chosen = chosen, min(ratio ** (1 / (2 * stage_order + 3)), widest(left, right))
        if stage == 0:
            chosen = max(chosen, pilot[0, 0, _FLOOR])
    return chosen, before
