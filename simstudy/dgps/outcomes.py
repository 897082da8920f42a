"""Binary, count, zero-inflated and lognormal outcomes with a given mean.

Each is a rising function of a standard normal score. So it keeps whatever ties that score has to
the treatment, to covariates and to a cluster, and E[y | x] is exactly the mean. A design's truth
and its bounds are therefore those that it has with normal noise.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf, isfinite
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from simstudy.dgps.base import BlockDesign, fuzzy_outcomes
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array

Kind = Literal["normal", "binary", "count", "zero_inflated", "lognormal"]
Limits = tuple[float, float]

CHANCE = 0.0, 1.0
GRID = np.append(np.linspace(-1, -1e-12, 1001), np.linspace(0, 1, 1001))  # both sides' ends
_NOT_ZERO = 0.3  # the share of a zero-inflated outcome's values
_LOWEST = 0.05  # where a mean that would be negative is lifted to
_SLIGHT = 1e-3  # a mean may pass a limit by so much, and is cut off there


def limits_of(kind: Kind | None) -> Limits | None:
    """Of its mean."""
    return None if kind in (None, "normal") else CHANCE if kind == "binary" else (0.0, inf)


def outcome_of(kind: Kind, mean: Array, score: Array) -> Array:
    """A count is Poisson. A lognormal's logarithm has sd 1, and so has a zero-inflated one's."""
    if kind == "binary":
        return np.asarray(ndtr(-score) < mean, dtype=float)
    if kind == "count":
        from scipy.stats import poisson  # slow to import

        return np.asarray(poisson.ppf(ndtr(score.clip(-8, 8)), mean.clip(1e-300)))
    if kind == "zero_inflated":
        above = np.minimum(ndtr(-score) / _NOT_ZERO, 1.0)  # 1 leads to a score of -∞, and so to 0
        score, mean = -ndtri(above), mean / _NOT_ZERO
    return np.asarray(mean * np.exp(score - 0.5))


@dataclass(frozen=True)
class AnyOutcome(BlockDesign):
    """A design whose y may be of any kind. A subclass gives `mean_range`."""

    y_kind: Kind | None = field(default=None, kw_only=True)  # normal, unless given
    y_level: float | None = field(default=None, kw_only=True)  # added to the mean of such a y

    def mean_range(self) -> Limits:
        """The least and the greatest E[y | x], before `y_level`."""
        raise NotImplementedError

    @property
    def is_normal(self) -> bool:
        return limits_of(self.y_kind) is None

    @cached_property
    def _level(self) -> float:
        if self.y_level is not None:
            return self.y_level
        least, most = self.mean_range()
        return _LOWEST - least if least < 0 or most == 0 else 0.0

    def validate_outcome(self) -> None:
        if (limits := limits_of(self.y_kind)) is None:
            require(self.y_level is None, "y_level", self.y_level, "left out with a normal y_kind")
            return
        require(isfinite(self._level), "y_level", self.y_level, "finite")
        least, most = (end + self._level for end in self.mean_range())
        if least < limits[0] - _SLIGHT or not limits[0] < most <= limits[1] + _SLIGHT:
            too_wide = most - least > limits[1]
            remedy = "Flatten it, or choose another y_kind" if too_wide else "Change y_level"
            raise InputError(
                f"The mean of y runs from {least:.3g} to {most:.3g}, which that of a {self.y_kind} "
                f"outcome cannot. {remedy}."
            )

    def y_from(self, mean: Array, score: Array, sd: float) -> Array:
        """Only a normal y has an `sd` of its own. That of the others follows from their mean."""
        if self.y_kind is None or self.is_normal:
            return mean + sd * score
        return outcome_of(self.y_kind, np.maximum(mean + self._level, 0.0), score)

    def fuzzy_outcomes(
        self, rng: Generator, mean: Array, chance: Array, noise: float, correlation: float
    ) -> tuple[Array, Array]:
        """As in `base.fuzzy_outcomes`. Only a normal y has a `noise`."""
        if self.is_normal:
            return fuzzy_outcomes(rng, mean, chance, noise, correlation)
        scores, t = fuzzy_outcomes(rng, np.zeros(mean.shape), chance, 1.0, correlation)
        return self.y_from(mean, scores, noise), t


def range_of(means: Array) -> Limits:
    return float(means.min()), float(means.max())
