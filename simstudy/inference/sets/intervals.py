"""The sharp interval, the Anderson-Rubin test and the delta method, for any linear fit."""

from math import inf, isfinite, isnan, nan, sqrt
from typing import NamedTuple

from simstudy.inference.linear_fit import OUTCOME, Combination, LinearFit, Variance
from simstudy.inference.numerics.jit import everywhere
from simstudy.inference.sets.critical import folded_quantile, tail
from simstudy.inference.variance.sandwich import variance_of


class Interval(NamedTuple):
    """From centre - down to centre + up. A figure that is undefined on the sample is NaN."""

    centre: float
    down: float
    up: float
    bandwidth: float
    se: float
    bias: float  # the bound on it
    degrees: float = inf  # of freedom, of the critical value
    se_down: float = nan  # those behind the two margins, if they are not `se`
    se_up: float = nan

    @property
    def half_length(self) -> float:
        return (self.down + self.up) / 2


# Where compiled code keeps the fields of an `Interval` in an array. Its critical values are normal.
CENTRE, DOWN, UP, BANDWIDTH, SE, BIAS = range(6)


class Inference(NamedTuple):
    """How a fit becomes an interval."""

    variance: Variance
    alpha: float = nan
    degrees: float = inf
    multiple: float | None = None  # of the se: in place of alpha, if the bias is left out


def jump_interval(fit: LinearFit, combination: Combination, inference: Inference) -> Interval:
    """The interval for the jump in on_y·y + on_t·t (NR section 4)."""
    on_y, on_t = combination
    centre = on_y * fit.jumps.y + on_t * fit.jumps.t
    se = sqrt(variance_of(fit.covariance(inference.variance), on_y, on_t))
    bias = nan if fit.bias is None else abs(on_y) * fit.bias.y + abs(on_t) * fit.bias.t
    if inference.multiple is None:
        return allowing_for_bias(
            centre, fit.bandwidth, se, bias, inference.alpha, inference.degrees
        )
    margin = inference.multiple * se
    return Interval(centre, margin, margin, fit.bandwidth, se, bias, inference.degrees)


def allowing_for_bias(
    centre: float, bandwidth: float, se: float, bias: float, alpha: float, degrees: float = inf
) -> Interval:
    """centre ± cv(bias/se)·se."""
    margin = folded_quantile(bias, se, alpha, degrees)
    return Interval(centre, margin, margin, bandwidth, se, bias, degrees)


def sharp_interval(fit: LinearFit, inference: Inference) -> Interval:
    return jump_interval(fit, OUTCOME, inference)


def auxiliary(c: float) -> Combination:
    """y - c·t, which has no jump if the effect is c."""
    return Combination(1.0, -c)


@everywhere
def towards_zero(interval: Interval) -> float:
    """The margin on that side."""
    return interval.down if interval.centre > 0 else interval.up


def accepts(test: Interval) -> bool:
    """The Anderson-Rubin test keeps c if the interval for the jump in y - c·t holds zero."""
    return bool(abs(test.centre) <= towards_zero(test))


def p_value(interval: Interval) -> float:
    """The alpha at which an interval with this centre, bias and se would just reach zero."""
    bias = 0.0 if isnan(interval.bias) else interval.bias
    own = interval.se_down if interval.centre > 0 else interval.se_up
    se = interval.se if isnan(own) else own
    if se == 0:
        return float(abs(interval.centre) <= bias)
    statistic, r = abs(interval.centre) / se, bias / se
    return min(tail(statistic, r, interval.degrees), 1.0)


@everywhere
def delta_method(test: Interval, first_stage: float, centre: float) -> Interval:
    """The interval for the ratio of the jumps, from the test at a preliminary ratio.

    To first order, the ratio's error is that of the jump in y - c·t over the first stage
    (NR appendix A.3). It is undefined if t does not jump.
    """
    if not (first_stage != 0 and isfinite(centre)):
        return Interval(nan, nan, nan, test.bandwidth, nan, nan, test.degrees, nan, nan)
    scale = abs(first_stage)
    down, up, se_down, se_up = test.down, test.up, test.se_down, test.se_up
    if first_stage < 0:
        down, up, se_down, se_up = up, down, se_up, se_down
    return Interval(
        centre,
        down / scale,
        up / scale,
        test.bandwidth,
        test.se / scale,
        test.bias / scale,
        test.degrees,
        se_down / scale,
        se_up / scale,
    )
