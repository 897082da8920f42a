"""The sweep operator, and the dual of the minimax problem, which it solves.

A study needs millions of these small programs, and a general solver's set-up alone would cost more.
"""

import numpy as np

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.jit import subroutine

_STEPS_A_VARIABLE = 10


@subroutine
def sweep(table: Array, j: int) -> None:
    """Regress all else on variable j, or take that back (Goodnight 1979).

    Once the variables S are swept, a symmetric matrix H of products holds -H_SS⁻¹, the coefficients
    H_SS⁻¹·H_SU, and the residual products of the others.
    """
    (rows, columns), inverse = table.shape, 1 / table[j, j]
    pivots = np.empty(columns)  # a view of each row would cost more than its arithmetic
    for other in range(columns):
        pivots[other] = table[j, other]
    for i in range(rows):
        factor = pivots[i] * inverse
        for other in range(columns if factor else 0):
            table[i, other] -= factor * pivots[other]
    for i in range(rows):
        table[i, j] = table[j, i] = pivots[i] * abs(inverse)
    table[j, j] = -inverse


@subroutine
def solve_boxed(table: Array, free: int, signs: Array, penalty: float, v: Array) -> bool:
    """Minimise ½·v'Hv + g'v + ½·penalty·λ², where all but the first `free` of v lie within ±λ.

    The table is H, and then g as one more row and column. It is swept on the variables that are
    guessed to be off the bounds, whose `signs` are 0. Each step moves the variable that is most
    wrongly placed (principal pivoting). It says if it reached the optimum.
    """
    size, slopes = v.size, np.empty(table.shape[1])
    for _ in range(_STEPS_A_VARIABLE * size):
        slopes.fill(0.0)
        for j in range(free, size):
            for i in range(slopes.size if signs[j] else 0):
                slopes[i] += signs[j] * table[j, i]
        gain, curvature, worst, changing = 0.0, penalty, 0.0, -1
        for j in range(free, size):
            gain, curvature = gain - signs[j] * table[size, j], curvature + signs[j] * slopes[j]
        bound = gain / curvature
        for j in range(size):
            own = table[size, j] + bound * slopes[j]  # the gradient at a bound, and else -v
            v[j] = signs[j] * bound if signs[j] else -own
            excess = signs[j] * own if signs[j] else abs(own) - bound
            if j >= free and excess > 0 and excess**2 > worst * abs(table[j, j]):
                worst, changing = excess**2 / abs(table[j, j]), j
        if changing < 0:
            return True
        signs[changing] = 0.0 if signs[changing] else np.sign(v[changing])
        sweep(table, changing)
    return False
