"""The sharp interval of `inference.honest` on a plain sample, in one compiled call."""

from math import inf, sqrt

import numpy as np

from simstudy.inference.fused.plug_in_sums import apply_weights, new_room, weighted_power
from simstudy.inference.linear_fit import Bounds
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.orthogonal import coefficient_weights, orthogonalise
from simstudy.inference.numerics.windows import points_inside
from simstudy.inference.sample.checked import Sample, sides
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.critical import allowing_for_bias
from simstudy.inference.sets.intervals import Interval


def honest_interval(
    sample: Sample, h: float, kernel: int, bounds: Bounds, alpha: float
) -> Interval:
    jump, se, bias = _local_line(*sample.shared(sides), kernel, h, bounds.y_below, bounds.y_above)
    return Interval(jump, allowing_for_bias(alpha)(bias, se), h, se, bias, inf)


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
