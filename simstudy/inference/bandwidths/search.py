"""NR's bandwidth (section 6.2): the greater of ĥ, which gives the shortest interval, and h_min(η).

All targets in a sample share one grid, whose best node a parabola then refines. The interval is
within 0.1% of the shortest.
"""

from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.grid import COARSEST, Grid, Lowest, Terms, lowest_risk
from simstudy.inference.bandwidths.least import least_bandwidth
from simstudy.inference.bandwidths.profile import Profile
from simstudy.inference.bandwidths.working import pooled_variances, working_variances
from simstudy.inference.linear_fit import Target
from simstudy.inference.numerics.arrays import Array, Runs, over_sides
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import T, Y, once
from simstudy.inference.smoothness.worst_case import bounds_on
from simstudy.inference.variance.neighbours import PROJECTION, Neighbours, side_products

_POINTWISE_STEP = 0.025  # such a risk is the more jagged
_FLOOR_STEPS, _FLOOR_ROUNDS = 16, 2  # each round narrows the floor's cell to one of so many steps


class SearchSettings(NamedTuple):
    local: LocalPolynomial
    eta: float = 1.0  # 1 sets no floor
    # The variances that the search goes by: each point's own, their mean near the cutoff, or those
    # of `working_variances`.
    variances: Literal["pointwise", "pooled", "working"] = "pooled"
    neighbours: Neighbours = PROJECTION
    step: float = COARSEST  # the greatest in its grid


class Search:
    """On a block without covariates, from the bandwidths `least` up.

    Attributes
    ----------
    terms, covariances : array
        A jump's variance at a node is Σ_j terms[j]·q'(covariances[:, j])q, for q = (on_y, on_t).
    """

    def __init__(self, block: Block, settings: SearchSettings, least: Array) -> None:
        self.settings, (local, eta, variances, neighbours, step) = settings, settings
        step = min(step, _POINTWISE_STEP) if variances == "pointwise" else step
        self.grid = Grid.over(block, local, least, eta, step)
        self.profile = profile = Profile(block.points, local, self.grid)
        if variances == "pointwise":
            each = (profile.quadratic(one) for one in side_products(block.points, neighbours))
            self.terms = np.array([below + above for below, above in each])
            self.covariances = np.eye(3)[..., None].repeat(len(block), axis=2)
        else:
            self.terms = np.array([*profile.squares, profile.pairs()])
            model = partial(pooled_variances, neighbours=neighbours)
            self.covariances = (model if variances == "pooled" else working_variances)(block)
        self._first_meeting = profile.largest(eta)[1] if eta < 1 else self.grid.runs.firsts
        # While each side has only as many points as coefficients, every h gives the same fit.
        whole = block.support
        entry = over_sides(whole.distance_at(local.order + 1), np.minimum)
        flat_until = entry * (local.kernel != UNIFORM)
        self._limits = np.array([flat_until, (least + entry) / 2, self.grid.h[self._first_meeting]])

    def _terms(self, target: Target, bounds: Array) -> tuple[Terms, Terms]:
        on_variance = target.variance(self.covariances.take(target.sample, axis=2))
        if self.settings.variances != "pointwise":
            on_variance = np.maximum(on_variance, 0.0)
        on_bias = bounds_on(target, bounds)
        return Terms(self.profile.bias, (on_bias[Y] + on_bias[T]).T), Terms(self.terms, on_variance)

    def lowest(self, target: Target, bounds: Array, alpha: float) -> Lowest:
        return lowest_risk(self.grid, target.sample, *self._terms(target, bounds), alpha)

    def bandwidth(self, target: Target, bounds: Array, alpha: float) -> Array:
        """On a flat stretch it is the middle."""
        lowest = self.lowest(target, bounds, alpha)
        flat_until, middle, meets_floor = self._limits.take(target.sample, axis=1)
        h = self.grid.h[lowest.node] if self.settings.local.kernel == UNIFORM else lowest.h
        h = np.where(h <= flat_until, middle, h)
        return np.maximum(h, self.floor[target.sample]) if np.count_nonzero(h < meets_floor) else h

    def cost_of_floor(self, target: Target, bounds: Array, alpha: float) -> float:
        """For the first target: the length at the floor over the least; 1 if it does not bind."""
        lowest, floor = self.lowest(target, bounds, alpha), self._first_meeting[target.sample]
        at_floor = self.grid._replace(runs=Runs(np.ones(self.grid.h.size, np.intp)))
        length = lowest_risk(at_floor, floor, *self._terms(target, bounds), alpha).risk
        return float(np.where(floor > lowest.node, length / lowest.risk, 1.0)[0])

    @cached_property
    def floor(self) -> Array:
        """h_min(η): the least h at which max w² < η·Σw², or max|x| if there is none."""
        (local, eta, *_), grid, node = self.settings, self.grid, self._first_meeting
        floor, sample = grid.h[node], np.flatnonzero(node > grid.runs.firsts)
        node = node[sample]
        for _ in range(_FLOOR_ROUNDS if sample.size and local.kernel != UNIFORM else 0):
            # The first of these failed, but is tried again, and rounding might now let it pass.
            grid = Grid.between(sample, grid.h[node - 1], grid.h[node], _FLOOR_STEPS)
            node = Profile(self.profile.points, local, grid).largest(eta)[1]
            node = np.maximum(node, grid.runs.firsts + 1)
            floor[sample] = grid.h[node]
        return floor


@once
def search_for(block: Block, settings: SearchSettings, least: Array | None = None) -> Search:
    least = least_bandwidth(block, settings.local) if least is None else least
    return Search(block, settings, least)
