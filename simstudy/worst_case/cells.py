"""The cells of one side, on each of which a function's top derivative is constant."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.smoothness.extreme import spline_basis

# Where cells start, as shares of a side's rows. They are finest where methods look closest.
SHARES = (0.0, 0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78)
_TAIL_STEP, _MOST_TAIL_CELLS, _FEWEST_TAIL_ROWS = 3.0, 6, 5
_CHECKED_POINTS = 80


class Cells(NamedTuple):
    """A function of the distance from the cutoff has a coefficient for each of 1, ..., z^(k-1),
    and then its k-th derivative in each cell. z is the distance in `unit`s.
    """

    knots: Array  # where each cell starts; the first is 0
    order: int  # k
    points: Array  # distances that span the side, at which a function is held within its limits

    @classmethod
    def among(cls, distances: Array, order: int) -> "Cells":
        """For a side's distances, in rising order."""
        points, counts = np.unique(distances, return_counts=True)
        # Each point's rows are spread over the gap before it, so that a gap has cells too.
        knots = np.interp(SHARES, [0, *counts.cumsum() / distances.size], [0, *points])
        knots = np.array([0.0, *np.unique(knots[knots > 1e-9 * points[-1]])])
        far = distances[-min(_FEWEST_TAIL_ROWS, distances.size)]
        tail = knots[-1] * _TAIL_STEP ** np.arange(1, _MOST_TAIL_CELLS + 1)
        knots = np.array([float(f"{knot:.4g}") for knot in (*knots, *tail[tail < far])])
        some = np.linspace(0, points.size - 1, _CHECKED_POINTS).round().astype(int)
        return cls(np.unique(knots), order, np.unique([0.0, *points[some]]))

    @property
    def size(self) -> int:
        return self.knots.size

    @property
    def unit(self) -> float:
        return float(self.knots[self.size // 2] or self.points[-1] or 1.0)

    @property
    def widths(self) -> Array:
        return np.diff(self.knots, append=max(self.points[-1], 1.1 * self.knots[-1]))

    def basis(self, distances: Array) -> Array:
        return spline_basis(distances / self.unit, self.knots / self.unit, self.order)

    def scales(self, bound: float) -> Array:
        """What turns coefficients, and derivatives as shares of the bound, into a function."""
        return np.array([1.0] * self.order + [bound * self.unit**self.order] * self.size)

    def coarser(self, every: int) -> "Cells":
        return self._replace(knots=self.knots[::every])


def standard_error(sides: list[tuple[Cells, Array, float]]) -> float:
    """Of the jump in polynomials on the nearest third of each side's distances, with that noise."""
    variance = 0.0
    for cells, distances, noise in sides:
        k, points = cells.order, np.unique(distances)
        reach = max(distances[distances.size // 3], points[:k][-1])
        basis = cells.basis(distances[distances <= reach])[:, :k]
        variance += (noise / cells.unit ** (k - 2)) ** 2 * np.linalg.pinv(basis.T @ basis)[-2, -2]
    return sqrt(variance)
