"""The worst-case bias of weights, under bounds on a derivative.

*Bounds* are an array by outcome, sample and side.
"""

import math

import numpy as np

from simstudy.inference.linear_fit import Target
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.numerics.peano import peano_integrals
from simstudy.inference.sample.points import T, Windows, Y

_NODES = 500


def polynomial_bias(moment: Array, order: int) -> Array:
    """|Σw·x^(p+1)|/(p+1)! on one side, from that sum, for a local polynomial of order p.

    It is the bias for a unit bound on derivative p + 1: NR (D.2), and their section 4 for p = 1.
    The two sides' sums can always be made to add, so each is taken in absolute value.
    """
    return np.asarray(abs(moment) / math.factorial(order + 1))


def bounds_on(target: Target, bounds: Array) -> Array:
    """The terms of NR's B_Y + |c|·B_T, by outcome, target and side."""
    return np.asarray(abs(np.array(target[1:]))[..., None] * bounds.take(target.sample, axis=1))


def bias_bound(target: Target, bounds: Array, on_y: Array, on_t: Array) -> Array:
    """For each target, from each side's bias for a unit bound, under y's weights and under t's."""
    terms = bounds_on(target, bounds)
    return np.asarray(over_sides(terms[Y] * on_y + terms[T] * on_t))


def bias_of_any_weights(windows: Windows, weights: Array, k: int) -> Array:
    """∫ |Σ w·(|x| - s)₊^(k-1)| ds / (k-1)! on each side, for a unit bound on derivative k."""
    if k <= 3:
        found = np.empty(windows.size.shape)
        peano_integrals(windows.laid_out, weights, k, found.ravel())
        return found
    step, totals = windows.reach / _NODES, windows.counted(weights)  # for the midpoint rule
    beyond = (windows.distance - windows.spread(step * (j + 0.5)) for j in range(_NODES))
    sums = (windows.sum(np.maximum(one, 0) ** (k - 1) * totals) for one in beyond)
    return np.asarray(step * sum(map(abs, sums)) / math.factorial(k - 1))
