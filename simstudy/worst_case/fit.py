"""How well a function on one side fits the data, and the nearest one within a bound."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from simstudy.dgps.outcomes import Limits
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.constrained import ConstrainedLeastSquares
from simstudy.worst_case.cells import Cells

_MOST_LEVERAGE = 0.4  # of a cluster or a row in the nearer half of a side
_MOST_STRETCHES, _FEWEST_IN_A_STRETCH = 4, 120
_LEAST_VARIANCE = 0.05  # of a stretch, as a share of the side's, where a rare event never occurs
SLIGHT_PULL = 1e-4


class Observed(NamedTuple):
    """One variable on one side, in rising order of distance from the cutoff."""

    distances: Array
    values: Array
    weights: Array
    clusters: Indices

    def noise(self, cells: Cells, values: Array | None = None) -> Array:
        """Residuals from a spline with no bound. `values` may have a row for each variable.

        A fit takes up part of each cluster's mean, or of each row. That is scaled back, as in HC2.
        """
        root, cluster = np.sqrt(self.weights), np.unique(self.clusters, return_inverse=True)[1]
        mass = np.bincount(cluster, self.weights)
        # A fine spline would follow a few rows' noise, or clusters that are stretches of x.
        for every in (1, 3, 6, cells.size):
            span = _span(cells.coarser(every).basis(self.distances) * root[:, None])
            leverage = sum(np.bincount(cluster, q * root) ** 2 for q in span.T) / mass
            if leverage[cluster[: cluster.size // 2]].max() <= _MOST_LEVERAGE:
                break
        values = self.values if values is None else values
        values = values - values[..., :1]  # so that a constant leaves exactly nothing
        residuals = values - (values * root) @ span @ span.T / root
        lost = 1 / np.sqrt(np.maximum(1 - leverage, 0.2)) - 1
        return np.asarray(
            residuals + (lost * means_by(cluster, residuals, self.weights))[..., cluster]
        )


def means_by(group: Indices, values: Array, weights: Array) -> Array:
    """Along the last axis. The groups are numbered from 0, and none is empty."""
    totals = np.apply_along_axis(lambda row: np.bincount(group, row), -1, values * weights)
    return np.asarray(totals / np.bincount(group, weights))


@dataclass(frozen=True)
class Fit:
    """χ²(β) = ‖root·β - target‖² compares the function β with the best spline on its cells.

    At the true function it is about χ² with as many degrees of freedom as `target` has entries.
    """

    cells: Cells
    root: Array
    target: Array
    limits: Limits | None  # within which the function must stay

    @classmethod
    def of(cls, observed: Observed, cells: Cells, limits: Limits | None) -> "Fit":
        residuals = observed.noise(cells)
        root = np.sqrt(observed.weights / _variances(observed, residuals))
        basis = cells.basis(observed.distances) * root[:, None]
        span = _span(basis)
        # Rao and Scott's correction for clusters, weights and what is left of unequal variances.
        scores = [np.bincount(observed.clusters, q * root * residuals) for q in span.T]
        effect = max(np.sum(np.square(scores)) / span.shape[1], 1e-12)
        span /= np.sqrt(effect)
        return cls(cells, span.T @ basis, span.T @ (root * observed.values), limits)

    def misfit(self, function: Array) -> float:
        gaps = self.root @ function - self.target
        return float(gaps @ gaps)

    def pulled(self, bound: float, pull: float) -> Callable[[Array], Array]:
        """From a candidate to the function within the bound that is best for it.

        That function minimises χ² + pull·‖derivative/bound - candidate‖².
        """
        k, weight = self.cells.order, sqrt(pull)
        towards = weight * np.eye(k + self.cells.size)[k:]
        a = np.vstack([self.root * self.cells.scales(bound), towards])
        solve = within_bound(self.cells, bound, self.limits, a)
        return lambda candidate: solve(np.concatenate([self.target, weight * candidate]))

    def nearest(self, bound: float) -> Array:
        """The best fit within the bound."""
        return self.pulled(bound, SLIGHT_PULL)(np.zeros(self.cells.size))

    def smooth(self, bound: float) -> Array:
        """The fit under a prior with the variance of a derivative that is uniform in the bound."""
        return self.pulled(bound, 3.0)(np.zeros(self.cells.size))

    def least_bound(self, guess: float) -> float:
        """The `guess`, raised until a test at 5% does not reject the best fit within it."""
        critical = chdtri(max(self.target.size - self.cells.order, 1), 0.05)

        def excess(log_factor: float) -> float:
            return self.misfit(self.nearest(guess * np.exp(log_factor))) - float(critical)

        # Where no bound will do, the cause is no curvature, and the later check is to judge it.
        if excess(0) <= 0 or excess(most := np.log(1000)) > 0:
            return guess
        return float(guess * np.exp(brentq(excess, 0, most, xtol=0.01)))


def within_bound(
    cells: Cells, bound: float, limits: Limits | None, a: Array
) -> Callable[[Array], Array]:
    """From b to the function that minimises ‖a·β - b‖. β has derivatives as shares of the bound."""
    k, scales = cells.order, cells.scales(bound)
    shares = np.eye(scales.size)[k:]
    g, h = [shares, -shares], [np.full(2 * cells.size, -1.0)]
    for sign, limit in zip((1, -1), limits or (), strict=False):
        if np.isfinite(limit):
            g.append(sign * cells.basis(cells.points) * scales)
            h.append(np.full(cells.points.size, sign * limit))
    problem = ConstrainedLeastSquares(a, np.vstack(g), np.concatenate(h))

    def function(b: Array) -> Array:
        found = problem.solve(b)
        found[k:] = found[k:].clip(-1, 1)
        return found * scales

    return function


def _span(columns: Array) -> Array:
    """An orthonormal basis. A discrete x may leave it fewer columns."""
    lengths = np.linalg.norm(columns, axis=0)
    u, s, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return np.asarray(u[:, s > 1e-9 * s[0]])


def _variances(observed: Observed, residuals: Array) -> Array:
    """Each row's, from a few long stretches: short ones would favour rows with low outcomes."""
    size, weights = residuals.size, observed.weights
    stretches = int(np.clip(size // _FEWEST_IN_A_STRETCH, 1, _MOST_STRETCHES))
    stretch = np.searchsorted(observed.distances, observed.distances) * stretches // size
    stretch = np.unique(stretch, return_inverse=True)[1]
    variances = np.bincount(stretch, weights * residuals**2) / np.bincount(stretch, weights)
    least = max(_LEAST_VARIANCE * np.median(variances), 1e-12 * np.var(observed.values))
    return np.asarray(np.maximum(variances, least)[stretch])
