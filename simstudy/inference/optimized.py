"""Optimized RD (Imbens and Wager 2019), with the AR and DM forms of NR appendix F."""

from math import inf, nan, sqrt

import numpy as np

from simstudy.inference.bias_aware import Bounds, Interval
from simstudy.inference.critical import bias_aware_half_length, critical_values
from simstudy.inference.jit import Array, compiled
from simstudy.inference.kernels import UNIFORM
from simstudy.inference.minimax import Weights, minimax_weights
from simstudy.inference.neighbours import PROJECTION
from simstudy.inference.polynomial import lack_of_fit, new_basis, orthogonalise
from simstudy.inference.sample import Sample, neighbour_products, require_points, sides
from simstudy.inference.support import COUNT, MEAN_T, MEAN_Y, SUM_TT, SUM_YT, SUM_YY, variance_of


@compiled
def _residual_sums(side: Array) -> Array:
    """The sums of squares and products of y and t about straight lines."""
    points = side.shape[1]
    basis, y, t, sums = new_basis(1, points), np.empty(points), np.empty(points), np.zeros(3)
    orthogonalise(side, points, np.inf, UNIFORM, 1, basis)
    lack_of_fit(basis, 1, side, MEAN_Y, points, y)
    lack_of_fit(basis, 1, side, MEAN_T, points, t)
    for i in range(points):
        sums[0] += side[SUM_YY, i] + side[COUNT, i] * y[i] * y[i]
        sums[1] += side[SUM_YT, i] + side[COUNT, i] * y[i] * t[i]
        sums[2] += side[SUM_TT, i] + side[COUNT, i] * t[i] * t[i]
    return sums


def _residual_variances(sample: Sample) -> list[float]:
    left, right = require_points(sample, 2, "a straight line", "Check the column for x.")
    pooled = (_residual_sums(left) + _residual_sums(right)) / max(sample.x.size - 4, 1)
    return [float(value) for value in pooled]


@compiled
def _apply(
    side: Array, products: Array, weights: Array, on_y: float, on_t: float
) -> tuple[float, float]:
    """Σ w·m and its variance, for m = on_y·y + on_t·t."""
    total = variance = 0.0
    for i in range(weights.size):
        total += weights[i] * side[COUNT, i] * (on_y * side[MEAN_Y, i] + on_t * side[MEAN_T, i])
        variance += weights[i] ** 2 * variance_of(
            products[0, i], products[1, i], products[2, i], on_y, on_t
        )
    return total, variance


def optimized_weights(sample: Sample, on_y: float, on_t: float, bound: float) -> Weights:
    yy, yt, tt = sample.shared(_residual_variances)
    variance = on_y * on_y * yy + 2 * on_y * on_t * yt + on_t * on_t * tt
    ratio = bound / sqrt(variance) if variance > 0 else inf if bound > 0 else 0.0
    return minimax_weights(*sample.shared(sides), ratio, 2)


def optimized_jump(
    sample: Sample, on_y: float, on_t: float, bounds: Bounds, alpha: float
) -> Interval:
    """The interval for the jump in on_y·y + on_t·t. Minimax weights have no bandwidth."""
    below, above = (abs(on_y) * bounds[s] + abs(on_t) * bounds[2 + s] for s in (0, 1))
    weights = optimized_weights(sample, on_y, on_t, max(below, above))
    (left, right), products = sample.shared(sides), sample.shared(neighbour_products, PROJECTION)
    from_left, left_variance = _apply(left, products[0], weights.left, on_y, on_t)
    from_right, right_variance = _apply(right, products[1], weights.right, on_y, on_t)
    se, bias = (
        sqrt(left_variance + right_variance),
        below * weights.bias_left + above * weights.bias_right,
    )
    return (
        from_right - from_left,
        bias_aware_half_length(bias, se, critical_values(alpha)),
        nan,
        se,
        bias,
    )


def optimized_ratio(sample: Sample, bounds: Bounds, alpha: float) -> Interval:
    """The delta-method interval, centred at the ratio of the two separate estimates."""
    first_stage = optimized_jump(sample, 0.0, 1.0, bounds, alpha)[0]
    if first_stage == 0:
        return nan, nan, nan, nan, nan
    ratio = optimized_jump(sample, 1.0, 0.0, bounds, alpha)[0] / first_stage
    _, half, _, se, bias = optimized_jump(sample, 1.0, -ratio, bounds, alpha)
    return ratio, half / abs(first_stage), nan, se / abs(first_stage), bias / abs(first_stage)
