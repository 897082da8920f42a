"""The worst-case bias of weights, under bounds on a derivative.

*Bounds* are an array by outcome, sample and side.
"""

import math

import numpy as np

from simstudy.inference.linear_fit import Target
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.numerics.peano import peano_integral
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
    integral = peano_integral if k <= 3 else _by_midpoints
    return np.reshape([integral(*side, k) for side in windows.each(weights)], windows.size.shape)


def _by_midpoints(distance: Array, count: Array, weights: Array, k: int) -> float:
    step, totals = distance[-1] / _NODES, count * weights
    knots = step * (np.arange(_NODES) + 0.5)
    sums = (np.maximum(distance - s, 0) ** (k - 1) @ totals for s in knots)
    return float(step * sum(map(abs, sums)) / math.factorial(k - 1))
