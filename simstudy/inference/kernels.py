"""Kernels, each named by the power q in 1 - (|x|/h)^q."""

import numpy as np

from simstudy.inference.jit import Array, inlined
from simstudy.inference.support import TIE, count_below

UNIFORM, TRIANGULAR, EPANECHNIKOV = range(3)
KERNELS = {"triangular": TRIANGULAR, "uniform": UNIFORM, "epanechnikov": EPANECHNIKOV}


@inlined
def kernel_weight(distance: float, h: float, kernel: int) -> float:
    if kernel == UNIFORM:
        return 1.0 if distance <= h else 0.0
    u = distance / h
    return max(1 - u if kernel == TRIANGULAR else 1 - u * u, 0.0)


@inlined
def points_inside(distances: Array, h: float, kernel: int) -> int:
    """The number of support points with a positive weight. Only a uniform window includes h."""
    inside = count_below(distances, h, 0, distances.size)
    if kernel == UNIFORM and inside < distances.size and distances[inside] == h:
        return inside + 1
    return inside


@inlined
def just_enough(left: Array, right: Array, points: int, kernel: int) -> float:
    """The smallest bandwidth that weights `points` of these distances on each side."""
    if min(left.size, right.size) < points:
        return np.nan
    reach = max(left[points - 1], right[points - 1])
    return float(reach if kernel == UNIFORM else reach * (1 + TIE))
