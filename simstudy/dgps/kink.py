"""A fuzzy kink design: Table 1's grid, with jumps in slopes and bounds on third derivatives."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simstudy.dgps.fuzzy import FACTORS, KNOTS, TableOneGrid
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import Block


@dataclass(frozen=True)
class FuzzyKink(TableOneGrid):
    """As in most kink applications, t is an amount, not a yes or no."""

    deriv = 1

    def means(self, x: Array) -> tuple[Array, Array]:
        # A third derivative of sign(x) near the cutoff is the worst case for a jump in slopes.
        cubics = (
            f * np.maximum(abs(x) - knot, 0) ** 3 for knot, f in zip(KNOTS, FACTORS, strict=True)
        )
        curve, kink = sum(cubics) / 6, self.tau_t * np.maximum(x, 0)
        return self.b_y * curve + self.theta * kink, 0.3 - self.b_t * curve + kink

    def draw_block(self, rng: Generator, size: int) -> Block:
        x, mean_y, mean_t = self.design_points(rng, size)
        e1, e2 = rng.standard_normal((2, *x.shape))
        y = self.y_from(mean_y, 0.5 * e2 + 0.75**0.5 * e1, 0.1)
        return Block.stacked(y, x, mean_t + 0.05 * e2)
