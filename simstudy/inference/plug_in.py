"""Conventional, undersmoothed and robust bias-corrected intervals at plug-in bandwidths."""

from math import isnan, nan, sqrt
from typing import NamedTuple

import numpy as np

from simstudy.inference.jit import Array, compiled, inlined
from simstudy.inference.kernels import just_enough
from simstudy.inference.local_problem import NONE, require_window
from simstudy.inference.neighbours import LOCAL_MEAN
from simstudy.inference.plug_in_bandwidth import mse_bandwidths, pilot_fits
from simstudy.inference.plug_in_fit import Setup, plug_in_jumps
from simstudy.inference.sample import Sample, neighbour_products, require_points, spread, y_origin
from simstudy.inference.support import DISTANCE, MEAN_T, SUM_TT, variance_of


class FitSettings(NamedTuple):
    order: int
    deriv: int
    kernel: int
    hc1: bool
    h: float | None  # a bandwidth that replaces the selector


class Rule(NamedTuple):
    """How an interval gets from the selector's bandwidths to its own."""

    critical: float
    robust: bool
    shrinkage: float  # h is multiplied by n to the minus this
    own_window: bool  # whether the variance ignores b
    fallback: float  # h and b where they hold too few points; NaN raises each to just enough


_NO_PILOT = np.empty((0, 0, 0))


def _setup(sample: Sample, settings: FitSettings) -> Setup:
    order, deriv, kernel, hc1, _ = settings
    left, right = require_points(sample, order + 1, f"a fit of order {order}", "Lower the order.")
    products = (NONE, NONE) if hc1 else sample.shared(neighbour_products, LOCAL_MEAN)
    return left, right, *products, order, deriv, kernel, y_origin(sample)


def _pilot(sample: Sample, settings: FitSettings) -> Array:
    return pilot_fits(sample.shared(_setup, settings), sample.shared(spread))


def plug_in_intervals(
    sample: Sample, settings: FitSettings, rules: Array, robust: bool, values: Array
) -> Array:
    """For each row of `Rule` and each value c: an `Interval`, then b. `robust` if any rule is.

    The interval is for the jump in y - c·t or, if c is NaN, for the ratio of the jumps.
    """
    setup, points, h = sample.shared(_setup, settings), settings.order + 1 + robust, settings.h
    if robust:
        require_points(sample, points, "the bias correction", "Use a bias-aware method.")
    if h is not None:
        require_window(setup[0][DISTANCE], setup[1][DISTANCE], h, points, settings.kernel)
    pilot = sample.shared(_pilot, settings) if h is None else _NO_PILOT
    return _intervals(setup, pilot, h or nan, float(sample.x.size), rules, values)


@inlined
def _constant_t(side: Array) -> bool:
    j = 0
    while j < side.shape[1] and side[SUM_TT, j] == 0 and side[MEAN_T, j] == side[MEAN_T, 0]:
        j += 1
    return bool(j == side.shape[1])


@inlined
def _usable(setup: Setup, h: float, b: float, fallback: float, robust: bool) -> tuple[float, float]:
    left, right, order, kernel = setup[0][DISTANCE], setup[1][DISTANCE], setup[4], setup[6]
    least_h = just_enough(left, right, order + 1, kernel)
    least_b = just_enough(left, right, order + 2, kernel) if robust else least_h
    if not h >= least_h or (robust and not b >= least_b):
        h, b = (h, b) if isnan(fallback) else (fallback, fallback)
    return h if h >= least_h else least_h, b if b >= least_b else least_b


@compiled
def _intervals(
    setup: Setup, pilot: Array, given: float, n: float, rules: Array, values: Array
) -> Array:
    intervals = np.empty((rules.shape[0], values.size, 6))
    for j in range(values.size):
        c, selected_h, selected_b = values[j], given, given
        if isnan(given):
            fuzzy = isnan(c) and not (_constant_t(setup[0]) or _constant_t(setup[1]))
            selected_h, selected_b = mse_bandwidths(setup, pilot, 0.0 if isnan(c) else c, fuzzy)
        for i in range(rules.shape[0]):
            robust, out = rules[i, 1] > 0, intervals[i, j]
            h = selected_h * n ** -rules[i, 2] if isnan(given) else given
            h, b = _usable(setup, h, h if rules[i, 3] else selected_b, rules[i, 4], robust)
            plain_y, plain_t, y, t, yy, yt, tt = plug_in_jumps(setup, h, b, robust)
            if isnan(c):  # the linearisation is at the uncorrected estimates
                ratio = plain_y / plain_t
                centre = ratio + (y - ratio * t) / plain_t
                se = sqrt(variance_of(yy, yt, tt, 1.0, -ratio)) / abs(plain_t)
            else:
                centre, se = y - c * t, sqrt(variance_of(yy, yt, tt, 1.0, -c))
            out[0], out[1], out[2], out[3], out[4], out[5] = centre, rules[i, 0] * se, h, se, nan, b
    return intervals
