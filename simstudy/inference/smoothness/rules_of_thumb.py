"""Rules of thumb for the bound on a derivative (NR section 6.4.3).

For the second derivative, ROT1 is its supremum in quartic fits, and ROT2 twice its size in
quadratic fits. For any other derivative, the orders of the fits move with it.
"""

from math import perm

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import ABOVE, BELOW, SIGNS, once

POLYNOMIAL_RULES = ("rot1", "rot2", "rot2_printed")


@once
def rule_of_thumb(block: Block, rule: str, derivative: int = 2) -> Array:
    """The bounds, by outcome and sample."""
    order = derivative + (2 if rule == "rot1" else 0)
    block.require_points(order + 1, f"the rule {rule}", "Give the bound as a number.")
    fit = Polynomial((block.points if "weights" in block.extras else block.support), order)
    if rule == "rot1":
        return np.asarray(over_sides(supremum(fit, derivative), np.maximum))
    constant = SIGNS**derivative * perm(order) * fit.coefficients[order]
    left, right = constant[..., BELOW], constant[..., ABOVE]
    return np.asarray(2 * np.maximum(abs(left), abs(right if rule == "rot2" else right - left)))


def supremum(fit: Polynomial, derivative: int) -> Array:
    """Of that derivative over each window, in a fit of two orders more. It is by outcome."""
    c0, c1, c2 = (perm(derivative + j, derivative) * fit.coefficients[j - 3] for j in range(3))
    low, high = fit.windows.distance_at(0), fit.windows.reach
    vertex = np.fmin(np.fmax(-c1 / (2 * c2), low), high)
    at_low, at_vertex, at_high = (abs(c0 + a * (c1 + a * c2)) for a in (low, vertex, high))
    return np.asarray(np.maximum(np.maximum(at_low, at_vertex), at_high))
