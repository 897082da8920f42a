"""Bias-aware tests and intervals by local polynomials, for many bounds and values in one call."""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.fused.floor import lindeberg_floor
from simstudy.inference.fused.search import (
    GRID_COLUMNS,
    STACK_SHAPE,
    Fits,
    Target,
    build_grid,
    optimal_bandwidth,
)
from simstudy.inference.linear_fit import (
    OUTCOME,
    TREATMENT,
    Bounds,
    Combination,
    Covariance,
    unless_rounding,
)
from simstudy.inference.numerics.jit import (
    Array,
    allocating,
    compiled,
    everywhere,
    inlined,
    internal,
    out_of_line,
)
from simstudy.inference.numerics.running_sums import Table, running_sums
from simstudy.inference.numerics.side_fits import SCRATCH_SHAPE, side_fit
from simstudy.inference.numerics.windows import LocalPolynomial, points_inside
from simstudy.inference.sample.checked import Sample, require_fit, require_window, sides
from simstudy.inference.sample.points import YY
from simstudy.inference.sample.support import DISTANCE, range_of_t, widest
from simstudy.inference.sets.critical import critical_values, half_length
from simstudy.inference.sets.intervals import BIAS, Interval, delta_method
from simstudy.inference.sets.inversion import invert
from simstudy.inference.smoothness.worst_case import bounds_on
from simstudy.inference.variance.neighbours import (
    Neighbours,
    neighbour_products,
    pooled_variances,
)
from simstudy.inference.variance.sandwich import variance_of

# A result holds an `Interval`'s fields up to its bias, then c and the delta method's first stage.
TESTED, FIRST_STAGE = BIAS + 1, BIAS + 2

_UNUSED = np.zeros((2, GRID_COLUMNS))  # compiled code needs an array even where it reads none


class _Problem(NamedTuple):
    """What all bias-aware methods with these settings share on a sample.

    It enters compiled code as a plain tuple, which Numba unpacks twice as fast.
    """

    left: Any  # the fields of a `Table`
    right: Any
    polynomial: Any  # those of a `LocalPolynomial`
    is_pooled: bool
    pooled: Array
    searches: bool  # or else h is the floor
    grid: Array
    floor: float
    by_length: bool
    critical: Array


class _Room(NamedTuple):
    scratch: Array
    stack: Array
    risks: Array


class _Jumps(NamedTuple):
    """The jumps in y and t at one bandwidth, and the risk of one combination of them."""

    y: float
    t: float
    bandwidth: float
    se: float
    bias: float


def _tables(
    sample: Sample, order: int, kernel: int, neighbours: Neighbours | None
) -> tuple[Any, Any]:
    """The fields of each side's `Table`. Without neighbours, it has no variances."""
    left, right = require_fit(sample, order, kernel, None)
    if neighbours is None:
        on_left, on_right = np.zeros((3, left.shape[1])), np.zeros((3, right.shape[1]))
    else:
        on_left, on_right = sample.shared(neighbour_products, neighbours)
    below, above = both_running_sums(left, on_left, right, on_right, order, kernel)
    return (left, on_left, below), (right, on_right, above)


@compiled
def both_running_sums(
    left: Array, on_left: Array, right: Array, on_right: Array, order: int, kernel: int
) -> tuple[Array, Array]:
    polynomial = LocalPolynomial(order, 0, kernel)
    return running_sums(left, on_left, polynomial), running_sums(right, on_right, polynomial)


@compiled
def grid_and_floor(
    left: Any, right: Any, polynomial: Any, is_pooled: bool, pooled: Array, least: float, eta: float
) -> tuple[Array, float]:
    """The tables and the polynomial come as plain tuples. An eta of zero sets no floor."""
    tables, scratch = (Table(*left), Table(*right)), np.empty(SCRATCH_SHAPE)
    fits = Fits(*tables, LocalPolynomial(*polynomial), is_pooled, pooled, scratch)
    return build_grid(fits, least), lindeberg_floor(fits, eta) if eta > 0 else 0.0


def _problem(sample: Sample, settings: LocalSettings) -> tuple[Any, ...]:
    """The fields of a `_Problem`."""
    alpha, (order, deriv, kernel), h, eta, is_pooled, neighbours = settings
    left, right = sample.shared(_tables, order, kernel, neighbours)
    polynomial, pooled, grid, floor = (order, deriv, kernel), _UNUSED, _UNUSED, h
    if h is not None:
        require_window(sample.shared(sides), h, order + 1, kernel)
    else:
        if is_pooled:
            pooled = pooled_variances(sample, neighbours)
        grid, floor = grid_and_floor(left, right, polynomial, is_pooled, pooled, 0.0, eta or 0.0)
    critical = critical_values(alpha)
    return left, right, polynomial, is_pooled, pooled, h is None, grid, floor, True, critical


def bandwidth_floor(sample: Sample, settings: LocalSettings) -> float:
    return _Problem(*sample.shared(_problem, settings)).floor


def local_set(sample: Sample, settings: LocalSettings, bounds: Bounds, start: Array) -> Array:
    """The ends of the AR set, as `inversion.invert` gives them."""
    return _ends(sample.shared(_problem, settings), tuple(bounds), start)


def local_intervals(
    sample: Sample, settings: LocalSettings, bounds: Array, with_ratio: bool, tests: Array
) -> Array:
    """For each row of `Bounds`: the delta-method `Interval` if asked for, then each c's test."""
    return all_intervals(sample.shared(_problem, settings), bounds, with_ratio, tests)


def shortest_bandwidth(
    sample: Sample, settings: LocalSettings, combination: Combination, bounds: Bounds
) -> float:
    """The h that `local_intervals` uses for this combination."""
    below, above = bounds_on(combination, bounds)
    return _bandwidth(sample.shared(_problem, settings), *combination, below, above)


