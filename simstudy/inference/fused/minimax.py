"""What an interval needs of `estimators.minimax`, from the few points that have a weight."""

from typing import NamedTuple

from simstudy.inference.estimators.minimax import tuned_weights
from simstudy.inference.linear_fit import Bounds, Combination, Covariance, unless_rounding
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.lanes import sums_of_products
from simstudy.inference.sample.checked import Sample, sides
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import COUNT, MEAN_T, MEAN_Y
from simstudy.inference.smoothness.worst_case import bounds_on
from simstudy.inference.variance.neighbours import PROJECTION, neighbour_products


class MinimaxJumps(NamedTuple):
    y: float
    t: float
    first_stage: float  # t's, or zero if that is only rounding
    bias: float  # the bound on that of the combination
    covariance: Covariance


def minimax_jumps(sample: Sample, combination: Combination, bounds: Bounds) -> MinimaxJumps:
    found = tuned_weights(sample, combination, bounds)
    both, products = sample.shared(sides), sample.shared(neighbour_products, PROJECTION)
    y, t, first_stage, *covariance = _sums(*both, *products, found.left, found.right)
    below, above = bounds_on(combination, bounds)
    bias = below * found.bias_left + above * found.bias_right
    return MinimaxJumps(y, t, first_stage, bias, Covariance(*covariance))


@compiled
def _sums(
    left: Array, right: Array, on_left: Array, on_right: Array, below: Array, above: Array
) -> tuple[float, float, float, float, float, float]:
    """`below` and `above` are the weights."""
    y = t = yy = yt = tt = gain = 0.0
    lowest = highest = left[MEAN_T, 0]
    for side, products, w, sign in ((left, on_left, below, -1.0), (right, on_right, above, 1.0)):
        count, mean_t = side[COUNT], side[MEAN_T]
        means = (w, count, side[MEAN_Y]), (w, count, mean_t)
        variances = (w, w, products[YY]), (w, w, products[YT]), (w, w, products[TT])
        own = sums_of_products(w.size, means + variances)
        y, t = y + sign * own[0], t + sign * own[1]
        yy, yt, tt = yy + own[2], yt + own[3], tt + own[4]
        for i in range(w.size):
            gain += abs(w[i]) * count[i] / 2
            lowest, highest = min(lowest, mean_t[i]), max(highest, mean_t[i])
    return y, t, unless_rounding(t, gain, lowest, highest), yy, yt, tt
