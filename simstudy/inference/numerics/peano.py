"""The integral of a Peano kernel, which is the exact worst-case bias of weights."""

import math

from simstudy.inference.numerics.jit import Array, compiled, subroutine


@compiled
def peano_integral(distance: Array, totals: Array, k: int) -> float:
    """∫ |Σ w·(|x| - s)₊^(k-1)| ds / (k-1)! for k up to 3, from each point's total weight.

    The integrand is a polynomial between the points. It is followed from the last one in.
    """
    integral = mass = first = second = 0.0  # Σ w·(|x| - s)^j / j! for j = 0, 1, 2
    for i in range(totals.size - 1, -1, -1):
        mass += totals[i]
        gap = distance[i] - (distance[i - 1] if i > 0 else 0.0)
        terms = (second, first, mass / 2) if k == 3 else (first, mass, 0.0)
        integral += abs(mass) * gap if k == 1 else _absolute_integral(*terms, gap)
        second += gap * (first + gap * mass / 2)
        first += gap * mass
    return integral


@subroutine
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


@subroutine
def _integral(c0: float, c1: float, c2: float, end: float) -> float:
    return end * (c0 + end * (c1 / 2 + end * c2 * (1 / 3)))
