"""The bandwidth and the sharp interval of `inference.honest` on a plain sample, compiled."""

from math import sqrt

import numpy as np

from simstudy.inference.bandwidths.honest import Criterion, honest_bandwidth, preliminary_sides
from simstudy.inference.bandwidths.working import least_window
from simstudy.inference.fused.bias_aware import pooled_bandwidth
from simstudy.inference.fused.plug_in_sums import apply_weights, new_room
from simstudy.inference.fused.steps_on_rows import fused_working_variance, sharp_bandwidth
from simstudy.inference.fused.working import working_variances
from simstudy.inference.linear_fit import Bounds
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.orthogonal import (
    coefficient_weights,
    orthogonalise,
    weighted_power,
)
from simstudy.inference.numerics.windows import UNIFORM, points_inside
from simstudy.inference.sample.checked import Sample, extras_of, sides, silverman_bandwidth
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.intervals import Interval, allowing_for_bias


def fused_honest_bandwidth(sample: Sample, criterion: Criterion, bounds: Bounds) -> float:
    """`honest_bandwidth`, from a kernel if the design is sharp."""
    if criterion.t0 is not None or (extras_of(sample) and criterion.kernel == UNIFORM):
        return honest_bandwidth(sample, criterion, bounds, fused_working_variance)
    if extras_of(sample):
        return sharp_bandwidth(sample, criterion, bounds)
    both, least = preliminary_sides(sample), sample.shared(least_window)
    variances = working_variances(*both, silverman_bandwidth(sample), least)
    return pooled_bandwidth(sample, criterion.kernel, criterion.alpha, variances, bounds, least)


def honest_interval(
    sample: Sample, h: float, kernel: int, bounds: Bounds, alpha: float
) -> Interval:
    jump, se, bias = _local_line(*sample.shared(sides), kernel, h, bounds.y_below, bounds.y_above)
    return allowing_for_bias(jump, h, se, bias, alpha)


@compiled
def _local_line(
    left: Array, right: Array, kernel: int, h: float, below: float, above: float
) -> tuple[float, float, float]:
    """The jump in y, its standard error by neighbours inside the window, and its bias bound."""
    jump = variance = bias = 0.0
    products = np.empty((3, 0))  # only those in the window are needed, so none is found beforehand
    for side, sign, bound in ((left, -1.0, below), (right, 1.0, above)):
        points = points_inside(side[DISTANCE], h, kernel)
        room = new_room(1, points)
        orthogonalise(side, points, h, kernel, 1, room.basis)
        coefficient_weights(room.basis, points, 1, 0, room.weights)
        fit = apply_weights(side, True, products, points, points, 1, room)
        jump, variance = jump + sign * fit.y, variance + fit.covariance.yy
        bias += bound * abs(weighted_power(side, room.weights, points, 2)) / 2
    return jump, sqrt(max(variance, 0.0)), bias
