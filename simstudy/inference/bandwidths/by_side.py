"""The bandwidths of the shortest interval, where each side and each of y and t may have its own.

Each side's fits are tabulated on a grid of bandwidths, with the covariance of y's fit at one and
t's at another. Any choice of four bandwidths is then a look-up (NR appendix B).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.inference.bandwidths.risk import LocalSettings, floor_among, meets_floor, risk
from simstudy.inference.estimators.local import local_regression, side_estimate
from simstudy.inference.linear_fit import Bounds, Combination, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import TIE, LocalPolynomial
from simstudy.inference.sample.checked import Sample, require_fit, require_window
from simstudy.inference.sample.points import TT, YT, YY, Points, support_points
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.smoothness.worst_case import polynomial_bias
from simstudy.inference.variance.neighbours import pooled_variances, products_in_order

Candidates = int | slice  # one of a side's choices, or all

_GRID_POINTS = 80
_ROUNDS = 4  # in which each side takes its own best, given the other's


class Given(NamedTuple):
    y_below: float
    y_above: float
    t_below: float
    t_above: float


class Freedom(NamedTuple):
    """Either the four bandwidths, or which of them the search lets differ."""

    given: Given | None = None
    by_side: bool = False
    by_variable: bool = False


class Choice(NamedTuple):
    """The rows of one side's table for y's bandwidth and for t's."""

    y: int
    t: int


@dataclass(frozen=True)
class Tabulated:
    """One side's fits, with a row for each bandwidth."""

    points: Points
    polynomial: LocalPolynomial
    h: Array
    weights: Array
    bias: Array  # for a unit bound
    allowed: np.ndarray  # by the floor for this side alone
    largest: Array  # max w²
    squares: Array  # Σw²
    # The (co)variances that the search goes by. yt has y's bandwidth in rows, and t's in columns.
    yy: Array
    yt: Array
    tt: Array
    _residuals: dict[int, Residuals] = field(default_factory=dict)

    def residuals(self, row: int) -> Residuals:
        if row not in self._residuals:
            order, _, kernel = self.polynomial
            regression = local_regression(self.points, self.h[row], order, kernel)
            self._residuals[row] = Residuals(self.points, regression)
        return self._residuals[row]


def tabulate(sample: Sample, settings: LocalSettings, given: Given | None) -> list[Tabulated]:
    order, _, kernel = settings.polynomial
    both = require_fit(sample, order, kernel, None)
    least = [side[DISTANCE, order] * (1 + TIE) for side in both]
    if given is None:
        grids = [_common_grid(both, least)] * 2
    else:
        grids = [np.array([given.y_below, given.t_below]), np.array([given.y_above, given.t_above])]
        for one, grid in zip(both, grids, strict=True):
            require_window([one], grid.min(), order + 1, kernel)

    points, tables = sample.shared(support_points), []
    pointwise = products_in_order(sample, settings.neighbours)
    pooled = pooled_variances(sample, settings.neighbours)
    for s, (side, grid) in enumerate(zip(points.sides(), grids, strict=True)):
        fitted = (grid >= least[s]) | (given is not None)
        weights = np.zeros((grid.size, len(side)))
        for row in np.flatnonzero(fitted):
            inside = side.within(grid[row], kernel)
            first = inside.start - side.start
            found = side_estimate(inside, grid[row], settings.polynomial).weights
            weights[row, first : first + len(inside)] = found
        if settings.pooled:
            products = np.outer(pooled[s], side.count)
        else:
            products = pointwise[:, side.start : side.start + len(side)]
        yy, tt = products[[YY, TT]] @ (weights**2).T
        yt = (weights * products[YT]) @ weights.T
        bias = np.array(polynomial_bias(side, weights, order))
        largest, squares = (weights**2).max(axis=1), weights**2 @ side.count
        # One side carries about half of Σw², hence twice eta.
        lowest = floor_among(largest, squares, 2 * (settings.eta or 1.0))
        floor = np.arange(grid.size) >= lowest, largest, squares
        tables.append(Tabulated(side, settings.polynomial, grid, weights, bias, *floor, yy, yt, tt))
    return tables


def _common_grid(both: tuple[Array, Array], least: list[float]) -> Array:
    """Geometric in the distance beyond the point that is nearest the cutoff."""
    origin = min(side[DISTANCE, 0] for side in both)
    most = max(*least, *(side[DISTANCE, -1] for side in both))
    nearest = max(min(least) - origin, 1e-3 * (most - origin))
    grid = origin + np.geomspace(nearest, most - origin, _GRID_POINTS)
    grid[-1] = most
    return np.asarray(grid)


def choose(
    tables: list[Tabulated],
    combination: Combination,
    bounds: Bounds,
    freedom: Freedom,
    settings: LocalSettings,
) -> list[Choice]:
    """From the best choice that both sides share, each side in turn takes its own best."""
    if freedom.given is not None:
        return [Choice(y=0, t=1)] * 2
    size, (on_y, on_t) = tables[0].h.size, combination
    for_y = for_t = np.arange(size)
    if freedom.by_variable:
        for_y, for_t = np.divmod(np.arange(size**2), size)

    bias, variance = [], []
    by_side = (bounds.y_below, bounds.t_below), (bounds.y_above, bounds.t_above)
    for table, (b_y, b_t) in zip(tables, by_side, strict=True):
        own = abs(on_y) * b_y * table.bias[for_y] + abs(on_t) * b_t * table.bias[for_t]
        bias.append(np.where(table.allowed[for_y] & table.allowed[for_t], own, np.inf))
        variance.append(
            on_y**2 * table.yy[for_y]
            + 2 * on_y * on_t * table.yt[for_y, for_t]
            + on_t**2 * table.tt[for_t]
        )

    def best(below: Candidates, above: Candidates) -> int:
        """The candidate of least length; the last, if none is allowed."""
        allowed = _meet_floor(tables, for_y[below], for_y[above], settings.eta or 1.0)
        allowed &= _meet_floor(tables, for_t[below], for_t[above], settings.eta or 1.0)
        total = np.where(allowed, bias[0][below] + bias[1][above], np.inf)
        lengths = risk(total, variance[0][below] + variance[1][above], settings.alpha)
        return int(np.nanargmin(lengths)) if np.isfinite(lengths).any() else total.size - 1

    every = slice(None)
    below = above = best(every, every)
    for _ in range(_ROUNDS if freedom.by_side else 0):
        below = best(every, above)
        above = best(below, every)
    return [Choice(int(for_y[index]), int(for_t[index])) for index in (below, above)]


def _meet_floor(
    tables: list[Tabulated], below: np.ndarray, above: np.ndarray, eta: float
) -> np.ndarray:
    """Over both sides, at these rows of their tables."""
    left, right = tables
    largest = np.maximum(left.largest[below], right.largest[above])
    return meets_floor(largest, left.squares[below] + right.squares[above], eta)
