"""The MSE-optimal plug-in bandwidths of Calonico, Cattaneo and Titiunik (2014).

Three stages each estimate a variance at the pilot bandwidth g, and a bias at the bandwidth that the
stage before chose. The second stage gives b, and the third gives h. These are the formulas that
`selector.py` and the fast path share.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Combination
from simstudy.inference.numerics.jit import Array, compiled, everywhere, internal
from simstudy.inference.numerics.windows import TIE, LocalPolynomial
from simstudy.inference.sample.support import COUNT, DISTANCE, observations, widest

_PILOT_CONSTANT = (1.843, 2.576, 2.34)  # by kernel
STAGES = 3


class Bandwidths(NamedTuple):
    """Of an estimate, and of its bias. They are NaN where the points are too few to choose."""

    h: float
    b: float


class Pilot(NamedTuple):
    g: float
    floor: float  # what ties put under g, and under the first stage's bandwidth


class Stage(NamedTuple):
    """A stage is after the coefficient of x^power in a fit of this order."""

    order: int
    power: int


class Terms(NamedTuple):
    """Of a stage's mean squared error, on one side or summed over both."""

    variance: float  # of the coefficient at g
    bias: float  # B
    penalty: float  # R: three times the variance of B, which keeps a small B from deciding


@everywhere
def nth_stage(number: int, polynomial: LocalPolynomial) -> Stage:
    order = polynomial.order + STAGES - 1 - number
    return Stage(order, polynomial.deriv if number == STAGES - 1 else order)


@everywhere
def stage_bandwidth(stage: Stage, terms: Terms, g: float) -> float:
    """(V / (2(o + 1 - v)·(B² + R)))^(1/(2o + 3)), for the order o and the power v."""
    order, power = stage
    variance = terms.variance * ((2 * power + 1) * g ** (2 * power + 1))
    squared_bias = np.float64(terms.bias * terms.bias + terms.penalty)
    return float((variance / (2 * (order + 1 - power) * squared_bias)) ** (1 / (2 * order + 3)))


@everywhere
def ratio_gradient(level_y: float, level_t: float) -> Combination:
    """For a ratio, the selector takes y/T - t·Y/T² with each side's own Y and T."""
    return Combination(1 / level_t, -level_y / level_t**2)


@everywhere
def beyond_tenth(side: Array) -> float:
    """Just beyond a side's tenth distinct |x|, or its last."""
    return float(side[DISTANCE, min(9, side.shape[1] - 1)] * (1 + TIE))


@compiled
def pilot_bandwidth(left: Array, right: Array, kernel: int, sd: float) -> Pilot:
    """A rule of thumb, from the two sides of `support.py` and sd(x)."""
    on_left, on_right = left.shape[1], right.shape[1]
    n_left, n_right = observations(left, on_left), observations(right, on_right)
    spread = 0.0
    for share, sign in ((0.25, -0.5), (0.75, 0.5)):  # quartiles by the averaged inverted CDF
        rank = share * (n_left + n_right)
        lower, upper = np.ceil(rank), np.floor(rank) + 1
        middle = _order_statistic(left, right, lower)
        spread += sign * (
            middle + (middle if lower == upper else _order_statistic(left, right, upper))
        )
    g = _PILOT_CONSTANT[kernel] * min(sd, spread / 1.349) * (on_left + on_right) ** -0.2
    floor = 0.0
    if 5 * on_left <= 4 * n_left or 5 * on_right <= 4 * n_right:
        floor = max(beyond_tenth(left), beyond_tenth(right))
    return Pilot(max(min(g, widest(left, right)), floor), floor)


@internal
def _order_statistic(left: Array, right: Array, rank: float) -> float:
    """The x with this rank, counted from 1."""
    for j in range(left.shape[1] - 1, -1, -1):
        rank -= left[COUNT, j]
        if rank <= 0:
            return float(-left[DISTANCE, j])
    for j in range(right.shape[1]):
        rank -= right[COUNT, j]
        if rank <= 0:
            break
    return float(right[DISTANCE, j])
