"""An index of whether the noise is skewed enough to harm an interval."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.sample.checked import Sample
from simstudy.inference.variance.shape import Lean, skewness

MUCH_SKEW, TOO_MUCH_SKEW = 0.15, 0.6  # docs/skew.md says how they were fitted
_ROWS_FOR_MOMENTS = 300  # on each side; a narrow window may well have missed the tail
_CORE = 0.8  # the share of Σw² that the rows near the cutoff carry


class _Side(NamedTuple):
    """Its rows run outwards from the cutoff."""

    x: Array  # |x|
    y: Array
    noisy: Array  # y less the effect of t
    w: Array

    def lean(self) -> Lean:
        """From the residuals about a cubic, whose skewness is less what chance gives."""
        rows = int(np.flatnonzero(self.w).max(initial=0)) + 1
        if np.unique(self.y).size > 2:  # a binary y has no tail that the window could miss
            rows = self._with_ties(max(rows, _ROWS_FOR_MOMENTS))
        x = self.x[:rows]
        order = min(3, int(np.count_nonzero(np.diff(x))))
        e = PolynomialFit(x, np.ones(x.size), order).residuals(self.noisy[:rows] - self.noisy[0])
        if (variance := float((e**2).mean())) <= 1e-20 * np.ptp(self.noisy) ** 2:
            return Lean(0.0, 0.0)
        own, squares = max(abs(skewness(e)) - sqrt(6 / x.size), 0.0), float(self.w @ self.w)
        return Lean(sqrt(variance * squares), own * float((self.w**3).sum()) / squares**1.5)

    def is_flat(self) -> bool:
        squares = (self.w**2).cumsum()
        core = max(int(squares.searchsorted(_CORE * squares[-1])) + 1, 10)
        return bool(np.ptp(self.y[: self._with_ties(core)]) == 0)

    def _with_ties(self, rows: int) -> int:
        """So many rows, and all others at the last one's x."""
        return int(self.x.searchsorted(self.x[:rows][-1], "right"))


class Skew(NamedTuple):
    size: float  # see `index_of`
    is_flat: bool  # whether y is constant near the cutoff, on each side

    @classmethod
    def of(cls, sample: Sample, raw_y: Array, w: Array, effect: float) -> "Skew":
        """Of the noise in y - effect·t, under the rows' weights w. y may be less the covariates."""
        noisy = sample.y if sample.t is None else sample.y - effect * sample.t
        order = np.argsort(abs(sample.x))
        columns = np.array([abs(sample.x), raw_y, noisy, w])[:, order]
        below = sample.x[order] < 0
        both = [_Side(*columns[:, rows]) for rows in (below, ~below)]
        return cls(index_of([side.lean() for side in both]), all(side.is_flat() for side in both))

    @property
    def harms_usual(self) -> bool:
        return self.is_flat or self.size > MUCH_SKEW

    @property
    def harms_adjusted(self) -> bool:
        return self.is_flat or self.size > TOO_MUCH_SKEW


def index_of(sides: Sequence[Lean]) -> float:
    """Σ|μ₃·Σw³|/(Σσ²·Σw²)^(3/2), over the sides.

    It is the estimate's skewness, but that the sides may not cancel: the error of the standard
    error does not.
    """
    third = sum(abs(side.skewness) * side.sd**3 for side in sides)
    return float(third / sum(side.sd**2 for side in sides) ** 1.5) if third else 0.0
