"""Local fits on clustered rows, with any covariates and weights, for the kernels that use them.

Those take only well-posed fits. For any other they give NaN, and the general path then decides:
it alone drops collinear covariates, and words a refusal.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import Array, allocating, internal, out_of_line
from simstudy.inference.numerics.lanes import sums_of_products
from simstudy.inference.numerics.least_squares import by_cholesky
from simstudy.inference.numerics.orthogonal import Basis, lack_of_fit, new_basis, orthogonalise
from simstudy.inference.numerics.windows import UNIFORM, count_below
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import Indices, row_points
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y

# A table is like a side of `support.py`, with a column for each row, and its weight for a count.
ADJUSTED_Y, ADJUSTED_T, FIRST_Z = range(MEAN_T + 1, MEAN_T + 4)  # ỹ and t̃ are scratch
_WELL_POSED = 1e-6  # the share of a variable that the others must leave unexplained
_MOST_COVARIATES = 20  # with more, NumPy's products of matrices are quicker


class SideRows(NamedTuple):
    table: Array
    cluster: Indices
    basis: Basis
    weights: Array  # in a jump, less ω
    unexplained: Array  # like the table: each row less its fit by the polynomial


def suits_the_kernels(sample: Sample) -> bool:
    few = sample.covariates is None or sample.covariates.shape[1] <= _MOST_COVARIATES
    return (
        few
        and sample.clusters is not None
        and (sample.weights is None or bool(sample.weights.all()))
    )


def tables_of(sample: Sample) -> tuple[Any, ...]:
    """Each side's table and clusters, and the count of clusters."""
    points, found = sample.shared(row_points), list[Any]()
    assert points.cluster is not None
    z = np.empty((0, len(points))) if points.covariates is None else points.covariates.values
    table = np.concatenate([[abs(points.x), points.omega], points.means, points.means, z])
    for own in points.outwards():
        found += [table[:, own].copy(), points.cluster[own].copy()]
    return *found, int(points.cluster.max()) + 1


@allocating
def new_side(table: Array, cluster: Indices, order: int) -> SideRows:
    rows = table.shape[1]
    return SideRows(table, cluster, new_basis(order, rows), np.empty(rows), np.empty_like(table))


@internal
def rows_within(side: SideRows, h: float, kernel: int) -> int:
    distances = side.table[DISTANCE]
    rows = count_below(distances, h, 0, distances.size)
    while kernel == UNIFORM and rows < distances.size and distances[rows] == h:
        rows += 1
    return rows


@internal
def fit_polynomial(side: SideRows, rows: int, h: float, kernel: int, order: int) -> bool:
    """Fill the basis at so many rows, if h holds more distinct x than coefficients."""
    out_of_line()
    distances, distinct = side.table[DISTANCE], 0
    for i in range(rows_within(side, h, kernel)):
        distinct += i == 0 or distances[i] != distances[i - 1]
        if distinct > order + 1:
            orthogonalise(side.table, rows, h, kernel, order, side.basis)
            return True
    return False


@internal
def weighted_product(side: SideRows, rows: int, one: Array, other: Array) -> float:
    """Σ W·one·other."""
    return float(sums_of_products(rows, ((side.basis.kernel, side.table[COUNT], one, other),))[0])


@internal
def add_products(side: SideRows, rows: int, order: int, products: Array) -> None:
    """Add the products of y, t and z, each less its polynomial. The last column takes Σ W·v²."""
    out_of_line()
    size = side.table.shape[0]
    for one in range(MEAN_Y, size):
        if one in (ADJUSTED_Y, ADJUSTED_T):
            continue
        lack_of_fit(side.basis, order, side.table, one, rows, side.unexplained[one])
        products[one, size] += weighted_product(side, rows, side.table[one], side.table[one])
        for other in range(MEAN_Y, one + 1):
            if other not in (ADJUSTED_Y, ADJUSTED_T):
                own = weighted_product(side, rows, side.unexplained[one], side.unexplained[other])
                products[one, other] += own
                products[other, one] = products[one, other]


class Gamma(NamedTuple):
    is_well_posed: bool
    coefficients: Array  # rows for y and t
    inverse: Array  # R⁻¹, where R'R = Z̃'WZ̃


@allocating
def gamma_from(products: Array, spare: int) -> Gamma:
    """`spare` is the number of rows beyond the polynomials' coefficients."""
    out_of_line()
    size = products.shape[0]
    count = size - FIRST_Z
    gram, inverse, gamma = np.empty((count, count)), np.zeros((count, count)), np.zeros((2, count))
    is_well_posed = 4 * count < spare
    for j in range(count):
        is_well_posed &= (
            products[FIRST_Z + j, FIRST_Z + j] > _WELL_POSED * products[FIRST_Z + j, size]
        )
        for k in range(count):
            gram[j, k] = products[FIRST_Z + j, FIRST_Z + k]
    is_well_posed &= by_cholesky(gram, inverse) * _WELL_POSED < 1
    for outcome in range(2):
        rest = whole = products[MEAN_Y + outcome, MEAN_Y + outcome]
        for k in range(count):
            along = 0.0
            for j in range(count):
                along += inverse[j, k] * products[FIRST_Z + j, MEAN_Y + outcome]
            rest -= along * along
            for j in range(count):
                gamma[outcome, j] += inverse[j, k] * along
        is_well_posed &= rest >= _WELL_POSED * whole
    return Gamma(is_well_posed, gamma, inverse)


@allocating
def new_products(side: SideRows) -> Array:
    return np.zeros((side.table.shape[0], side.table.shape[0] + 1))


@internal
def adjust(table: Array, rows: int, gamma: Array) -> None:
    """ỹ = y - z'γ_y, and t̃ likewise, at so many rows."""
    out_of_line()
    for outcome in range(2):
        adjusted = table[ADJUSTED_Y + outcome]
        for i in range(rows):
            adjusted[i] = table[MEAN_Y + outcome, i]
        for j in range(gamma.shape[1]):
            for i in range(rows):
                adjusted[i] -= gamma[outcome, j] * table[FIRST_Z + j, i]


@internal
def is_one_cluster(side: SideRows, rows: int) -> bool:
    i = 1
    while i < rows and side.cluster[i] == side.cluster[0]:
        i += 1
    return i == rows
