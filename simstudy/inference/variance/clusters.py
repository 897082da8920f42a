"""Cluster-robust variances. Where the points have no clusters, each point is one, as in KR's CRV.

No matrix has a side of a cluster's size, so memory is linear in the number of observations.
"""

from functools import cached_property
from typing import Any

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Array, Indices, Runs
from simstudy.inference.numerics.jit import compiled, in_lanes
from simstudy.inference.sample.block import require_clusters
from simstudy.inference.sample.points import Windows, products_of
from simstudy.inference.variance.hc import observations_by_part

_FITTED_EXACTLY = 1e-9  # the most by which rounding keeps a leverage of 1 from it
_MOST_TERMS, _NEGLIGIBLE = 100, 1e-24  # of a series; the second is a ratio of squares


class Clusters:
    """Those in each part of some windows, in the order in which they are met.

    Attributes
    ----------
    of_parts : Runs
        Its entries are the clusters.
    members : Runs
        A run for each cluster. Its entries are those of the windows, in the order `order`.
    """

    def __init__(self, windows: Windows, parts: Runs) -> None:
        self.order, sizes = np.arange(windows.total), np.ones(windows.total, np.intp)
        number = parts.size.copy()
        if windows.points.cluster is not None:
            labels = windows.cluster
            seen = np.full(labels.max(initial=0) + 1, -1)
            _gather(labels, parts.edges, seen, number.ravel(), sizes, self.order)
        self.of_parts = Runs(number)
        self.members = Runs(sizes[: self.of_parts.total])

    def sum(self, values: Array) -> Array:
        """Over each cluster's entries."""
        return np.asarray(self.members.sum(values.take(self.order, axis=-1)))


class ClusteredFit:
    """A fit, with its weights ã_g' = w_g'(I - H_gg)^(-power) in each cluster g."""

    def __init__(self, fit: LinearFit, power: float) -> None:
        require_clusters(fit.windows, "Give a larger h, or finer clusters.", " within a bandwidth")
        self.fit, self.clusters = fit, Clusters(fit.windows, fit.parts)
        self.weights = fit.weights if power == 0 else self._undoing_leverage(power)

    def _undoing_leverage(self, power: float) -> Array:
        """By the binomial series or, where a leverage near 1 makes that slow, by eigenvalues.

        With Q_g·W_g·Q_g' = VΛV', the matrix is I + Q_g'V·diag(((1 - λ)^(-r) - 1)/λ)·V'Q_g·W_g. A
        direction with λ = 1 has no residual, and gets no weight.
        """
        fit, order, members = self.fit, self.clusters.order, self.clusters.members
        # In these units the hat matrix is symmetric, and each point counts as one observation.
        root, weight = np.sqrt(fit.regression.mass), fit.regression.weight
        units = np.where(weight > 0, weight / root, 0.0)
        basis, totals = fit.basis.take(order, axis=1), (fit.weights * fit.windows.count)[order]
        along = members.sum(basis * totals)
        basis *= root[order]
        found = change, is_slow = np.zeros(order.size), np.empty(members.size.size, bool)
        _binomial_series(basis.T.copy(), along.T.copy(), members.edges, power, found)
        for g in np.flatnonzero(is_slow):
            own = slice(*members.edges[g : g + 2])
            v, singular, u = np.linalg.svd(basis[:, own], full_matrices=False)
            leverage = np.maximum(singular**2, 1e-8)  # below that, the ratio has its limit r
            rest = np.where(1 - leverage > _FITTED_EXACTLY, 1 - leverage, np.inf)
            change[own] = (along[:, g] @ v * singular * (rest**-power - 1) / leverage) @ u
        adjusted = fit.weights.copy()
        adjusted[order] += units[order] * change
        return adjusted

    def covariance(self) -> Array:
        """Σ_g S_g·S_g', where S_g = ã_g'e_g. NaN if the fit leaves no residual."""
        fit = self.fit
        scores = self.clusters.sum(self.weights * fit.windows.count * fit.residuals)
        squares = self.clusters.of_parts.sum(products_of(scores))
        return np.asarray(squares + 0 * fit.degrees_of_freedom)

    def stata_factor(self) -> Array:
        """G/(G - 1)·(m - 1)/(m - k), for G clusters, m observations and k coefficients."""
        number, observations = self.clusters.of_parts.size, observations_by_part(self.fit)
        return np.asarray(number / (number - 1) * (observations - 1) / self.fit.degrees_of_freedom)

    def degrees_of_freedom(self) -> Array:
        """Bell and McCaffrey's tr(AA')²/tr((AA')²), where row g of A is ã_g'(I - H)_g."""
        trace, of_square = self._traces
        # It is never under 1, unless no residual is left and both traces are rounding.
        return np.where(of_square > 0, np.maximum(trace**2 / of_square, 1.0), 1.0)

    def share_seen(self) -> Array:
        """tr(AA')/Σw²: the variance's mean over the true one, if all errors are independent alike.

        It is near 1, unless the fit passes through the clusters' means.
        """
        fit = self.fit
        return np.asarray(self._traces[0] / fit.parts.sum(fit.windows.count * fit.weights**2))

    @cached_property
    def _traces(self) -> tuple[Array, Array]:
        """tr(AA') and tr((AA')²).

        With p_g = Q_g·ã_g, r_g = Q_g·W_g·ã_g and C = QW²Q', AA' is
        diag(ã_g'ã_g) + P'(CP - R) - R'P, whose second part U'V has a low rank.
        """
        fit, clusters, each = self.fit, self.clusters, self.clusters.of_parts
        basis, weight, totals = fit.basis, fit.regression.weight, self.weights * fit.windows.count
        own, p = clusters.sum(totals * self.weights), clusters.sum(basis * totals)
        r = clusters.sum(basis * (weight * totals))
        c = fit.parts.products(basis * (weight * fit.regression.mass), basis)
        u, v = np.concatenate([p, r]), np.concatenate([each.combine(c, p) - r, -p])
        diagonal, small = sum(u * v), each.products(u, v)
        of_rank = (small * small.swapaxes(1, 2)).sum(axis=(1, 2)).reshape(each.size.shape)
        return each.sum(own + diagonal), each.sum(own * (own + 2 * diagonal)) + of_rank


