"""Kolesár and Rothe's computer-generated designs (their section S2)."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import Literal

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import population_jump, repeated, require_size
from simstudy.dgps.outcomes import AnyOutcome, Limits, range_of
from simstudy.engine.settings import require
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample import Sample
from simstudy.inference.sample.block import Block

_MOST_POINTS = 1000


@dataclass(frozen=True)
class SinCos(AnyOutcome):
    kind = "sharp"

    cef: Literal["linear", "cos", "sin"] = "linear"
    g_plus: int = 5
    g_minus: int = 5
    n: int = 100

    def validate(self) -> None:
        require_size(self.n)
        for name, points in (("g_plus", self.g_plus), ("g_minus", self.g_minus)):
            require(
                2 <= points <= _MOST_POINTS,
                name,
                points,
                f"from 2 to the limit of {_MOST_POINTS:,}",
            )
        self.validate_outcome()

    def mean_range(self) -> Limits:
        return range_of(self._cells[1])

    @property
    def truth(self) -> float:
        return 0.0

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """x, E[y | x], and whole numbers in proportion to its mass: half lies on each side."""
        x = np.concatenate(
            [
                np.arange(-self.g_minus, 0) / self.g_minus,
                np.arange(1, self.g_plus + 1) / self.g_plus,
            ]
        )
        wave = {"linear": np.zeros_like(x), "cos": np.cos(np.pi * x), "sin": np.sin(np.pi * x)}[
            self.cef
        ]
        return x, x + 0.05 * wave, np.where(x < 0, self.g_plus, self.g_minus)

    def population(self) -> Sample:
        """A population with the design's distribution of x, and no noise."""
        x, mean, mass = self._cells
        return Sample(np.repeat(mean, mass.astype(int)), np.repeat(x, mass.astype(int)))

    def facts(self) -> dict[str, float]:
        return population_jump(self.population(), 1)

    def draw_block(self, rng: Generator, size: int) -> Block:
        x, mean, mass = self._cells
        counts = rng.multinomial(self.n, mass / mass.sum(), size)
        y = self.y_from(repeated(mean, counts), rng.standard_normal((size, self.n)), sqrt(0.1))
        return Block.stacked(y, repeated(x, counts))
