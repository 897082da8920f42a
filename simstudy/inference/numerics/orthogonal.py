"""The fast path's polynomial fits in |x| on one side, through polynomials orthogonal on the data.

The three-term recurrence stays accurate where normal equations in powers of x would not, and it
gives the fits of all lower orders at once.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import (
    Array,
    allocating,
    inlined,
    internal,
    out_of_line,
)
from simstudy.inference.numerics.lanes import sums_of_products
from simstudy.inference.numerics.windows import kernel_weight, points_inside
from simstudy.inference.sample.support import COUNT, DISTANCE


class Basis(NamedTuple):
    """Room for the orthogonal polynomials p_0, p_1, ... of one fit."""

    kernel: Array  # each point's kernel weight
    values: Array  # p_j at each point
    powers: Array  # the coefficient of |x|^v in p_j
    norms: Array  # the weighted sum of squares of p_j


@allocating
def new_basis(order: int, points: int) -> Basis:
    rows = order + 1
    return Basis(np.empty(points), np.empty((rows, points)), np.empty((rows, rows)), np.empty(rows))


@internal
def orthogonalise(
    side: Array, points: int, h: float, kernel: int, order: int, basis: Basis
) -> None:
    """Fill `basis` at the nearest `points`, which include all that the bandwidth h weights."""
    out_of_line()
    weight, values, powers, norms = basis
    distance, count = side[DISTANCE], side[COUNT]
    inside = points_inside(distance, h, kernel)
    for i in range(points):
        if inside == order + 1:  # an interpolation: equal weights give the same fit, accurately
            weight[i] = i < inside
        else:
            weight[i] = kernel_weight(distance[i], h, kernel)
        values[0, i] = 1.0
    norm, moment = sums_of_products(points, ((weight, count), (weight, count, distance)))
    for v in range(order + 1):
        powers[0, v] = v == 0
    norms[0] = norm

    for j in range(1, order + 1):
        before = max(j - 2, 0)
        shift, drop = moment / norm, norm / norms[before] if j > 1 else 0.0
        for v in range(order + 1):
            raised = powers[j - 1, v - 1] if v > 0 else 0.0
            powers[j, v] = raised - shift * powers[j - 1, v] - drop * powers[before, v]
        p, last, earlier = values[j], values[j - 1], values[before]
        for i in range(points):
            p[i] = (distance[i] - shift) * last[i] - drop * earlier[i]
        norm, moment = sums_of_products(
            points, ((weight, count, p, p), (weight, count, p, p, distance))
        )
        norms[j] = norm


@internal
def coefficient_weights(basis: Basis, points: int, order: int, power: int, out: Array) -> None:
    """The weight of one observation at each point in the fitted coefficient of |x|^power."""
    out_of_line()
    for i in range(points):
        out[i] = 0.0
    for j in range(power, order + 1):
        share, values = basis.powers[j, power] / basis.norms[j], basis.values[j]
        for i in range(points):
            out[i] += share * values[i]
    for i in range(points):
        out[i] *= basis.kernel[i]


@inlined
def factor_in_jump(deriv: int, is_above: bool) -> float:
    """What turns a side's coefficient of |x|^v into its share of the jump in derivative v."""
    factor = 1.0 if is_above or deriv % 2 else -1.0
    for number in range(2, deriv + 1):
        factor *= number
    return factor


@internal
def weighted_power(side: Array, weights: Array, points: int, power: int) -> float:
    """Σ w·|x|^power, for a power from 1 to 6."""
    out_of_line()
    w, n, x = weights, side[COUNT], side[DISTANCE]
    if power == 2:  # the usual one, and quicker alone
        return float(sums_of_products(points, ((w, n, x, x),))[0])
    low = (w, n, x), (w, n, x, x), (w, n, x, x, x)
    high = (w, n, x, x, x, x), (w, n, x, x, x, x, x), (w, n, x, x, x, x, x, x)
    return float(sums_of_products(points, low + high)[power - 1])


@inlined
def projection(basis: Basis, j: int, side: Array, row: int, points: int) -> float:
    """The coefficient of p_j in the fit to a row of means."""
    (total,) = sums_of_products(points, ((basis.kernel, side[COUNT], basis.values[j], side[row]),))
    return float(total / basis.norms[j])


@internal
def lack_of_fit(basis: Basis, order: int, side: Array, row: int, points: int, out: Array) -> None:
    """Each point's mean less its fitted value."""
    out_of_line()
    for i in range(points):
        out[i] = side[row, i]
    for j in range(order + 1):
        coefficient = projection(basis, j, side, row, points)
        for i in range(points):
            out[i] -= coefficient * basis.values[j, i]
