"""Conventional, undersmoothed and robust bias-corrected intervals at plug-in bandwidths."""

from math import isnan, nan, sqrt
from typing import NamedTuple

from simstudy.inference.bias_aware import Interval
from simstudy.inference.jit import Array, compiled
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


class Rule(NamedTuple):
    """How an interval gets from the selector's bandwidths to its own."""

    critical: float
    robust: bool
    shrinkage: float  # h is multiplied by n to the minus this
    own_window: bool  # whether the variance ignores b
    fallback: float  # h and b where they hold too few points; NaN raises each to just enough
    h: float | None  # a bandwidth that replaces the selector


def _setup(sample: Sample, settings: FitSettings) -> Setup:
    order, deriv, kernel, hc1 = settings
    left, right = require_points(sample, order + 1, f"a fit of order {order}", "Lower the order.")
    products = (NONE, NONE) if hc1 else sample.shared(neighbour_products, LOCAL_MEAN)
    return left, right, *products, order, deriv, kernel, y_origin(sample)


def _pilot(sample: Sample, settings: FitSettings) -> Array:
    return pilot_fits(sample.shared(_setup, settings), sample.shared(spread))


def selected_bandwidths(
    sample: Sample, settings: FitSettings, c: float | None
) -> tuple[float, float]:
    """h and b for the jump in y - c·t, or for the ratio of the jumps if c is None."""
    setup, pilot = sample.shared(_setup, settings), sample.shared(_pilot, settings)
    fuzzy = c is None and not (_constant_t(setup[0]) or _constant_t(setup[1]))
    return mse_bandwidths(setup, pilot, c or 0.0, fuzzy)


@compiled
def _constant_t(side: Array) -> bool:
    j = 0
    while j < side.shape[1] and side[SUM_TT, j] == 0 and side[MEAN_T, j] == side[MEAN_T, 0]:
        j += 1
    return bool(j == side.shape[1])


def plug_in_interval(
    sample: Sample, settings: FitSettings, rule: Rule, c: float | None
) -> Interval:
    """The interval for the jump in y - c·t, or for the ratio of the jumps if c is None."""
    critical, robust, shrinkage, own_window, fallback, h = rule
    setup = sample.shared(_setup, settings)
    points = settings.order + 1 + robust
    if robust:
        require_points(sample, points, "the bias correction", "Use a bias-aware method.")
    if h is None:
        h, b = sample.shared(selected_bandwidths, settings, c)
        h *= sample.x.size**-shrinkage
    else:
        require_window(setup[0][DISTANCE], setup[1][DISTANCE], h, points, settings.kernel)
        b = h
    centre, se, h = _interval(
        setup, h, h if own_window else b, fallback, robust, nan if c is None else c
    )
    return centre, critical * se, h, se, nan


@compiled
def _interval(
    setup: Setup, h: float, b: float, fallback: float, robust: bool, c: float
) -> tuple[float, float, float]:
    left, right, order, kernel = setup[0][DISTANCE], setup[1][DISTANCE], setup[4], setup[6]
    least_h = just_enough(left, right, order + 1, kernel)
    least_b = just_enough(left, right, order + 2, kernel) if robust else least_h
    if not h >= least_h or (robust and not b >= least_b):
        h, b = (h, b) if isnan(fallback) else (fallback, fallback)
    h, b = h if h >= least_h else least_h, b if b >= least_b else least_b

    plain_y, plain_t, y, t, yy, yt, tt = plug_in_jumps(setup, h, b, robust)
    if not isnan(c):
        return y - c * t, sqrt(variance_of(yy, yt, tt, 1.0, -c)), h
    ratio = plain_y / plain_t  # the linearisation is at the uncorrected estimates
    se = sqrt(variance_of(yy, yt, tt, 1.0, -ratio)) / abs(plain_t)
    return ratio + (y - ratio * t) / plain_t, se, h
