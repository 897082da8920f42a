"""The sharp interval of `inference.honest` on a plain sample, in one compiled call."""

from math import inf, sqrt
from typing import Any

from simstudy.inference.fused.plug_in import FitSettings, setup_of
from simstudy.inference.fused.plug_in_sums import Setup, apply_weights, new_room, weighted_power
from simstudy.inference.linear_fit import Bounds
from simstudy.inference.numerics.jit import compiled
from simstudy.inference.numerics.orthogonal import coefficient_weights, orthogonalise
from simstudy.inference.numerics.windows import LocalPolynomial, points_inside
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.critical import allowing_for_bias
from simstudy.inference.sets.intervals import Interval


def honest_interval(
    sample: Sample, h: float, kernel: int, bounds: Bounds, alpha: float
) -> Interval:
    setup = sample.shared(setup_of, FitSettings(LocalPolynomial(1, 0, kernel), "nn"))
    jump, se, bias = _local_line(setup, h, bounds.y_below, bounds.y_above)
    return Interval(jump, allowing_for_bias(alpha)(bias, se), h, se, bias, inf)


@compiled
def _local_line(fields: Any, h: float, below: float, above: float) -> tuple[float, float, float]:
    """The jump in y, its standard error by neighbours inside the window, and its bias bound."""
    setup = Setup(*fields)
    jump = variance = bias = 0.0
    for side, products, sign, bound in (
        (setup.left, setup.left_products, -1.0, below),
        (setup.right, setup.right_products, 1.0, above),
    ):
        points = points_inside(side[DISTANCE], h, setup.kernel)
        room = new_room(1, points)
        orthogonalise(side, points, h, setup.kernel, 1, room.basis)
        coefficient_weights(room.basis, points, 1, 0, room.weights)
        fit = apply_weights(side, True, products, points, points, 1, room)
        jump, variance = jump + sign * fit.y, variance + fit.covariance.yy
        bias += bound * abs(weighted_power(side, room.weights, points, 2)) / 2
    return jump, sqrt(max(variance, 0.0)), bias
