"""What every search for a bandwidth goes by: its settings, the risk, and NR's floor (section 6.2).

Each function takes an entry for each candidate bandwidth. `fused/search.py` compiles the same.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.sets.critical import critical_values, half_lengths
from simstudy.inference.variance.neighbours import PROJECTION, Neighbours


class LocalSettings(NamedTuple):
    alpha: float
    polynomial: LocalPolynomial
    h: float | None = None  # None searches for the shortest interval
    eta: float | None = None  # None puts no floor under it
    pooled: bool = True  # which variances the search goes by
    neighbours: Neighbours = PROJECTION


def risk(bias: Array, variance: Array, alpha: float | None) -> Array:
    """The half-length cv(b/s)·s at the level alpha or, without one, b² + s²."""
    if alpha is None:
        return bias**2 + variance
    return half_lengths(bias, variance, critical_values(alpha))


def meets_floor(largest: Array, squares: Array, eta: float) -> NDArray[np.bool_]:
    """Whether max w² < η·Σw²."""
    return largest < eta * squares


def floor_among(largest: Array, squares: Array, eta: float) -> int:
    """The place of h_min(η) among rising bandwidths; the last, if none meets the floor."""
    meets = meets_floor(largest, squares, eta)
    return int(meets.argmax()) if meets.any() else meets.size - 1
