"""The worst-case bias of weights, under bounds on a derivative."""

import math
from collections.abc import Sequence

from simstudy.inference.linear_fit import Bounds, Combination, PerOutcome
from simstudy.inference.numerics.jit import Array, compiled, everywhere, inlined
from simstudy.inference.sample.points import Points, T, Y
from simstudy.inference.sample.support import COUNT, DISTANCE


def polynomial_bias(side: Points, weights: Array, order: int) -> list[float]:
    """|Σw·x^(p+1)|/(p+1)! for each row of weights of a local polynomial of order p, on one side.

    It is their bias for a unit bound on derivative p + 1: NR (D.2), and their section 4 for
    p = 1. The two sides' sums can always be made to add, so each is taken in absolute value.
    """
    moments = weights @ (side.count * side.x ** (order + 1))
    return list((abs(moments) / math.factorial(order + 1)).tolist())


def bias_bound(below: Sequence[float], above: Sequence[float], bounds: Bounds) -> PerOutcome:
    """The bounds on the biases of y's and t's estimates, from each side's for a unit bound."""
    return PerOutcome(
        y=bounds.y_below * below[Y] + bounds.y_above * above[Y],
        t=bounds.t_below * below[T] + bounds.t_above * above[T],
    )


@everywhere
def bounds_on(combination: Combination, bounds: Bounds) -> tuple[float, float]:
    """The bounds for on_y·y + on_t·t, below and above the cutoff: B_Y + |c|·B_T in NR."""
    on_y, on_t = abs(combination.on_y), abs(combination.on_t)
    return (
        on_y * bounds.y_below + on_t * bounds.t_below,
        on_y * bounds.y_above + on_t * bounds.t_above,
    )


@compiled
def worst_case_bias(side: Array, weights: Array, derivative: int) -> float:
    """∫ |Σ w·(|x| - s)₊^(k-1)| ds / (k-1)! on one side, for weights that meet the constraints.

    It is their exact bias for a unit bound on derivative k, which is 2 or 3.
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
