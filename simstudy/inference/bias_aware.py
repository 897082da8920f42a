"""Bias-aware tests and intervals by local polynomials (NR sections 4 and 6, appendices A.3, D)."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.bandwidth import (
    STACK_SHAPE,
    Search,
    Target,
    optimal_bandwidth,
    points_up_to,
)
from simstudy.inference.critical import half_length
from simstudy.inference.jit import Array, compiled, inlined, internal, out_of_line
from simstudy.inference.kernels import points_inside
from simstudy.inference.moments import SCRATCH_SHAPE, Local, count_within, mean_products, side_fit
from simstudy.inference.support import DISTANCE, variance_of

# The tables of both sides, the pooled variances, the grid and the critical values; the order, the
# derivative and the kernel; the floor on h. With an empty grid, h is the floor. It is a plain
# tuple because Numba takes twice as long to unpack a named one.
Problem = tuple[Array, Array, Array, Array, Array, int, int, int, float]

# The bounds for y on the left and right, then those for t.
Bounds = tuple[float, float, float, float]

# The centre, the half-length, the bandwidth, the standard error and the bias bound.
Interval = tuple[float, float, float, float, float]


class Jumps(NamedTuple):
    """The jumps in y and t at one bandwidth, and the risk of one combination of them."""

    y: float
    t: float
    bandwidth: float
    se: float
    bias: float


@compiled
def pooled_variances(left: Array, right: Array, order: int, kernel: int, sd: float) -> Array:
    """Each side's mean (co)variances near the cutoff, over at least 50 observations at 3 points."""
    n = count_within(left, left.shape[0]) + count_within(right, right.shape[0])
    pooled = np.empty((2, 3))
    for s, table in enumerate((left, right)):
        points = points_up_to(table, 1.84 * sd * n**-0.2, 0, table.shape[0])
        while points < table.shape[0] and (points < 3 or count_within(table, points) < 50):
            points += 1
        pooled[s, 0], pooled[s, 1], pooled[s, 2] = mean_products(
            table, points, Local(order, 0, kernel)
        )
    return pooled


@internal
def _jumps(problem: Problem, target: Target, room: tuple[Array, Array, Array]) -> Jumps:
    """Both jumps at the bandwidth that is optimal for `target`."""
    out_of_line()
    left, right, pooled, grid, critical, order, deriv, kernel, h = problem
    local = Local(order, deriv, kernel)
    scratch, stack, risks = room
    if grid.shape[0] > 0:
        search = Search(left, right, pooled, critical, local, scratch)
        h = max(h, optimal_bandwidth(search, grid, target, h, stack, risks))
    below = side_fit(left, points_inside(left[:, DISTANCE], h, kernel), h, local, scratch)
    above = side_fit(right, points_inside(right[:, DISTANCE], h, kernel), h, local, scratch)
    flip = -1.0 if deriv % 2 else 1.0  # a derivative in |x| into one in x
    yy, yt, tt = below.yy + above.yy, below.yt + above.yt, below.tt + above.tt
    return Jumps(
        above.y - flip * below.y,
        above.t - flip * below.t,
        h,
        math.sqrt(variance_of(yy, yt, tt, target.on_y, target.on_t)),
        below.bias * target.bound_left + above.bias * target.bound_right,
    )


@inlined
def _target(on_y: float, on_t: float, bounds: Array) -> Target:
    left = abs(on_y) * bounds[0] + abs(on_t) * bounds[2]
    return Target(on_y, on_t, left, abs(on_y) * bounds[1] + abs(on_t) * bounds[3])


@compiled
def bias_aware_intervals(problem: Problem, bounds: Array, values: Array) -> Array:
    """An `Interval` for each row of `Bounds` and each value c.

    It is that of the jump in y - c·t, which is the AR test of c. For c = NaN it is the
    delta-method interval of the ratio of the jumps (NR appendix A.3).
    """
    room = np.empty(SCRATCH_SHAPE), np.empty(STACK_SHAPE), np.empty(problem[3].shape[0])
    intervals = np.empty((bounds.shape[0], values.size, 5))
    for i in range(bounds.shape[0]):
        for j in range(values.size):
            c, first_stage, out = values[j], 1.0, intervals[i, j]
            if math.isnan(c):
                first_stage = _jumps(problem, _target(0.0, 1.0, bounds[i]), room).t
                c = _jumps(problem, _target(1.0, 0.0, bounds[i]), room).y / first_stage
            jumps = _jumps(problem, _target(1.0, -c if math.isfinite(c) else 0.0, bounds[i]), room)
            scale = abs(first_stage) if math.isfinite(c) else np.nan
            out[0] = jumps.y / jumps.t if math.isnan(values[j]) else jumps.y - c * jumps.t
            out[2], out[3], out[4] = jumps.bandwidth, jumps.se / scale, jumps.bias / scale
            out[1] = half_length(out[4], out[3], problem[4])
    return intervals