def cr0(fit: LinearFit) -> Array:
    """Σ_g (w_g'e_g)² (Liang and Zeger 1986)."""
    return ClusteredFit(fit, 0.0).covariance()


def cr1(fit: LinearFit) -> Array:
    """`cr0` with Stata's factor, for the clusters that are in the part's window."""
    clustered = ClusteredFit(fit, 0.0)
    return clustered.stata_factor() * clustered.covariance()


def cr2(fit: LinearFit) -> Array:
    """Σ_g (w_g'(I - H_gg)^(-1/2)·e_g)² (Bell and McCaffrey 2002)."""
    return ClusteredFit(fit, 0.5).covariance()


def cr3(fit: LinearFit) -> Array:
    """Σ_g (w_g'(I - H_gg)^(-1)·e_g)², which leaves out one cluster at a time."""
    return ClusteredFit(fit, 1.0).covariance()


@compiled
def _gather(
    labels: Indices, edges: Indices, seen: Indices, number: Indices, sizes: Indices, order: Indices
) -> None:
    """A counting sort of each part's entries by their cluster. `seen` has a label's last one."""
    found, cluster = 0, np.empty(labels.size, np.intp)
    for part in range(number.size):
        first = found
        for i in range(edges[part], edges[part + 1]):
            if seen[labels[i]] < first:
                seen[labels[i]], sizes[found], found = found, 0, found + 1
            cluster[i] = seen[labels[i]]
            sizes[cluster[i]] += 1
        number[part] = found - first
    place = np.empty(found, np.intp)
    for g in range(found):
        place[g] = place[g - 1] + sizes[g - 1] if g else 0
    for i in range(labels.size):
        order[place[cluster[i]]] = i
        place[cluster[i]] += 1


@in_lanes
def _binomial_series(rows: Array, along: Array, edges: Indices, power: float, found: Any) -> None:
    """B'·f(BB')·along, for each cluster's `rows` B' and f(λ) = ((1 - λ)^(-r) - 1)/λ."""
    (change, is_slow), now, following = found, np.empty(rows.shape[1]), np.empty(rows.shape[1])
    for g in range(edges.size - 1):
        for j in range(now.size):
            following[j] = along[g, j]
        for step in range(1, _MOST_TERMS):
            squares = whole = 0.0
            for j in range(now.size):
                now[j], following[j] = following[j] * ((step - 1 + power) / step), 0.0
            for i in range(np.uint64(edges[g]), np.uint64(edges[g + 1])):
                term = 0.0
                for j in range(now.size):
                    term += now[j] * rows[i, j]
                for j in range(now.size):
                    following[j] += term * rows[i, j]
                change[i] += term
                squares, whole = squares + term**2, whole + change[i] ** 2
            is_slow[g] = squares > _NEGLIGIBLE * whole
            if not is_slow[g]:
                break
