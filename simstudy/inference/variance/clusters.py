"""Cluster-robust variances.

No matrix has a side of a cluster's size, so memory is linear in the number of rows.
"""

from collections.abc import Iterator

import numpy as np

from simstudy.inference.linear_fit import Covariance, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.points import Indices, Points, T, Y, require_clusters

_FITTED_EXACTLY = 1e-9  # the most by which rounding keeps a leverage of 1 from it


def of_scores(scores: Array) -> Covariance:
    """Σ S_g·S_g', where S_g is the sum of w·e over cluster g."""
    y, t = scores[Y], scores[T]
    return Covariance(float(y @ y), float(y @ t), float(t @ t))


def stata_factor(clusters: int, residuals: Residuals) -> float:
    """G/(G - 1)·(m - 1)/(m - k), for m observations and k coefficients."""
    rows = residuals.points.observations
    return clusters / (clusters - 1) * (rows - 1) / residuals.degrees_of_freedom


def _clusters(points: Points) -> Indices:
    assert points.cluster is not None
    return points.cluster


def _sums(values: Array, points: Points) -> Array:
    """Each row of `values`, summed over each cluster."""
    cluster = _clusters(points)
    return np.array([np.bincount(cluster, row) for row in values])


def cr0(weights: Array, residuals: Residuals) -> Covariance:
    """Σ_g (w_g'e_g)² (Liang and Zeger 1986)."""
    remedy = "Give a larger h, or finer clusters."
    require_clusters(residuals.points, remedy, " within a bandwidth")
    if residuals.degrees_of_freedom <= 0:
        return Covariance(np.nan, np.nan, np.nan)
    return of_scores(_sums(weights * residuals.means, residuals.points))


def cr1(weights: Array, residuals: Residuals) -> Covariance:
    """`cr0` with Stata's factor, for the clusters that are in the part's window."""
    plain = cr0(weights, residuals)
    if residuals.degrees_of_freedom <= 0:
        return plain
    clusters = int(np.count_nonzero(np.bincount(_clusters(residuals.points))))
    factor = stata_factor(clusters, residuals)
    return Covariance(*(factor * entry for entry in plain))


def cr2(weights: Array, residuals: Residuals) -> Covariance:
    """Σ_g (w_g'(I - H_gg)^(-1/2)·e_g)² (Bell and McCaffrey 2002)."""
    return cr0(_undo_leverage(weights, residuals, 0.5), residuals)


def cr3(weights: Array, residuals: Residuals) -> Covariance:
    """Σ_g (w_g'(I - H_gg)^(-1)·e_g)², which leaves out one cluster at a time."""
    return cr0(_undo_leverage(weights, residuals, 1.0), residuals)


VARIANCES = {"cr1": cr1, "cr2": cr2, "cr3": cr3}


def _undo_leverage(weights: Array, residuals: Residuals, power: float) -> Array:
    """w_g'(I - H_gg)^(-r) for every cluster g.

    With the basis Q and Q_g·W_g·Q_g' = VΛV', that matrix is I + Q_g'V·diag(((1 - λ)^(-r) - 1)/λ)·
    V'Q_g·W_g. A direction with λ = 1 has no residual, and gets no weight.
    """
    regression = residuals.regression
    # One more row, of zeros, pads the smaller clusters of a batch.
    w, basis, mass = (
        np.concatenate([np.atleast_2d(values).T, np.zeros((1, len(np.atleast_2d(values))))])
        for values in (weights, regression.basis, regression.weight)
    )
    for rows in _batches(_clusters(residuals.points)):  # axes: cluster, row, and then a column
        q = basis[rows]
        _, singular, v = np.linalg.svd(q * np.sqrt(mass[rows]), full_matrices=False)
        leverage = np.maximum(singular**2, 1e-8)  # below that, the ratio has reached its limit r
        rest = np.where(1 - leverage > _FITTED_EXACTLY, 1 - leverage, np.inf)
        ratio = (rest**-power - 1) / leverage
        directions = q @ v.swapaxes(1, 2)
        along = ratio[..., None] * (directions.swapaxes(1, 2) @ w[rows])
        w[rows] += mass[rows] * (directions @ along)
    return np.asarray(w[:-1].T)


def _batches(cluster: Indices) -> Iterator[Indices]:
    """The rows of clusters whose sizes are within a factor of 4, padded with -1."""
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = (sizes.cumsum() - sizes)[sizes > 0]
    sizes = sizes[sizes > 0]
    classes = np.log2(sizes) // 2
    for one in np.unique(classes):
        start, size = starts[classes == one, None], sizes[classes == one, None]
        place = np.arange(size.max())
        yield np.where(place < size, order.take(start + place, mode="clip"), -1)


def degrees_of_freedom(weights: Array, residuals: Residuals) -> float:
    """Bell and McCaffrey's tr(AA')²/tr((AA')²), where row g of A is ã_g'(I - H)_g."""
    trace, trace_of_square = _traces(weights, residuals)
    # It is never under 1, unless no residual is left and both traces are rounding.
    return max(trace**2 / trace_of_square, 1.0) if trace_of_square > 0 else 1.0


def share_seen(weights: Array, residuals: Residuals) -> float:
    """tr(AA')/Σw²: the mean of `cr2` over the true variance, if all errors are independent alike.

    It is near 1, unless the fit passes through the clusters' means.
    """
    return _traces(weights, residuals)[0] / float(weights[Y] @ weights[Y])


def _traces(weights: Array, residuals: Residuals) -> tuple[float, float]:
    """tr(AA') and tr((AA')²).

    Let ã hold the weights of `cr2`. With p_g = Q_g·ã_g, r_g = Q_g·W_g·ã_g and C = QW²Q', AA' is
    diag(ã_g'ã_g) + P'(CP - R) - R'P, whose second part U'V has a low rank.
    """
    points, basis, mass = residuals.points, residuals.regression.basis, residuals.regression.weight
    adjusted = _undo_leverage(weights[[Y]], residuals, 0.5)
    own = _sums(adjusted**2, points)[0]
    p, r = _sums(basis * adjusted, points), _sums(basis * (mass * adjusted), points)
    u, v = np.vstack([p, r]), np.vstack([(basis * mass**2) @ basis.T @ p - r, -p])
    diagonal, small = (u * v).sum(axis=0), u @ v.T
    trace_of_square = own @ (own + 2 * diagonal) + (small * small.T).sum()
    return float(own.sum() + diagonal.sum()), float(trace_of_square)
