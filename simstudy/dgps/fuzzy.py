"""The designs of Noack and Rothe's Table 1 (their section 7.1)."""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Literal

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import repeated, require_bound, require_size, sorted_uniforms
from simstudy.dgps.outcomes import GRID, AnyOutcome, Limits, range_of
from simstudy.dgps.spline import Branch, Curve
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import Block

# NR's f(x) is Σ factor·max(|x| - knot, 0)². Its second derivative peaks by the cutoff.
KNOTS, FACTORS = (0.0, 0.1, 0.6), (1.0, -1.5, 1.25)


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

    def design_points(self, rng: Generator, size: int) -> tuple[Array, Array, Array]:
        """x, E[y | x] and E[t | x], with a row for each sample."""
        if self.support == "continuous":
            return (x := sorted_uniforms(rng, size, self.n)), *self.means(x)
        counts = rng.multinomial(self.n, np.full(self.POINTS.size, 1 / self.POINTS.size), size)
        x, mean_y, mean_t = (
            repeated(one, counts) for one in (self.POINTS, *self.means(self.POINTS))
        )
        return x, mean_y, mean_t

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

    @cached_property
    def _curves(self) -> tuple[Curve, Curve]:
        def curve(level: float, jump: float, bound: float) -> Curve:
            """level + jump·D + bound·sign(x)·f(x)/2."""
            bends = bound * np.cumsum(FACTORS)
            left, right = (tuple(one.tolist()) for one in (-bends, bends))
            return Curve(
                Branch(level, 0.0, KNOTS[1:], left), Branch(level + jump, 0.0, KNOTS[1:], right)
            )

        return curve(0.0, self.theta * self.tau_t, self.b_y), curve(0.3, self.tau_t, -self.b_t)

    def means(self, x: Array) -> tuple[Array, Array]:
        return self._curves[0](x), self._curves[1](x)

    def draw_block(self, rng: Generator, size: int) -> Block:
        x, mean_y, chance = self.design_points(rng, size)
        y, t = self.fuzzy_outcomes(rng, mean_y, chance, noise=0.1, correlation=0.5)
        return Block.stacked(y, x, t)
