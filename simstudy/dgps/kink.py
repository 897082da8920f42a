"""A fuzzy kink design: Table 1's grid, with jumps in slopes and bounds on third derivatives."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simstudy.dgps.compiled_steps import table_one_spline
from simstudy.dgps.fuzzy import TableOneGrid
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample


@dataclass(frozen=True)
class FuzzyKink(TableOneGrid):
    """As in most kink applications, t is an amount, not a yes or no."""

    deriv = 1

    def means(self, x: Array) -> tuple[Array, Array]:
        # A third derivative of sign(x) near the cutoff is the worst case for a jump in slopes.
        curve, kink = table_one_spline(x, 3) / 6, self.tau_t * np.maximum(x, 0)
        return self.b_y * curve + self.theta * kink, 0.3 - self.b_t * curve + kink

    def draw(self, rng: Generator) -> Sample:
        x = (
            self.POINTS[rng.integers(self.POINTS.size, size=self.n)]
            if self.support == "discrete"
            else rng.uniform(-1, 1, self.n)
        )
        x.sort()
        (mean_y, mean_t), (e1, e2) = self.means(x), rng.standard_normal((2, self.n))
        return Sample(self.y_from(mean_y, 0.5 * e2 + 0.75**0.5 * e1, 0.1), x, mean_t + 0.05 * e2)
