"""The estimates and variances of Calonico, Cattaneo and Titiunik (2014), at given bandwidths."""

from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Covariance
from simstudy.inference.numerics.jit import Array, allocating, internal, out_of_line
from simstudy.inference.numerics.lanes import sums_of_products
from simstudy.inference.numerics.orthogonal import (
    Basis,
    coefficient_weights,
    factor_in_jump,
    lack_of_fit,
    new_basis,
    orthogonalise,
    weighted_power,
)
from simstudy.inference.numerics.windows import points_inside
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import (
    COUNT,
    DISTANCE,
    MEAN_T,
    MEAN_Y,
    SUM_TT,
    SUM_YT,
    SUM_YY,
    observations,
)
from simstudy.inference.variance.neighbours import LOCAL_MEAN, products_at

_NEIGHBOURS, _LINEAR = LOCAL_MEAN


class Setup(NamedTuple):
    """It enters compiled code as a plain tuple, which Numba unpacks twice as fast."""

    left: Array
    right: Array
    by_neighbours: bool  # or else the variances are HC1
    left_products: Array  # of the neighbours' residuals
    right_products: Array
    order: int
    deriv: int
    kernel: int
    y_origin: float


class Room(NamedTuple):
    basis: Basis
    weights: Array
    misfit_y: Array
    misfit_t: Array


class Linear(NamedTuple):
    """Σ w·y and Σ w·t, and their (co)variances."""

    y: float
    t: float
    covariance: Covariance


class Jumps(NamedTuple):
    plain_y: float
    plain_t: float
    reported: Linear  # less their bias, if it is corrected


@allocating
def new_room(order: int, points: int) -> Room:
    return Room(new_basis(order, points), np.empty(points), np.empty(points), np.empty(points))


@internal
def apply_weights(
    side: Array,
    by_neighbours: bool,
    products: Array,
    points: int,
    window: int,
    order: int,
    room: Room,
) -> Linear:
    """The estimator with `room.weights` at the nearest `points`.

    Neighbours, and HC1's count, come from the nearest `window` points. `products` spares finding
    them, as far as it goes. HC1 uses the residuals of the fit in `room.basis`.
    """
    out_of_line()
    w, counts = room.weights, side[COUNT]
    # Near the window's edge, the neighbours are not those of the whole sample.
    interior = min(points, max(window - _NEIGHBOURS, 0), products.shape[1])
    if not by_neighbours:
        interior = 0
        lack_of_fit(room.basis, order, side, MEAN_Y, points, room.misfit_y)
        lack_of_fit(room.basis, order, side, MEAN_T, points, room.misfit_t)
    means = (w, counts, side[MEAN_Y]), (w, counts, side[MEAN_T])
    variances = (w, w, products[YY]), (w, w, products[YT]), (w, w, products[TT])
    y, t, yy, yt, tt = sums_of_products(interior, means + variances)

    for i in range(interior, points):
        count = side[COUNT, i]
        if by_neighbours:
            own_yy, own_yt, own_tt = products_at(side, i, window, _NEIGHBOURS, _LINEAR)
        else:
            own_yy = side[SUM_YY, i] + count * room.misfit_y[i] ** 2
            own_yt = side[SUM_YT, i] + count * room.misfit_y[i] * room.misfit_t[i]
            own_tt = side[SUM_TT, i] + count * room.misfit_t[i] ** 2
        y += w[i] * count * side[MEAN_Y, i]
        t += w[i] * count * side[MEAN_T, i]
        yy += w[i] * w[i] * own_yy
        yt += w[i] * w[i] * own_yt
        tt += w[i] * w[i] * own_tt
    factor = 1.0 if by_neighbours else 1 / (1 - (order + 1) / observations(side, window))
    return Linear(y, t, Covariance(factor * yy, factor * yt, factor * tt))


@internal
def plug_in_jumps(setup: Setup, h: float, b: float, robust: bool, room: Room) -> Jumps:
    """`local_polynomial` at h and, if `robust`, `bias_corrected`."""
    out_of_line()
    order, deriv, kernel = setup.order, setup.deriv, setup.kernel
    plain_y = plain_t = y = t = yy = yt = tt = 0.0
    for side, products, sign in (
        (setup.left, setup.left_products, factor_in_jump(deriv, False)),
        (setup.right, setup.right_products, factor_in_jump(deriv, True)),
    ):
        points = points_inside(side[DISTANCE], max(h, b), kernel)
        weighted = points_inside(side[DISTANCE], h, kernel)
        orthogonalise(side, weighted, h, kernel, order, room.basis)
        coefficient_weights(room.basis, weighted, order, deriv, room.weights)
        w, count = room.weights, side[COUNT]
        of_y, of_t = sums_of_products(
            weighted, ((w, count, side[MEAN_Y]), (w, count, side[MEAN_T]))
        )
        plain_y, plain_t = plain_y + sign * of_y, plain_t + sign * of_t
        if robust:
            exposure = weighted_power(side, room.weights, weighted, order + 1)
            orthogonalise(side, points, b, kernel, order + 1, room.basis)
            coefficient_weights(room.basis, points, order + 1, order + 1, room.misfit_y)
            for i in range(points):
                plain = room.weights[i] if i < weighted else 0.0
                room.weights[i] = plain - exposure * room.misfit_y[i]
            weighted = points
        fit = apply_weights(
            side, setup.by_neighbours, products, weighted, points, order + robust, room
        )
        y, t = y + sign * fit.y, t + sign * fit.t
        own = fit.covariance
        yy, yt, tt = yy + sign**2 * own.yy, yt + sign**2 * own.yt, tt + sign**2 * own.tt
    return Jumps(plain_y, plain_t, Linear(y, t, Covariance(yy, yt, tt)))
