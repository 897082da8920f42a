"""`with_joint_bias` with `cr2` and its degrees of freedom, in one compiled call."""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.fused.rows import (
    ADJUSTED_Y,
    FIRST_Z,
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
from simstudy.inference.linear_fit import Covariance
from simstudy.inference.numerics.jit import Array, allocating, compiled, out_of_line
from simstudy.inference.numerics.orthogonal import (
    coefficient_weights,
    factor_in_jump,
    weighted_power,
)
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import Indices
from simstudy.inference.sample.support import COUNT
from simstudy.inference.smoothness.worst_case import worst_case_bias

_MOST_TERMS, _NEGLIGIBLE = 2000, 1e-30


class JointFit(NamedTuple):
    y: float
    t: float
    bias_below: float  # for a unit bound
    bias_above: float
    degrees: float
    covariance: Covariance


class _Window(NamedTuple):
    """The rows of both sides that have any weight."""

    q: Array  # a row for each, of the basis that is orthonormal under W
    mass: Array  # W
    a: Array  # their weights in the jump
    e: Array  # their residuals, for y and t
    cluster: Indices


def joint_fit(sample: Sample, polynomial: LocalPolynomial, h: float) -> JointFit:
    """NaN if the fit is not well posed. With covariates, its order is 1 or 2."""
    y, t, below, above, degrees, *rest = _fit(
        sample.shared(tables_of), tuple(polynomial), h
    ).tolist()
    return JointFit(y, t, below, above, degrees, Covariance(*rest))


@compiled
def _fit(tables: Any, settings: Any, h: float) -> Array:
    (order, deriv, kernel), found = settings, np.zeros(8)
    both = new_side(tables[0], tables[1], order), new_side(tables[2], tables[3], order)
    products, rows = (
        new_products(both[0]),
        (rows_within(both[0], h, kernel), rows_within(both[1], h, kernel)),
    )
    for s, side in enumerate(both):
        if not fit_polynomial(side, rows[s], h, kernel, order) or is_one_cluster(side, rows[s]):
            return np.full(8, np.nan)
        add_products(side, rows[s], order, products)
        coefficient_weights(side.basis, rows[s], order, deriv, side.weights)
        factor = factor_in_jump(deriv, s == 1)
        for i in range(rows[s]):
            side.weights[i] *= factor
        moment = weighted_power(side.table, side.weights, rows[s], order + 1)
        found[2 + s] = abs(moment) / math.gamma(order + 2)
    gamma = gamma_from(products, rows[0] + rows[1] - 2 * (order + 1))
    if not gamma.is_well_posed:
        return np.full(8, np.nan)
    for s, side in enumerate(both):
        adjust(side.table, rows[s], gamma.coefficients)
        adjust(side.unexplained, rows[s], gamma.coefficients)
        for i in range(rows[s]):
            for outcome in range(2):
                weight = side.weights[i] * side.table[COUNT, i]
                found[outcome] += weight * side.table[ADJUSTED_Y + outcome, i]
    window = _joined(both, rows, order, gamma.inverse)
    for s, side in enumerate(both):
        if len(gamma.inverse):  # the covariates change the weights, and so their bias
            for i in range(rows[s]):
                side.weights[i] = window.a[s * rows[0] + i] / side.table[COUNT, i]
            found[2 + s] = worst_case_bias(side.table, side.weights[: rows[s]], order + 1)
    _undo_leverage(window, tables[4])
    found[4], found[5], found[6], found[7] = _degrees_and_covariance(window, tables[4])
    return found


@allocating
def _joined(
    both: tuple[SideRows, SideRows], rows: tuple[int, int], order: int, inverse: Array
) -> _Window:
    out_of_line()
    size, count, first = rows[0] + rows[1], len(inverse), 2 * (order + 1)
    q, e, cluster = np.zeros((size, first + count)), np.empty((size, 2)), np.empty(size, np.intp)
    mass, a, exposure = np.empty(size), np.empty(size), np.zeros(count)
    for s, side in enumerate(both):
        for i in range(rows[s]):
            at, omega = s * rows[0] + i, side.table[COUNT, i]
            mass[at], a[at] = side.basis.kernel[i] * omega, side.weights[i] * omega
            e[at, 0], e[at, 1] = (
                side.unexplained[ADJUSTED_Y, i],
                side.unexplained[ADJUSTED_Y + 1, i],
            )
            cluster[at] = side.cluster[i]
            for j in range(order + 1):
                q[at, s * (order + 1) + j] = side.basis.values[j, i] / math.sqrt(
                    side.basis.norms[j]
                )
            for k in range(count):
                for j in range(k + 1):
                    q[at, first + k] += inverse[j, k] * side.unexplained[FIRST_Z + j, i]
                    exposure[k] += inverse[j, k] * a[at] * side.table[FIRST_Z + j, i]
    for at in range(size):  # from a₀ to a, which gives the covariates no jump
        for k in range(count):
            a[at] -= mass[at] * exposure[k] * q[at, first + k]
    return _Window(q, mass, a, e, cluster)


@allocating
def _undo_leverage(window: _Window, clusters: int) -> None:
    """a_g += W·Q_g'·f(M)·Q_g·a_g, with M = Q_g·W·Q_g' and f(λ) = ((1 - λ)^(-1/2) - 1)/λ.

    f is its binomial series, which needs a few terms unless a leverage is near 1.
    """
    out_of_line()
    q, mass, a, _, cluster = window
    size = q.shape[1]
    m, along = np.zeros((clusters, size, size)), np.zeros((clusters, size))
    for i in range(a.size):
        for j in range(size):
            along[cluster[i], j] += q[i, j] * a[i]
            for k in range(size):
                m[cluster[i], j, k] += mass[i] * q[i, j] * q[i, k]
    term, following = np.empty(size), np.empty(size)
    for g in range(clusters):
        for j in range(size):
            term[j] = along[g, j] = along[g, j] / 2
        for power in range(1, _MOST_TERMS + 1):
            squares = whole = 0.0
            for j in range(size):
                following[j] = 0.0
                for k in range(size):
                    following[j] += m[g, j, k] * term[k]
            for j in range(size):
                term[j] = following[j] * (2 * power + 1) / (2 * power + 2)
                along[g, j] += term[j]
                squares, whole = squares + term[j] ** 2, whole + along[g, j] ** 2
            if squares <= _NEGLIGIBLE * whole:
                break
        else:
            along[g, 0] = np.nan
    for i in range(a.size):
        for j in range(size):
            a[i] += mass[i] * q[i, j] * along[cluster[i], j]


@allocating
def _degrees_and_covariance(window: _Window, clusters: int) -> tuple[float, float, float, float]:
    """As `variance.clusters` has them: AA' = diag(ã_g'ã_g) + U'V."""
    out_of_line()
    q, mass, a, e, cluster = window
    size = q.shape[1]
    u, own, scores = np.zeros((clusters, 2 * size)), np.zeros(clusters), np.zeros((clusters, 2))
    c = np.zeros((size, size))
    for i in range(a.size):
        g = cluster[i]
        own[g] += a[i] ** 2
        scores[g, 0] += a[i] * e[i, 0]
        scores[g, 1] += a[i] * e[i, 1]
        for j in range(size):
            u[g, j] += q[i, j] * a[i]
            u[g, size + j] += q[i, j] * mass[i] * a[i]
            for k in range(size):
                c[j, k] += mass[i] ** 2 * q[i, j] * q[i, k]
    v, small = np.empty(2 * size), np.zeros((2 * size, 2 * size))
    trace = of_square = yy = yt = tt = 0.0
    for g in range(clusters):
        for j in range(size):
            v[j], v[size + j] = -u[g, size + j], -u[g, j]
            for k in range(size):
                v[j] += c[j, k] * u[g, k]
        diagonal = 0.0
        for j in range(2 * size):
            diagonal += u[g, j] * v[j]
            for k in range(2 * size):
                small[j, k] += u[g, j] * v[k]
        trace, of_square = trace + own[g] + diagonal, of_square + own[g] * (own[g] + 2 * diagonal)
        of_y, of_t = scores[g, 0], scores[g, 1]
        yy, yt, tt = yy + of_y**2, yt + of_y * of_t, tt + of_t**2
    for j in range(2 * size):
        for k in range(2 * size):
            of_square += small[j, k] * small[k, j]
    return trace**2 / of_square, yy, yt, tt
