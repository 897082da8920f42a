"""Sets up, once a sample, the problem that all bias-aware local polynomial methods share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.bandwidth import build_grid
from simstudy.inference.bias_aware import (
    Bounds,
    Interval,
    Problem,
    bias_aware_intervals,
    pooled_variances,
)
from simstudy.inference.critical import critical_values
from simstudy.inference.jit import Array
from simstudy.inference.kernels import UNIFORM
from simstudy.inference.lindeberg import lindeberg_floor
from simstudy.inference.moments import running_sums
from simstudy.inference.neighbours import PROJECTION
from simstudy.inference.sample import Sample, neighbour_products, require_points, spread
from simstudy.inference.support import DISTANCE

NONE = np.empty((0, 3))


class LocalSettings(NamedTuple):
    alpha: float
    order: int
    deriv: int
    kernel: int
    h: float | None = None  # None searches for the shortest interval
    eta: float | None = None
    pooled: bool = True
    neighbours: tuple[int, bool] = PROJECTION


def tables(
    sample: Sample, order: int, kernel: int, neighbours: tuple[int, bool]
) -> tuple[Array, Array]:
    left, right = require_points(sample, order + 1, f"a fit of order {order}", "Lower the order.")
    on_left, on_right = sample.shared(neighbour_products, neighbours)
    return running_sums(left, on_left, order, kernel), running_sums(right, on_right, order, kernel)


def require_window(left: Array, right: Array, h: float, points: int, kernel: int) -> None:
    """Refuse a bandwidth that weights fewer than `points` of either side's distances."""
    reach = max(left[points - 1], right[points - 1])
    if h < reach or (h == reach and kernel != UNIFORM):
        raise InputError(
            f"Too few distinct x within the bandwidth: the fit needs {points} a side. Raise h."
        )


def local_problem(sample: Sample, settings: LocalSettings) -> Problem:
    alpha, order, deriv, kernel, h, eta, pool, neighbours = settings
    left, right = sample.shared(tables, order, kernel, neighbours)
    critical = critical_values(alpha)
    if h is not None:
        require_window(left[:, DISTANCE], right[:, DISTANCE], h, order + 1, kernel)
        return left, right, NONE, NONE, critical, order, deriv, kernel, h
    pooled = pooled_variances(left, right, order, kernel, sample.shared(spread)) if pool else NONE
    grid = build_grid(left, right, pooled, order, deriv, kernel, 0.0)
    floor = 0.0 if eta is None else lindeberg_floor(left, right, order, deriv, kernel, eta)
    return left, right, pooled, grid, critical, order, deriv, kernel, floor


def local_intervals(
    sample: Sample, settings: LocalSettings, bounds: Sequence[Bounds], values: Array
) -> Array:
    """See `bias_aware_intervals`."""
    return bias_aware_intervals(sample.shared(local_problem, settings), np.array(bounds), values)


def local_interval(sample: Sample, settings: LocalSettings, bounds: Bounds, c: float) -> Interval:
    return only_interval(local_intervals(sample, settings, [bounds], np.array([c])))


def only_interval(intervals: Array) -> Interval:
    centre, half, bandwidth, se, bias = intervals[0, 0, :5].tolist()
    return centre, half, bandwidth, se, bias
