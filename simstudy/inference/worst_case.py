"""The exact worst-case bias of any weights, for a unit bound on the second or third derivative."""

import math

from simstudy.inference.jit import Array, compiled, inlined
from simstudy.inference.support import COUNT, DISTANCE


@compiled
def worst_case_bias(side: Array, weights: Array, derivative: int) -> float:
    """∫ |Σ w·(|x| - s)₊^(k-1)| ds / (k-1)! on one side, for weights that meet the constraints.

    The integrand is a polynomial between support points. It is followed from the last point in.
    """
    total = mass = first = second = 0.0  # Σ w·(|x| - s)^j / j! for j = 0, 1, 2
    for i in range(weights.size - 1, -1, -1):
        mass += weights[i] * side[COUNT, i]
        gap = side[DISTANCE, i] - (side[DISTANCE, i - 1] if i > 0 else 0.0)
        if derivative == 2:
            total += _absolute_integral(first, mass, 0.0, gap)
        else:
            total += _absolute_integral(second, first, mass / 2, gap)
        second += gap * (first + gap * mass / 2)
        first += gap * mass
    return total


@inlined
def _absolute_integral(c0: float, c1: float, c2: float, end: float) -> float:
    """∫ |c0 + c1·d + c2·d²| from 0 to `end`."""
    whole = _integral(c0, c1, c2, end)
    discriminant = c1 * c1 - 4 * c0 * c2
    if abs(c0) >= end * (abs(c1) + end * abs(c2)) or discriminant <= 0:
        return abs(whole)
    q = -(c1 + math.copysign(math.sqrt(discriminant), c1)) / 2
    one, other = c0 / q, q / c2 if c2 != 0 else end
    one, other = min(max(one, 0.0), end), min(max(other, 0.0), end)
    near, far = _integral(c0, c1, c2, min(one, other)), _integral(c0, c1, c2, max(one, other))
    return abs(near) + abs(far - near) + abs(whole - far)


@inlined
def _integral(c0: float, c1: float, c2: float, end: float) -> float:
    return end * (c0 + end * (c1 / 2 + end * c2 * (1 / 3)))
