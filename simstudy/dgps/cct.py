"""The designs of PLRD's Table 3: noise, and those of Calonico, Cattaneo and Titiunik (2014)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.random import Generator

from simstudy.dgps.base import require_size
from simstudy.dgps.outcomes import GRID, AnyOutcome, Limits, range_of
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import Block

# The coefficients of 1, x, x², ... below the cutoff, and above it.
_POLYNOMIALS = {
    "noise": ((0.0,), (0.0,)),
    "setting1": ((0.48, 1.27, 7.18, 20.21, 21.54, 7.33), (0.52, 0.84, -3.00, 7.99, -9.01, 3.56)),
    "setting2": ((3.71, 2.30, 3.28, 1.45, 0.23, 0.03), (0.26, 18.49, -54.81, 74.30, -45.02, 9.83)),
    "setting3": (
        (0.48, 1.27, -3.59, 14.147, 23.694, 10.995),
        (0.52, 0.84, -0.30, -2.397, -0.901, 3.56),
    ),
    "setting4": ((0.0, 0.0, 3.0), (0.0, 0.0, 4.0)),
}


@dataclass(frozen=True)
class CCT(AnyOutcome):
    kind = "sharp"

    design: Literal["noise", "setting1", "setting2", "setting3", "setting4"] = "setting1"
    n: int = 500

    def validate(self) -> None:
        require_size(self.n)
        self.validate_outcome()

    @property
    def truth(self) -> float:
        below, above = _POLYNOMIALS[self.design]
        return round(above[0] - below[0], 12)

    def mean(self, x: Array) -> Array:
        below, above = _POLYNOMIALS[self.design]
        return np.where(x < 0, polyval(x, below), polyval(x, above))

    def mean_range(self) -> Limits:
        return range_of(self.mean(GRID))

    def draw_block(self, rng: Generator, size: int) -> Block:
        noise, shape = self.design == "noise", (size, self.n)
        x = np.sort(rng.uniform(-1, 1, shape) if noise else 2 * rng.beta(2, 4, shape) - 1)
        score = rng.standard_normal(shape)
        return Block.stacked(self.y_from(self.mean(x), score, 1.0 if noise else 0.1295), x)
