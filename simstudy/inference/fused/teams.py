"""All that a team does on a sample, from its two sides, in one compiled call.

They call the same kernels as the methods do alone, and spare only the Python between those.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.fused import bias_aware, plug_in
from simstudy.inference.fused.cct_selector import pilot_fits
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.plug_in import FitSettings
from simstudy.inference.sample.checked import Sample, sides, silverman_rule, y_origin
from simstudy.inference.sample.support import sd_of_x
from simstudy.inference.sets.critical import critical_values
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb_bounds
from simstudy.inference.variance.neighbours import LOCAL_MEAN, pooled_near_cutoff, residual_products

GIVEN = -1
_NEIGHBOURS, _LINEAR = LOCAL_MEAN


class TeamBounds(NamedTuple):
    """Both have a row of `Bounds` for each method."""

    scales: Array  # the bound itself, or the factor on a rule of thumb
    places: np.ndarray  # in the flattened `rule_of_thumb_bounds`, or `GIVEN`


def _sides_with(sample: Sample, points: int) -> tuple[Array, Array]:
    left, right = sample.shared(sides)
    if left.shape[1] < points or right.shape[1] < points:
        raise InputError("Too few distinct x.")  # each member then runs alone, and says more
    return left, right


def bias_aware_team(
    settings: LocalSettings, bounds: TeamBounds, with_ratio: bool, tests: Array
) -> Callable[[Sample], Array]:
    """`local_intervals`, for methods that search for their bandwidth."""
    alpha, polynomial, _, eta, is_pooled, neighbours = settings
    by_rule = bool((bounds.places != GIVEN).any())
    points = polynomial.order + (4 if by_rule else 1)  # as ROT1 needs
    choices = tuple(polynomial), tuple(neighbours), is_pooled, eta or 0.0, by_rule, with_ratio
    fixed = choices, *bounds, critical_values(alpha), tests

    def intervals(sample: Sample) -> Array:
        left, right = _sides_with(sample, points)
        return _bias_aware(left, right, float(sample.x.size), *fixed)

    return intervals


@compiled
def _bias_aware(
    left: Array,
    right: Array,
    n: float,
    choices: Any,
    scales: Array,
    places: np.ndarray,
    critical: Array,
    tests: Array,
) -> Array:
    polynomial, neighbours, is_pooled, eta, by_rule, with_ratio = choices
    order, _, kernel = polynomial
    bounds = scales.copy()
    if by_rule:
        rules = rule_of_thumb_bounds(left, right, order + 1).ravel()
        for method in range(len(bounds)):
            for bound in range(bounds.shape[1]):
                if places[method, bound] != GIVEN:
                    bounds[method, bound] *= rules[places[method, bound]]
    on_left, on_right = residual_products(left, *neighbours), residual_products(right, *neighbours)
    below, above = bias_aware.both_running_sums(left, on_left, right, on_right, order, kernel)
    tables = (left, on_left, below), (right, on_right, above)
    pooled = np.zeros((2, 3))
    if is_pooled:
        reach = silverman_rule(sd_of_x(left, right), n)
        pooled = pooled_near_cutoff(left, right, on_left, on_right, reach)
    grid, floor = bias_aware.grid_and_floor(*tables, polynomial, is_pooled, pooled, 0.0, eta)
    problem = *tables, polynomial, is_pooled, pooled, True, grid, floor, True, critical
    return bias_aware.all_intervals(problem, bounds, with_ratio, tests)


def plug_in_team(
    settings: FitSettings, rules: plug_in.RuleTable, with_ratio: bool, tests: Array
) -> Callable[[Sample], Array]:
    """`plug_in_intervals`, for methods that select their bandwidths."""
    points = settings.polynomial.order + 1 + rules.any_robust
    fixed = (tuple(settings.polynomial), settings.vce == "nn", with_ratio), rules.rows, tests

    def intervals(sample: Sample) -> Array:
        left, right = _sides_with(sample, points)
        return _plug_in(left, right, float(sample.x.size), y_origin(sample), *fixed)

    return intervals


@compiled
def _plug_in(
    left: Array, right: Array, n: float, origin: float, choices: Any, rules: Array, tests: Array
) -> Array:
    polynomial, by_neighbours, with_ratio = choices
    on_left = on_right = np.empty((3, 0))
    if by_neighbours:
        on_left = residual_products(left, _NEIGHBOURS, _LINEAR)
        on_right = residual_products(right, _NEIGHBOURS, _LINEAR)
    setup = left, right, by_neighbours, on_left, on_right, *polynomial, origin
    pilot = pilot_fits(setup, sd_of_x(left, right))
    return plug_in.all_intervals((setup, pilot, n, rules), True, with_ratio, tests)
