"""Rules of thumb for the bound on a derivative (NR section 6.4.3)."""

from math import isnan

import numpy as np

from simstudy.inference.linear_fit import PerOutcome
from simstudy.inference.numerics.jit import Array, compiled, inlined
from simstudy.inference.numerics.orthogonal import new_basis, orthogonalise, projection
from simstudy.inference.numerics.windows import UNIFORM
from simstudy.inference.sample.checked import Sample, require_points
from simstudy.inference.sample.points import weighted_sides
from simstudy.inference.sample.support import DISTANCE, MEAN_T, MEAN_Y

POLYNOMIAL_RULES = ("rot1", "rot2", "rot2_printed")
_ROT1, _ROT2, _ROT2_PRINTED = range(3)


@compiled
def rule_of_thumb_bounds(left: Array, right: Array, derivative: int) -> Array:
    """A row for each of `POLYNOMIAL_RULES`, with the bounds for y and t; NaN if points are few.

    For the second derivative, ROT1 is its supremum in quartic fits and ROT2 twice its size in
    quadratic fits. For any other derivative, the orders of the fits move with it.
    """
    supremum, constant = np.full((2, 2), np.nan), np.full((2, 2), np.nan)
    basis = new_basis(derivative + 2, max(left.shape[1], right.shape[1]))
    for s, side in enumerate((left, right)):
        points = side.shape[1]
        order = min(derivative + 2, points - 1)
        if order < derivative:
            continue
        orthogonalise(side, points, np.inf, UNIFORM, order, basis)
        for variable, row in enumerate((MEAN_Y, MEAN_T)):
            c0 = c1 = c2 = 0.0  # the derivative is c0 + c1·|x| + c2·x²
            for j in range(derivative, order + 1):
                coefficient = projection(basis, j, side, row, points)
                c0 += coefficient * basis.powers[j, derivative] * _falling(derivative, derivative)
                if j == derivative:
                    constant[s, variable] = c0
                elif order == derivative + 2:
                    c1 += coefficient * basis.powers[j, order - 1] * _falling(order - 1, derivative)
                    c2 += coefficient * basis.powers[j, order] * _falling(order, derivative)
            if order == derivative + 2:
                supremum[s, variable] = _supremum(c0, c1, c2, side[DISTANCE, 0], side[DISTANCE, -1])

    bounds = np.empty((3, 2))
    for variable in range(2):
        on_left = constant[0, variable] * (-1.0 if derivative % 2 else 1.0)
        on_right = constant[1, variable]
        bounds[_ROT1, variable] = np.maximum(supremum[0, variable], supremum[1, variable])
        bounds[_ROT2, variable] = 2 * np.maximum(abs(on_left), abs(on_right))
        bounds[_ROT2_PRINTED, variable] = 2 * np.maximum(abs(on_left), abs(on_right - on_left))
    return bounds


@inlined
def _falling(power: int, times: int) -> float:
    """The factor that differentiating x^power `times` times brings down."""
    factor = 1.0
    for step in range(times):
        factor *= power - step
    return factor


@inlined
def _supremum(c0: float, c1: float, c2: float, low: float, high: float) -> float:
    vertex = min(max(-c1 / (2 * c2), low), high) if c2 != 0 else low
    largest = 0.0
    for at in (low, vertex, high):
        largest = max(largest, abs(c0 + at * (c1 + at * c2)))
    return largest


def _all_rules(sample: Sample, derivative: int) -> list[list[float]]:
    both = sample.shared(weighted_sides)
    bounds: list[list[float]] = rule_of_thumb_bounds(*both, derivative).tolist()
    return bounds


def rule_of_thumb(sample: Sample, rule: str, derivative: int = 2) -> PerOutcome:
    """The bounds for y and for t."""
    bounds = PerOutcome(*sample.shared(_all_rules, derivative)[POLYNOMIAL_RULES.index(rule)])
    if isnan(bounds.y):
        points = derivative + (3 if rule == "rot1" else 1)
        require_points(sample, points, f"the rule {rule}", "Give the bound as a number.")
    return bounds
