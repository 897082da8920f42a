"""Roots of many functions at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.jit import quietly

_MOST_STEPS = 100


@quietly
def roots(
    f: Callable[[Indices, Array], Array],
    bracket: tuple[Array, Array],
    tolerance: Any,
    at_ends: tuple[Array, Array] | None = None,
) -> Array:
    """Where each function changes its sign, by Anderson and Björck's (1973) false position.

    `f(which, x)` evaluates the functions with these numbers. Each stops by itself, once its last
    two steps put the next within its tolerance. It gives NaN if a value is NaN.
    """
    (a, b), which = bracket, np.arange(bracket[0].size)
    at_a, at_b = at_ends or (f(which, a), f(which, b))
    found, tolerance = np.empty(a.size), np.broadcast_to(tolerance, a.shape)
    step = np.zeros(a.size)
    for _ in range(_MOST_STEPS):
        c = found[which] = np.where(at_a == at_b, b, b - at_b * (b - a) / (at_b - at_a))
        earlier, step = step, abs(c - b)
        goes_on = step * np.clip(step / earlier, 1e-3, 1) > tolerance[which]
        if not goes_on.any():
            break
        which, a, b, c, at_a, at_b = (one[goes_on] for one in (which, a, b, c, at_a, at_b))
        at_c, step = f(which, c), step[goes_on]
        crosses = (at_c <= 0) != (at_b <= 0)
        at_a = np.where(crosses, at_b, at_a * np.maximum(1 - at_c / at_b, 0.25))
        a, b, at_b = np.where(crosses, b, a), c, at_c
    return found
