"""Kernels, and the windows that they weight."""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import Array, everywhere, inlined

# Two distances that agree to this relative tolerance tie, and "just beyond" a point is this far.
TIE = 1.5e-8

# Each is numbered by the power q in 1 - (|x|/h)^q.
UNIFORM, TRIANGULAR, EPANECHNIKOV = range(3)
KERNELS = {"triangular": TRIANGULAR, "uniform": UNIFORM, "epanechnikov": EPANECHNIKOV}


class LocalPolynomial(NamedTuple):
    """Which derivative is estimated, by which order of polynomial and which kernel."""

    order: int
    deriv: int
    kernel: int


LOCAL_LINEAR = LocalPolynomial(1, 0, TRIANGULAR)


def kernel_weights(x: Array, h: float, kernel: int) -> Array:
    """K(x/h), up to a constant."""
    if kernel == UNIFORM:
        return np.asarray(abs(x) <= h, dtype=float)
    return np.asarray(np.maximum(1 - (abs(x) / h) ** kernel, 0.0))


@inlined
def kernel_weight(distance: float, h: float, kernel: int) -> float:
    """`kernel_weights` at one point, in compiled code."""
    if kernel == UNIFORM:
        return 1.0 if distance <= h else 0.0
    u = distance / h
    return max(1 - u if kernel == TRIANGULAR else 1 - u * u, 0.0)


@inlined
def count_below(ordered: Array, limit: float, low: int, high: int) -> int:
    """How many of `ordered` are below `limit`, given that the answer is in [low, high]."""
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def points_inside(distances: Array, h: float, kernel: int) -> int:
    """The number of support points with a positive weight. Only a uniform window includes h."""
    inside = count_below(distances, h, 0, distances.size)
    if kernel == UNIFORM and inside < distances.size and distances[inside] == h:
        return inside + 1
    return inside


@everywhere
def just_enough(left: Array, right: Array, points: int, kernel: int) -> float:
    """The smallest bandwidth that weights `points` of these distances on each side."""
    if min(left.size, right.size) < points:
        return np.nan
    reach = max(left[points - 1], right[points - 1])
    return float(reach if kernel == UNIFORM else reach * (1 + TIE))
