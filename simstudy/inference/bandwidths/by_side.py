"""The bandwidths of the shortest interval, where each side and each of y and t may have its own.

It starts from the best that all four share. Then each group that may differ takes its own best in
turn, on one grid (NR appendix B).
"""

from itertools import product
from typing import Literal

import numpy as np

from simstudy.inference.bandwidths.grid import Grid, lowest_of
from simstudy.inference.bandwidths.profile import product_sum
from simstudy.inference.bandwidths.search import SearchSettings, search_for
from simstudy.inference.linear_fit import Target
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import TT, YT, YY, T, Y
from simstudy.inference.smoothness.worst_case import bounds_on
from simstudy.inference.variance.neighbours import side_products

Freedom = Literal["sides", "variables", "both"]
_ROUNDS, _STEP = 3, 0.004  # the grid is fine throughout, since nothing refines its best node
_SIDES = np.arange(2)[:, None]


class OwnSearch:
    def __init__(self, block: Block, settings: SearchSettings) -> None:
        search = search_for(block, settings._replace(eta=1.0, step=_STEP))
        self._grid, self._eta, self._profile = search.grid, settings.eta, search.profile
        profile, runs = search.profile, search.grid.runs
        # The running sums of σ̂²_y, σ̂_yt and σ̂²_t that the search goes by.
        if search.settings.variances == "pointwise":
            products = side_products(profile.points, search.settings.neighbours)
            self._sums = np.array([profile.running_sums(one) for one in products])
        else:
            self._sums = runs.spread(search.covariances[:, None, :2]) * profile.sums_for_squares
        self._own = [product_sum(profile.weights, profile.weights, self._sums[k]) for k in (YY, TT)]
        # One side carries about half of Σw², so by itself it must meet the floor of twice eta.
        self._largest, nodes = profile.largest(0.0)[0], np.arange(runs.total)
        meeting = np.where(self._largest < 2 * self._eta * profile.squares, nodes, runs.total)
        first = np.minimum(runs.min(meeting), runs.edges[1:] - 1)
        self._bias = np.where(nodes >= runs.spread(first), profile.bias, np.nan)

    def bandwidths(self, target: Target, bounds: Array, alpha: float, freedom: Freedom) -> Array:
        """By outcome, target and side."""
        runs, candidates = self._grid.runs.at(target.sample)
        grid, each = Grid(target.sample, runs, self._grid.h[candidates]), target.spread(runs)
        bound = runs.spread(bounds_on(target, bounds).swapaxes(1, 2))
        nodes = np.tile(candidates[runs.edges[1:] - 1], (2, 2, 1))  # by outcome, side and target
        least = np.full(target.sample.size, np.inf)
        for moves in _groups(freedom) * _ROUNDS:
            tried = np.where(moves, candidates, runs.spread(nodes))
            bias, variance = self._bias_and_variance(tried, each, bound)
            best = lowest_of(grid, bias, variance, alpha)
            nodes = np.where(best.risk < least, tried[..., best.node], nodes)
            least = np.minimum(best.risk, least)
        return np.asarray(self._grid.h[nodes].swapaxes(1, 2))

    def _bias_and_variance(
        self, nodes: Indices, target: Target, bound: Array
    ) -> tuple[Array, Array]:
        """The bias is NaN where y's or t's weights do not meet the floor."""
        weights, of_y, of_t = self._profile.weights, nodes[Y], nodes[T]
        in_both = self._sums[YT][:, _SIDES, np.minimum(of_y, of_t)]
        between = product_sum(weights[:, _SIDES, of_y], weights[:, _SIDES, of_t], in_both)
        covariance = np.array([self._own[Y][_SIDES, of_y], between, self._own[T][_SIDES, of_t]])
        largest, squares = self._largest[_SIDES, nodes], self._profile.squares[_SIDES, nodes]
        meets = (largest.max(axis=1) < self._eta * squares.sum(axis=1)).all(axis=0)
        bias = (bound * self._bias[_SIDES, nodes]).sum(axis=(0, 1))
        return np.where(meets, bias, np.nan), target.variance(covariance.sum(axis=1))


def _groups(freedom: Freedom) -> list[Array]:
    """Which of the four bandwidths move together, by outcome and side. The first has all."""
    options = np.array([[True, True], [True, False], [False, True]])
    variables = options if freedom in ("variables", "both") else options[:1]
    sides = options if freedom in ("sides", "both") else options[:1]
    return [np.outer(*pair)[..., None] for pair in product(variables, sides)]
