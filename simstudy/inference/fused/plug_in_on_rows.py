"""`inference.plug_in` with clusters, the variance cr1 and the aim rd, in one compiled call."""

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
from simstudy.inference.fused.plug_in_sums import Linear
from simstudy.inference.fused.rows import (
    ADJUSTED_T,
    ADJUSTED_Y,
    SideRows,
    add_products,
    adjust,
    fit_polynomial,
    gamma_from,
    is_one_cluster,
    new_products,
    new_side,
    rows_within,
    tables_of,
)
from simstudy.inference.linear_fit import Combination, Covariance
from simstudy.inference.numerics.jit import Array, allocating, compiled, inlined, out_of_line
from simstudy.inference.numerics.orthogonal import (
    coefficient_weights,
    factor_in_jump,
    lack_of_fit,
    weighted_power,
)
from simstudy.inference.numerics.windows import TIE, LocalPolynomial
from simstudy.inference.sample.checked import Sample, spread, supports, y_origin
from simstudy.inference.sample.support import COUNT, DISTANCE
from simstudy.inference.variance.sandwich import variance_of


def selected_bandwidths(
    sample: Sample, polynomial: LocalPolynomial, target: Combination | None
) -> Bandwidths:
    """`Selector.bandwidths`, or NaN."""
    pilot = pilot_bandwidth(*sample.shared(supports), polynomial.kernel, sample.shared(spread))
    given = (
        tuple(polynomial),
        tuple(pilot),
        y_origin(sample),
        target is None,
        tuple(target or (1.0, 0.0)),
    )
    return Bandwidths(*_selected(sample.shared(tables_of), *given))


def jumps_at(sample: Sample, polynomial: LocalPolynomial, at: Bandwidths, robust: bool) -> Linear:
    """`local_polynomial` or `bias_corrected`, with `cr1`; or NaN."""
    y, t, *covariance = _jumps(sample.shared(tables_of), tuple(polynomial), *at, robust).tolist()
    return Linear(y, t, Covariance(*covariance))


@inlined
def _undefined() -> Linear:
    return Linear(np.nan, np.nan, Covariance(np.nan, np.nan, np.nan))


@allocating
def _estimate(side: SideRows, rows: int, order: int, clusters: int) -> Linear:
    """Σw·ỹ and Σw·t̃, with `cr1` from the residuals of the fit that is in the basis."""
    out_of_line()
    table, e = side.table, side.unexplained
    lack_of_fit(side.basis, order, table, ADJUSTED_Y, rows, e[ADJUSTED_Y])
    lack_of_fit(side.basis, order, table, ADJUSTED_T, rows, e[ADJUSTED_T])
    scores, y, t = np.zeros((3, clusters)), 0.0, 0.0  # the last row marks those that are seen
    for i in range(rows):
        w, g = side.weights[i] * table[COUNT, i], side.cluster[i]
        y, t = y + w * table[ADJUSTED_Y, i], t + w * table[ADJUSTED_T, i]
        scores[0, g] += w * e[ADJUSTED_Y, i]
        scores[1, g] += w * e[ADJUSTED_T, i]
        scores[2, g] = 1.0
    yy = yt = tt = seen = 0.0
    for g in range(clusters):
        of_y, of_t = scores[0, g], scores[1, g]
        yy, yt, tt, seen = yy + of_y**2, yt + of_y * of_t, tt + of_t**2, seen + scores[2, g]
    if seen < 2:
        return _undefined()
    factor = seen / (seen - 1) * (rows - 1) / (rows - order - 1)
    return Linear(y, t, Covariance(factor * yy, factor * yt, factor * tt))


