"""The designs of Noack and Rothe's Table 1 (their section 7.1)."""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Literal

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import (
    require_bound,
    require_size,
    treatment_threshold,
)
from simstudy.dgps.compiled_steps import pick_columns, table_one_means
from simstudy.dgps.outcomes import GRID, AnyOutcome, Limits, range_of
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample


@dataclass(frozen=True)
class TableOneGrid(AnyOutcome):
    """What the jump designs and the kink design share."""

    kind = "fuzzy"
    POINTS = np.concatenate([np.arange(-15, 0), np.arange(1, 16)]) / 15

    support: Literal["discrete", "continuous"] = "discrete"
    tau_t: float = 0.5
    b_y: float = 1.0
    b_t: float = 0.2
    n: int = 1000
    theta: float = 2.0

    def validate(self) -> None:
        require_size(self.n)
        require_bound("b_y", self.b_y)
        require_bound("b_t", self.b_t)
        require(isfinite(self.theta), "theta", self.theta, "finite")
        require(isfinite(self.tau_t) and self.tau_t != 0, "tau_t", self.tau_t, "finite and not 0")
        self.validate_outcome()

    def means(self, x: Array) -> tuple[Array, Array]:
        """E[y | x] and E[t | x]."""
        raise NotImplementedError

    def mean_range(self) -> Limits:
        return range_of(self.means(GRID)[0])

    @property
    def truth(self) -> float:
        return self.theta


@dataclass(frozen=True)
class FuzzyJump(TableOneGrid):
    def validate(self) -> None:
        super().validate()
        probability = self.means(np.linspace(-1, 1, 2001))[1]
        if probability.min() < -1e-12 or probability.max() > 1 + 1e-12:
            raise InputError(
                f"With tau_t={self.tau_t:g} and b_t={self.b_t:g}, the chance of treatment leaves "
                "[0, 1], and b_t would not be its true bound. Move them towards 0."
            )

    def means(self, x: Array) -> tuple[Array, Array]:
        return table_one_means(x, self.b_y, self.b_t, self.tau_t, self.theta)

    @cached_property
    def _at_points(self) -> Array:
        mean_y, mean_t = self.means(self.POINTS)
        return np.array([self.POINTS, mean_y, treatment_threshold(mean_t)])

    def draw(self, rng: Generator) -> Sample:
        discrete = self.support == "discrete"
        if discrete:
            picked = pick_columns(self._at_points, rng.random(self.n))
            x, mean_y, limit = picked[0], picked[1], picked[2]
        else:
            x = rng.uniform(-1, 1, self.n)
            x.sort()  # the order of rows is arbitrary, and sorted rows are quicker to work with
            mean_y, limit = self.means(x)
        return self.fuzzy_sample(rng, (x, mean_y, limit), discrete, noise=0.1, correlation=0.5)
