"""`bandwidths.selector` in compiled code. All that it does at g is done once, for every outcome."""

import math
from typing import Any

import numpy as np

from simstudy.inference.bandwidths.cct import (
    STAGES,
    Bandwidths,
    Terms,
    nth_stage,
    pilot_bandwidth,
    ratio_gradient,
    stage_bandwidth,
)
from simstudy.inference.fused.plug_in_sums import (
    Linear,
    Room,
    Setup,
    apply_weights,
    new_room,
)
from simstudy.inference.linear_fit import Covariance
from simstudy.inference.numerics.jit import Array, compiled, internal, out_of_line
from simstudy.inference.numerics.orthogonal import (
    coefficient_weights,
    orthogonalise,
    weighted_power,
)
from simstudy.inference.numerics.windows import TIE, LocalPolynomial, points_inside
from simstudy.inference.sample.support import DISTANCE, widest
from simstudy.inference.variance.sandwich import variance_of

# What the pilot holds for each stage and side. The top coefficient is the first stage's.
_Y, _T, _YY, _YT, _TT, _EXPOSURE, _TOP_Y, _TOP_T, _G, _FLOOR = range(10)
PILOT_SHAPE = (STAGES, 2, _FLOOR + 1)


@internal
def _top_coefficient(
    setup: Setup, side: Array, products: Array, h: float, order: int, room: Room
) -> Linear:
    points = points_inside(side[DISTANCE], h, setup.kernel)
    if points <= order:
        return Linear(np.nan, np.nan, Covariance(np.nan, np.nan, np.nan))
    orthogonalise(side, points, h, setup.kernel, order, room.basis)
    coefficient_weights(room.basis, points, order, order, room.weights)
    return apply_weights(side, setup.by_neighbours, products, points, points, order, room)


@compiled
def pilot_fits(fields: Any, sd: float) -> Array:
    """What the stages need from the fits at g and over the whole range; NaN if too few points."""
    setup = Setup(*fields)
    left, right, order, kernel = setup.left, setup.right, setup.order, setup.kernel
    g, floor = pilot_bandwidth(left, right, kernel, sd)
    pilot = np.full(PILOT_SHAPE, np.nan)
    room = new_room(order + 3, max(left.shape[1], right.shape[1]))
    for s, (side, products) in enumerate(
        ((left, setup.left_products), (right, setup.right_products))
    ):
        points = points_inside(side[DISTANCE], g, kernel)
        if points <= order + 2:
            continue
        orthogonalise(side, points, g, kernel, order + 2, room.basis)
        for number in range(STAGES):
            stage = nth_stage(number, LocalPolynomial(order, setup.deriv, kernel))
            coefficient_weights(room.basis, points, stage.order, stage.power, room.weights)
            moment = weighted_power(side, room.weights, points, stage.order + 1)
            fit = apply_weights(
                side, setup.by_neighbours, products, points, points, stage.order, room
            )
            row = pilot[number, s]
            row[_Y], row[_T] = fit.y, fit.t
            row[_YY], row[_YT], row[_TT] = fit.covariance
            row[_EXPOSURE] = moment / g ** (stage.order + 1 - stage.power)
            row[_G], row[_FLOOR] = g, floor
        whole = side[DISTANCE, -1] * (1 + TIE)
        top = _top_coefficient(setup, side, products, whole, order + 3, room)
        pilot[0, s, _TOP_Y], pilot[0, s, _TOP_T] = top.y, top.t
    return pilot


@internal
def mse_bandwidths(setup: Setup, pilot: Array, c: float, of_ratio: bool, room: Room) -> Bandwidths:
    """For the jump in y - c·t or, if `of_ratio`, for the ratio of the jumps."""
    out_of_line()
    left, right = setup.left, setup.right
    g, chosen, before = pilot[0, 0, _G], 0.0, 0.0
    for number in range(STAGES):
        stage = nth_stage(number, LocalPolynomial(setup.order, setup.deriv, setup.kernel))
        variance = bias = penalty = 0.0
        for s, (side, products) in enumerate(
            ((left, setup.left_products), (right, setup.right_products))
        ):
            row = pilot[number, s]
            flip = -1.0 if s == 0 and stage.power % 2 else 1.0  # a coefficient in |x| into one in x
            on_y, on_t = 1.0, -c
            if of_ratio:
                level_y = row[_Y] + (setup.y_origin if stage.power == 0 else 0.0)
                on_y, on_t = ratio_gradient(flip * level_y, flip * row[_T])
            if number == 0:
                top = Linear(row[_TOP_Y], row[_TOP_T], Covariance(0.0, 0.0, 0.0))
            else:
                top = _top_coefficient(setup, side, products, chosen, stage.order + 1, room)
            variance += variance_of(Covariance(row[_YY], row[_YT], row[_TT]), on_y, on_t)
            bias += (2 * s - 1) * flip * row[_EXPOSURE] * (on_y * top.y + on_t * top.t)
            penalty += 3 * row[_EXPOSURE] ** 2 * variance_of(top.covariance, on_y, on_t)
        bandwidth = stage_bandwidth(stage, Terms(variance, bias, penalty), g)
        if math.isnan(bandwidth):
            return Bandwidths(np.nan, np.nan)
        before, chosen = chosen, min(bandwidth, widest(left, right))
        if number == 0:
            chosen = max(chosen, pilot[0, 0, _FLOOR])
    return Bandwidths(chosen, before)