@compiled
def _selected(
    tables: Any, settings: Any, pilot: Any, y_origin: float, of_ratio: bool, target: Any
) -> tuple[float, float]:
    polynomial, (g, floor), clusters = LocalPolynomial(*settings), pilot, tables[4]
    most, kernel = polynomial.order + STAGES, polynomial.kernel
    both = new_side(tables[0], tables[1], most), new_side(tables[2], tables[3], most)
    widest, chosen, before = max(tables[0][DISTANCE, -1], tables[2][DISTANCE, -1]), 0.0, 0.0
    for number in range(STAGES):
        order, power = stage = nth_stage(number, polynomial)
        variance = bias = penalty = 0.0
        for s, side in enumerate(both):
            reach = chosen if number else side.table[DISTANCE, -1] * (1 + TIE)
            rows, reached = rows_within(side, g, kernel), rows_within(side, reach, kernel)
            if not fit_polynomial(side, rows, g, kernel, order):
                return np.nan, np.nan
            products = new_products(side)
            add_products(side, rows, order, products)
            gamma = gamma_from(products, rows - order - 1)
            adjust(side.table, max(rows, reached), gamma.coefficients)
            coefficient_weights(side.basis, rows, order, power, side.weights)
            exposure = weighted_power(side.table, side.weights, rows, order + 1)
            exposure /= g ** (order + 1 - power)
            own = _estimate(side, rows, order, clusters)

            if not (
                gamma.is_well_posed and fit_polynomial(side, reached, reach, kernel, order + 1)
            ):
                return np.nan, np.nan
            coefficient_weights(side.basis, reached, order + 1, order + 1, side.weights)
            top = _estimate(side, reached, order + 1, clusters)
            if math.isnan(own.y + top.y):
                return np.nan, np.nan
            flip = -1.0 if s == 0 and power % 2 else 1.0  # a coefficient in |x| into one in x
            on_y, on_t = target
            if of_ratio:
                level_y = own.y + (y_origin if power == 0 else 0.0)
                on_y, on_t = ratio_gradient(flip * level_y, flip * own.t)
            variance += variance_of(own.covariance, on_y, on_t)
            bias += (2 * s - 1) * flip * exposure * (on_y * top.y + on_t * top.t)
            penalty += 3 * exposure**2 * variance_of(top.covariance, on_y, on_t) if number else 0.0
        bandwidth = stage_bandwidth(stage, Terms(variance, bias, penalty), g)
        if math.isnan(bandwidth):
            return np.nan, np.nan
        before, chosen = chosen, max(min(bandwidth, widest), 0.0 if number else floor)
    return chosen, before


@compiled
def _jumps(tables: Any, settings: Any, h: float, b: float, robust: bool) -> Array:
    """The fields of a `Linear`."""
    (order, deriv, kernel), found = settings, np.zeros(5)
    both = new_side(tables[0], tables[1], order + 1), new_side(tables[2], tables[3], order + 1)
    products, spare = new_products(both[0]), -2 * (order + 1)
    for side in both:
        rows, within = rows_within(side, max(h, b), kernel), rows_within(side, h, kernel)
        if not fit_polynomial(side, rows, h, kernel, order) or is_one_cluster(side, within):
            return np.full(5, np.nan)
        add_products(side, within, order, products)
        spare += within
    gamma = gamma_from(products, spare)
    for s, side in enumerate(both):
        rows = rows_within(side, max(h, b), kernel)
        adjust(side.table, rows, gamma.coefficients)
        coefficient_weights(side.basis, rows, order, deriv, side.weights)
        if not gamma.is_well_posed or (robust and not _correct(side, rows, b, kernel, order)):
            return np.full(5, np.nan)
        y, t, covariance = _estimate(side, rows, order + robust, tables[4])
        factor = factor_in_jump(deriv, s == 1)
        found[0] += factor * y
        found[1] += factor * t
        for kind in range(3):
            found[2 + kind] += factor**2 * covariance[kind]
    return found


@inlined
def _correct(side: SideRows, rows: int, b: float, kernel: int, order: int) -> bool:
    """Take the leading bias, as a fit at b estimates it, from the side's weights."""
    exposure, top = (
        weighted_power(side.table, side.weights, rows, order + 1),
        side.unexplained[COUNT],
    )
    if not fit_polynomial(side, rows, b, kernel, order + 1):
        return False
    coefficient_weights(side.basis, rows, order + 1, order + 1, top)
    for i in range(rows):
        side.weights[i] -= exposure * top[i]
    return True
