"""Plug-in intervals for many rules and values in one call."""

from functools import cache
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bandwidths.rules import Rule, corrected_ratio, usable_bandwidths
from simstudy.inference.fused.cct_selector import PILOT_SHAPE, mse_bandwidths, pilot_fits
from simstudy.inference.fused.plug_in_sums import Room, Setup, new_room, plug_in_jumps
from simstudy.inference.linear_fit import unless_rounding
from simstudy.inference.numerics.jit import (
    Array,
    allocating,
    compiled,
    everywhere,
    inlined,
    internal,
)
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.plug_in import FitSettings, checked_sides
from simstudy.inference.sample.checked import (
    Sample,
    observations_in,
    sides,
    spread,
    y_origin,
)
from simstudy.inference.sample.support import (
    DISTANCE,
    MEAN_T,
    SUM_TT,
    is_constant,
    range_of_t,
    widest,
)
from simstudy.inference.sets.intervals import BIAS, Interval, delta_method
from simstudy.inference.sets.inversion import invert
from simstudy.inference.variance.neighbours import LOCAL_MEAN, neighbour_products
from simstudy.inference.variance.sandwich import variance_of

FUSED_VARIANCES = ("nn", "hc1")
BIAS_BANDWIDTH = BIAS + 1  # where a result holds b, after the fields of an `Interval`

# The fields of a `Rule`.
_CRITICAL, _ROBUST, _SHRINKAGE, _COVERAGE, _OWN_WINDOW, _FALLS_BACK, _FALLBACK, _GIVEN = range(8)
# Compiled code needs an array even where it reads none.
_NO_PRODUCTS, _UNUSED_PILOT = np.zeros((3, 0)), np.zeros(PILOT_SHAPE)


class RuleTable(NamedTuple):
    rows: Array
    any_robust: bool
    any_selects: bool
    least_given: float | None


class _Problem(NamedTuple):
    setup: Setup
    pilot: Array
    n: float
    rules: Array
    room: Room
    t_range: tuple[float, float]


@cache
def rule_table(rules: tuple[Rule, ...]) -> RuleTable:
    return RuleTable(
        rows=np.array(rules, dtype=float),
        any_robust=any(rule.robust for rule in rules),
        any_selects=not all(rule.given for rule in rules),
        least_given=min((rule.given for rule in rules if rule.given), default=None),
    )


def setup_of(sample: Sample, settings: FitSettings) -> tuple[Any, ...]:
    """The fields of a `Setup`."""
    by_neighbours, products = settings.vce == "nn", (_NO_PRODUCTS, _NO_PRODUCTS)
    if by_neighbours:
        products = sample.shared(neighbour_products, LOCAL_MEAN)
    return *sample.shared(sides), by_neighbours, *products, *settings.polynomial, y_origin(sample)


def _pilot(sample: Sample, settings: FitSettings) -> Array:
    return pilot_fits(sample.shared(setup_of, settings), sample.shared(spread))


def _problem(sample: Sample, settings: FitSettings, rules: RuleTable) -> tuple[Any, ...]:
    """What `_unpacked` takes."""
    checked_sides(sample, settings.polynomial, rules.any_robust, rules.least_given)
    pilot = sample.shared(_pilot, settings) if rules.any_selects else _UNUSED_PILOT
    return sample.shared(setup_of, settings), pilot, float(observations_in(sample)), rules.rows


def plug_in_intervals(
    sample: Sample, settings: FitSettings, rules: RuleTable, with_ratio: bool, tests: Array
) -> Array:
    """For each rule: the delta-method `Interval` if asked for, then each c's test; each with b."""
    return all_intervals(_problem(sample, settings, rules), rules.any_selects, with_ratio, tests)


def plug_in_set(sample: Sample, settings: FitSettings, rule: Rule, start: Array) -> Array:
    """The ends of the AR set, as `inversion.invert` gives them."""
    return _ends(_problem(sample, settings, rule_table((rule,))), start)


@inlined
def _constant_t(side: Array) -> bool:
    return is_constant(side, MEAN_T, SUM_TT, side.shape[1])


@inlined
def _rule(row: Array) -> Rule:
    robust, own_window, falls_back = row[_ROBUST] > 0, row[_OWN_WINDOW] > 0, row[_FALLS_BACK] > 0
    critical, shrinkage, fallback = row[_CRITICAL], row[_SHRINKAGE], row[_FALLBACK]
    coverage, given = row[_COVERAGE], row[_GIVEN]
    return Rule(critical, robust, shrinkage, coverage, own_window, falls_back, fallback, given)


@allocating
def _unpacked(fields: Any) -> _Problem:
    own, pilot, n, rules = fields
    setup = Setup(*own)
    room = new_room(setup.order + 2, max(setup.left.shape[1], setup.right.shape[1]))
    return _Problem(setup, pilot, n, rules, room, range_of_t(setup.left, setup.right))


@internal
def _by_rule(
    problem: _Problem, rule: Rule, selected: Bandwidths, c: float, is_ratio: bool
) -> tuple[Interval, float]:
    """The test of c, or else the delta-method interval; and b."""
    setup, n = problem.setup, problem.n
    h = b = rule.given
    if not rule.given:
        polynomial = LocalPolynomial(setup.order, setup.deriv, setup.kernel)
        left, right = setup.left[DISTANCE], setup.right[DISTANCE]
        h, b = usable_bandwidths(selected, rule, n, n, left, right, polynomial)
    plain_y, plain_t, (y, t, covariance) = plug_in_jumps(setup, h, b, rule.robust, problem.room)
    if is_ratio:
        gain = min(h, widest(setup.left, setup.right)) ** -setup.deriv
        plain_t = unless_rounding(plain_t, gain, *problem.t_range)
        c = plain_y / plain_t
    se = sqrt(variance_of(covariance, 1.0, -c))
    margin = rule.critical * se
    found = Interval(y - c * t, margin, margin, h, se, np.nan, np.inf, np.nan, np.nan)
    if is_ratio:
        found = delta_method(found, plain_t, corrected_ratio(c, plain_t, y, t))
    return found, b


@everywhere
def _test(problem: _Problem, c: float) -> Interval:
    rule, selected = _rule(problem.rules[0]), Bandwidths(np.nan, np.nan)
    if not rule.given:
        selected = mse_bandwidths(problem.setup, problem.pilot, c, False, problem.room)
    return _by_rule(problem, rule, selected, c, False)[0]


@compiled
def _ends(fields: Any, start: Array) -> Array:
    return invert(_test, _unpacked(fields), start)


@compiled
def all_intervals(fields: Any, selects: bool, with_ratio: bool, tests: Array) -> Array:
    problem = _unpacked(fields)
    setup, rules = problem.setup, problem.rules
    intervals = np.empty((rules.shape[0], with_ratio + tests.size, BIAS_BANDWIDTH + 1))
    for j in range(intervals.shape[1]):
        is_ratio = with_ratio and j == 0
        c = 0.0 if is_ratio else tests[j - with_ratio]
        selected = Bandwidths(np.nan, np.nan)
        if selects:
            of_ratio = is_ratio and not (_constant_t(setup.left) or _constant_t(setup.right))
            selected = mse_bandwidths(setup, problem.pilot, c, of_ratio, problem.room)
        for i in range(rules.shape[0]):
            found, b = _by_rule(problem, _rule(rules[i]), selected, c, is_ratio)
            for column in range(BIAS + 1):
                intervals[i, j, column] = found[column]
            intervals[i, j, BIAS_BANDWIDTH] = b
    return intervals
