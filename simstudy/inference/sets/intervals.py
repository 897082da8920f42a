"""The sharp interval, the Anderson-Rubin test and the delta method, for any linear fit."""

from collections.abc import Callable
from math import inf, isfinite, isnan, nan, sqrt
from typing import NamedTuple

from simstudy.inference.linear_fit import OUTCOME, Combination, LinearFit, Variance
from simstudy.inference.numerics.jit import everywhere
from simstudy.inference.sets.critical import tail
from simstudy.inference.variance.sandwich import variance_of


class Interval(NamedTuple):
    """centre ± half_length. A figure that is undefined on the sample is NaN."""

    centre: float
    half_length: float
    bandwidth: float
    se: float
    bias: float  # the bound on it
    degrees: float = inf  # of freedom, of the critical value


# Where compiled code keeps the fields of an `Interval` in an array. Its critical values are normal.
CENTRE, HALF_LENGTH, BANDWIDTH, SE, BIAS = range(5)


class Inference(NamedTuple):
    """How a fit becomes an interval."""

    variance: Variance
    half_length: Callable[[float, float], float]  # from the bound on the bias, and the se
    degrees: float = inf


def jump_interval(fit: LinearFit, combination: Combination, inference: Inference) -> Interval:
    """The interval for the jump in on_y·y + on_t·t (NR section 4)."""
    on_y, on_t = combination
    centre = on_y * fit.jumps.y + on_t * fit.jumps.t
    se = sqrt(variance_of(fit.covariance(inference.variance), on_y, on_t))
    bias = nan if fit.bias is None else abs(on_y) * fit.bias.y + abs(on_t) * fit.bias.t
    half_length = inference.half_length(bias, se)
    return Interval(centre, half_length, fit.bandwidth, se, bias, inference.degrees)


def sharp_interval(fit: LinearFit, inference: Inference) -> Interval:
    return jump_interval(fit, OUTCOME, inference)


def auxiliary(c: float) -> Combination:
    """y - c·t, which has no jump if the effect is c."""
    return Combination(1.0, -c)


def accepts(test: Interval) -> bool:
    """The Anderson-Rubin test keeps c if the interval for the jump in y - c·t holds zero."""
    return bool(abs(test.centre) <= test.half_length)


def p_value(interval: Interval) -> float:
    """The alpha at which an interval with this centre, bias and se would just reach zero."""
    bias = 0.0 if isnan(interval.bias) else interval.bias
    if interval.se == 0:
        return float(abs(interval.centre) <= bias)
    statistic, r = abs(interval.centre) / interval.se, bias / interval.se
    return min(tail(statistic, r, interval.degrees), 1.0)


@everywhere
def delta_method(test: Interval, first_stage: float, centre: float) -> Interval:
    """The interval for the ratio of the jumps, from the test at a preliminary ratio.

    To first order, the ratio's error is that of the jump in y - c·t over the first stage
    (NR appendix A.3). It is undefined if t does not jump.
    """
    if not (first_stage != 0 and isfinite(centre)):
        return Interval(nan, nan, test.bandwidth, nan, nan, test.degrees)
    scale = abs(first_stage)
    half_length, se, bias = test.half_length / scale, test.se / scale, test.bias / scale
    return Interval(centre, half_length, test.bandwidth, se, bias, test.degrees)
