"""The integral of a Peano kernel, which is the exact worst-case bias of weights."""

import math
from typing import Any

import numpy as np

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.jit import compiled, inlined, subroutine


@compiled
def peano_integrals(windows: Any, weights: Array, k: int, found: Array) -> None:
    """∫ |Σ w·(|x| - s)₊^(k-1)| ds / (k-1)! in each window, for k up to 3.

    The integrand is a polynomial between the points. It is followed from the last one in.
    """
    distance, count, start, edges = windows
    for window in range(found.size):
        integral = mass = first = second = 0.0  # Σ w·(|x| - s)^j / j! for j = 0, 1, 2
        for place in range(edges[window + 1] - edges[window] - 1, -1, -1):
            i = np.uint64(start[window] + place)
            mass += count[i] * weights[np.uint64(edges[window] + place)]
            gap = distance[i] - (distance[i - np.uint64(1)] if place else 0.0)
            c0, c1, c2 = (second, first, mass / 2) if k == 3 else (first, mass, 0.0)
            c0, c1 = (mass, 0.0) if k == 1 else (c0, c1)
            if abs(c0) >= gap * (abs(c1) + gap * abs(c2)):
                integral += abs(_integral(c0, c1, c2, gap))
            else:
                integral += _absolute_integral(c0, c1, c2, gap)
            second += gap * (first + gap * mass / 2)
            first += gap * mass
        found[window] = integral


@subroutine
def _absolute_integral(c0: float, c1: float, c2: float, end: float) -> float:
    """∫ |c0 + c1·d + c2·d²| from 0 to `end`. It splits there at any roots."""
    q = -(c1 + math.copysign(math.sqrt(max(c1 * c1 - 4 * c0 * c2, 0.0)), c1)) / 2
    one, other = c0 / q if q else end, q / c2 if c2 else end
    one, other = min(max(one, 0.0), end), min(max(other, 0.0), end)
    near, far = _integral(c0, c1, c2, min(one, other)), _integral(c0, c1, c2, max(one, other))
    return abs(near) + abs(far - near) + abs(_integral(c0, c1, c2, end) - far)


@inlined
def _integral(c0: float, c1: float, c2: float, end: float) -> float:
    return end * (c0 + end * (c1 / 2 + end * c2 * (1 / 3)))