def pooled_bandwidth(
    sample: Sample,
    kernel: int,
    alpha: float | None,
    variances: tuple[float, float],
    bounds: Bounds,
    least: float,
) -> float:
    """The best h from `least` up for a local linear fit to y, with these variances on the sides.

    It gives the shortest interval at the level alpha or, without one, the least bias² + variance.
    """
    left, right = sample.shared(_tables, 1, kernel, None)
    pooled = np.zeros((2, 3))
    pooled[:, YY] = variances
    grid, _ = grid_and_floor(left, right, (1, 0, kernel), True, pooled, least, 0.0)
    problem = _Problem(
        left, right, polynomial=(1, 0, kernel), is_pooled=True, pooled=pooled,
        searches=True, grid=grid, floor=0.0, by_length=alpha is not None,
        critical=_UNUSED if alpha is None else critical_values(alpha),
    )  # fmt: skip
    return _bandwidth(tuple(problem), *OUTCOME, bounds.y_below, bounds.y_above)


@allocating
def _new_room(problem: _Problem) -> _Room:
    return _Room(np.empty(SCRATCH_SHAPE), np.empty(STACK_SHAPE), np.empty(problem.grid.shape[0]))


@compiled
def _bandwidth(fields: Any, on_y: float, on_t: float, below: float, above: float) -> float:
    problem = _Problem(*fields)
    room = _new_room(problem)
    target = Target(on_y, on_t, below, above, problem.by_length, problem.critical)
    return _jumps(problem, target, room).bandwidth


@internal
def _jumps(problem: _Problem, target: Target, room: _Room) -> _Jumps:
    """Both jumps at the bandwidth that is optimal for `target`."""
    out_of_line()
    left, right, h = Table(*problem.left), Table(*problem.right), problem.floor
    polynomial = LocalPolynomial(*problem.polynomial)
    if problem.searches:
        fits = Fits(left, right, polynomial, problem.is_pooled, problem.pooled, room.scratch)
        h = max(h, optimal_bandwidth(fits, problem.grid, target, h, room.stack, room.risks))
    on_left = points_inside(left.side[DISTANCE], h, polynomial.kernel)
    on_right = points_inside(right.side[DISTANCE], h, polynomial.kernel)
    below = side_fit(left, on_left, h, polynomial, room.scratch)
    above = side_fit(right, on_right, h, polynomial, room.scratch)
    flip = -1.0 if polynomial.deriv % 2 else 1.0  # a derivative in |x| into one in x
    covariance = Covariance(below.yy + above.yy, below.yt + above.yt, below.tt + above.tt)
    return _Jumps(
        above.y - flip * below.y,
        above.t - flip * below.t,
        h,
        math.sqrt(variance_of(covariance, target.on_y, target.on_t)),
        below.bias * target.bound_left + above.bias * target.bound_right,
    )


@inlined
def _tuned(problem: _Problem, combination: Combination, bounds: Bounds, room: _Room) -> _Jumps:
    below, above = bounds_on(combination, bounds)
    on_y, on_t = combination
    return _jumps(problem, Target(on_y, on_t, below, above, True, problem.critical), room)


@inlined
def _interval(jumps: _Jumps, c: float, critical: Array) -> Interval:
    half = half_length(jumps.bias, jumps.se, critical)
    centre = jumps.y - c * jumps.t
    return Interval(
        centre, half, half, jumps.bandwidth, jumps.se, jumps.bias, np.inf, np.nan, np.nan
    )


@inlined
def _first_stage(problem: _Problem, jumps: _Jumps, t_range: tuple[float, float]) -> float:
    reach = min(jumps.bandwidth, widest(Table(*problem.left).side, Table(*problem.right).side))
    return unless_rounding(jumps.t, reach ** -LocalPolynomial(*problem.polynomial).deriv, *t_range)


@everywhere
def _test(given: tuple[_Problem, Bounds, _Room], c: float) -> Interval:
    problem, bounds, room = given
    return _interval(_tuned(problem, Combination(1.0, -c), bounds, room), c, problem.critical)


@compiled
def _ends(fields: Any, bounds: Any, start: Array) -> Array:
    problem = _Problem(*fields)
    return invert(_test, (problem, Bounds(*bounds), _new_room(problem)), start)


@compiled
def all_intervals(fields: Any, bounds: Array, with_ratio: bool, tests: Array) -> Array:
    problem = _Problem(*fields)
    room = _new_room(problem)
    intervals = np.empty((bounds.shape[0], with_ratio + tests.size, FIRST_STAGE + 1))
    t_range = range_of_t(Table(*problem.left).side, Table(*problem.right).side)
    for i in range(bounds.shape[0]):
        own = Bounds(bounds[i, 0], bounds[i, 1], bounds[i, 2], bounds[i, 3])
        for j in range(intervals.shape[1]):
            is_ratio, first_stage = with_ratio and j == 0, np.nan
            if is_ratio:
                first_stage = _first_stage(problem, _tuned(problem, TREATMENT, own, room), t_range)
                c = _tuned(problem, OUTCOME, own, room).y / first_stage
            else:
                c = tests[j - with_ratio]
            if not math.isfinite(c):  # t does not jump
                c, first_stage = 0.0, 0.0
            jumps = _tuned(problem, Combination(1.0, -c), own, room)
            found = _interval(jumps, c, problem.critical)
            if is_ratio:
                centre = jumps.y / _first_stage(problem, jumps, t_range)
                found = delta_method(found, first_stage, centre)
            for column in range(BIAS + 1):
                intervals[i, j, column] = found[column]
            intervals[i, j, TESTED], intervals[i, j, FIRST_STAGE] = c, first_stage
    return intervals
