"""The dual of the minimax problem: a small quadratic program, by an interior point method.

It minimises ½·v'Hv + g'v, where the last variable is λ and some others are held within ±λ. A study
needs millions of these, and a general solver's set-up alone would cost more than this whole solve.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numerics.jit import Array, subroutine

_TOLERANCE = 1e-9
_MOST_STEPS = 50


@subroutine
def factorise(matrix: Array, column: Array) -> bool:
    """LDL' in the lower triangle. Zeros are skipped, so the two sides cost as two blocks."""
    size = matrix.shape[0]
    for k in range(size):
        if not matrix[k, k] > 0:
            return False
        inverse, below = 1 / matrix[k, k], column[k + 1 :]
        for i in range(k + 1, size):
            column[i] = matrix[i, k]
            if column[i] != 0:
                factor, row = column[i] * inverse, matrix[i, k + 1 :]
                matrix[i, k] = factor
                for j in range(i - k):
                    row[j] -= factor * below[j]
    return True


@subroutine
def substitute(factors: Array, vector: Array) -> None:
    """Solve in place, given `factorise`'s result."""
    size = factors.shape[0]
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factors[i, j] * vector[j]
        vector[i] = total
    for i in range(size):
        vector[i] /= factors[i, i]
    for i in range(size - 1, 0, -1):
        value = vector[i]
        for j in range(i):
            vector[j] -= factors[i, j] * value


@subroutine
def _gradient(hessian: Array, linear: Array, v: Array, out: Array) -> None:
    for i in range(v.size):
        out[i] = linear[i]
    for j in range(v.size):
        value = v[j]
        for i in range(v.size):
            out[i] += hessian[j, i] * value


@subroutine
def solve_dual(hessian: Array, linear: Array, boxed: NDArray[np.int64], v: Array) -> bool:
    """Mehrotra's predictor-corrector, from a `v` that is optimal when the boxed variables are 0."""
    size, last, count = v.size, v.size - 1, 2 * boxed.size
    gradient, step, column = np.empty(size), np.empty(size), np.empty(size)
    system = np.empty((size, size))
    # Constraint c is λ - sign·v[boxed[c // 2]] >= 0, with the sign + for even c.
    slack, price, aim = np.empty(count), np.empty(count), np.empty(count)
    d_slack, d_price = np.empty(count), np.empty(count)

    _gradient(hessian, linear, v, gradient)
    typical = 0.0
    for j in boxed:
        typical += abs(gradient[j]) / count
    for c in range(count):
        price[c] = max((2 * (c & 1) - 1) * gradient[boxed[c >> 1]], 0.0) + 0.2 * typical
        v[last] += price[c] / hessian[last, last]
    for c in range(count):
        slack[c] = v[last]

    for _ in range(_MOST_STEPS):
        gap = value = 0.0
        for c in range(count):
            gap += slack[c] * price[c]
        for i in range(size):
            value -= linear[i] * v[i]
        if gap <= _TOLERANCE * value:
            return True
        _gradient(hessian, linear, v, gradient)
        for i in range(size):
            for j in range(i + 1):
                system[i, j] = hessian[i, j]
        for c in range(count):
            j, stiffness = boxed[c >> 1], price[c] / slack[c]
            system[j, j] += stiffness
            system[last, j] += (2 * (c & 1) - 1) * stiffness
            system[last, last] += stiffness
            aim[c] = 0.0
        if not factorise(system, column):
            return bool(gap <= 1e-4 * value)

        length = 1.0
        for corrector in range(2):
            for i in range(size):
                step[i] = -gradient[i]
            for c in range(count):
                step[boxed[c >> 1]] += (2 * (c & 1) - 1) * aim[c]
                step[last] += aim[c]
            substitute(system, step)
            steepest = 0.995
            for c in range(count):
                d_slack[c] = step[last] + (2 * (c & 1) - 1) * step[boxed[c >> 1]]
                d_price[c] = aim[c] - price[c] * (1 + d_slack[c] / slack[c])
                steepest = max(steepest, -d_slack[c] / slack[c], -d_price[c] / price[c])
            length = 0.995 / steepest
            if not corrector:
                reachable = 0.0
                for c in range(count):
                    reachable += (slack[c] + length * d_slack[c]) * (price[c] + length * d_price[c])
                centre = (reachable / gap) ** 3 * gap / count
                for c in range(count):
                    aim[c] = (centre - length * d_slack[c] * d_price[c]) / slack[c]
        for i in range(size):
            v[i] += length * step[i]
        for c in range(count):
            slack[c] += length * d_slack[c]
            price[c] += length * d_price[c]
    return False
