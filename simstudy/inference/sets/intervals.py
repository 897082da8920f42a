"""From an estimate, its standard error and its bias to an interval, a test and a p-value."""

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import either
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.sets.critical import half_length, tail

_IN_UNITS_OF_Y = "down", "up", "se", "bias", "se_down", "se_up"


class Interval(NamedTuple):
    """From centre - down to centre + up. A figure that is undefined on a sample is NaN.

    Each field is an array with an entry for each target, or one number for all.
    """

    centre: Any
    down: Any
    up: Any
    bandwidth: Any
    se: Any
    bias: Any  # the bound on it
    degrees: Any = inf  # of freedom, of the critical value
    se_down: Any = nan  # those behind the two margins, if they are not `se`
    se_up: Any = nan

    @property
    def half_length(self) -> Any:
        return (self.down + self.up) / 2

    @property
    def towards_zero(self) -> Any:
        """The margin on that side."""
        return np.where(self.centre > 0, self.down, self.up)

    @property
    def contains_zero(self) -> Any:
        """The Anderson-Rubin test keeps c if the interval for the jump in y - c·t does (NR 4)."""
        return abs(self.centre) <= self.towards_zero

    def at(self, targets: Any) -> "Interval":
        return Interval(*(one[targets] if np.ndim(one) else one for one in self))

    def single(self) -> "Interval":
        """That of a block of one, in plain numbers."""
        return Interval(*map(float, self.at(0)))


def allowing_for_bias(
    centre: Any, bandwidth: Any, se: Any, bias: Any, alpha: float, degrees: Any = inf
) -> Interval:
    """centre ± cv(bias/se)·se. A bias of None is ignored."""
    margin = half_length(0 * se if bias is None else bias, se, alpha, degrees)
    return Interval(centre, margin, margin, bandwidth, se, nan if bias is None else bias, degrees)


@quietly
def p_value(interval: Interval) -> Any:
    """The alpha at which an interval with this centre, bias and se would just reach zero."""
    bias, size = np.fmax(interval.bias, 0.0), abs(interval.centre)
    own = np.where(interval.centre > 0, interval.se_down, interval.se_up)
    se = np.where(np.isnan(own), interval.se, own)
    chance = tail(size / se, bias / se, interval.degrees)
    return np.where(se == 0, size <= bias, np.minimum(chance, 1))


def delta_method(test: Interval, first_stage: Any, centre: Any) -> Interval:
    """The interval for the ratio of the jumps, from the test at a preliminary ratio.

    To first order, the ratio's error is that of the jump in y - c·t over the first stage
    (NR appendix A.3). It is undefined if t does not jump.
    """
    is_defined = (first_stage != 0) & np.isfinite(centre)
    scale = np.where(is_defined, 1 / abs(first_stage), nan)
    mirrored = test._replace(down=test.up, up=test.down, se_down=test.se_up, se_up=test.se_down)
    found = either(first_stage > 0, test, mirrored)
    scaled = {name: scale * getattr(found, name) for name in _IN_UNITS_OF_Y}
    return found._replace(centre=np.where(is_defined, centre, nan), **scaled)
