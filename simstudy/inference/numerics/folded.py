"""The folded normal law. cv(r) is a polynomial: unlike a table, that runs in vector lanes."""

import math

import numpy as np

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.jit import compiled

DEGREE, ROUGH_DEGREE = 35, 11  # good to about 1e-11 at usual levels and to 1e-5


@compiled
def normal_half_lengths(bias: Array, se: Array, critical: Array, u: Array, found: Array) -> None:
    """`critical` has cv(r) - r in rising powers of u = min(k·r - 1, 1), and last k."""
    k = critical[-1]
    for i in range(found.size):
        own = k * bias[i] / se[i] - 1
        u[i], found[i] = own if own < 1 else 1.0, 0.0  # 1 also where both are zero
    for j in range(critical.size - 5, -1, -4):  # Horner's rule, four terms at a time
        c0, c1, c2, c3 = critical[j], critical[j + 1], critical[j + 2], critical[j + 3]
        for i in range(found.size):
            found[i] = (((found[i] * u[i] + c3) * u[i] + c2) * u[i] + c1) * u[i] + c0
    for i in range(found.size):
        found[i] = bias[i] + found[i] * se[i]


@compiled
def normal_tails(one: Array, other: Array) -> Array:
    """Φ(-one) + Φ(-other). SciPy has Φ too, but imports slowly."""
    found = np.empty(one.size)
    for i in range(one.size):
        found[i] = (math.erfc(one[i] / math.sqrt(2)) + math.erfc(other[i] / math.sqrt(2))) / 2
    return found
