"""Least squares in a window, with Kolesár and Rothe's standard errors and their BME interval.

Regressors are equal within a support point, so everything follows from each point's count, mean
and sum of squares. No matrix has a row for each observation.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.jit import Array
from simstudy.inference.sample import Sample, sides
from simstudy.inference.support import COUNT, DISTANCE, MEAN_Y, SUM_YY

_MOST_BME_POINTS = 2000


class Window(NamedTuple):
    order: int
    h: float  # the window includes |x| = h
    separate: bool  # a polynomial on each side, or one with a jump


class WindowFit(NamedTuple):
    """Arrays have an entry for each support point in the window, those below the cutoff first."""

    jump: float
    x: Array
    counts: Array
    squares: Array  # about each point's own mean
    misfit: Array  # each point's mean less its fitted value
    weights: Array  # of one observation, in the jump
    basis: Array  # orthonormal columns that span the regressors times the root of the counts

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    @property
    def coefficients(self) -> int:
        return int(self.basis.shape[1])


def window_fit(sample: Sample, window: Window) -> WindowFit:
    order, h, separate = window
    left, right = (s[:, : np.searchsorted(s[DISTANCE], h, "right")] for s in sample.shared(sides))
    points, fewest = np.concatenate([left, right], axis=1), min(left.shape[1], right.shape[1])
    if fewest == 0:
        raise InputError("One side of the cutoff is empty within the window. Raise h.")
    if (fewest <= order) if separate else (points.shape[1] < order + 2):
        raise InputError(
            f"Too few distinct x in the window for order {order}. Lower it, or raise h."
        )

    above = np.arange(points.shape[1]) >= left.shape[1]
    x, root = np.where(above, points[DISTANCE], -points[DISTANCE]), np.sqrt(points[COUNT])
    regressors, contrast = _regressors(x, above, order, separate)
    basis, triangle = np.linalg.qr(regressors * root[:, None])
    scaled_weights, scaled_means = (
        basis @ np.linalg.solve(triangle.T, contrast),
        root * points[MEAN_Y],
    )
    misfit = (scaled_means - basis @ (scaled_means @ basis)) / root
    jump = float(scaled_weights @ scaled_means)
    return WindowFit(jump, x, points[COUNT], points[SUM_YY], misfit, scaled_weights / root, basis)


def _regressors(x: Array, above: np.ndarray, order: int, separate: bool) -> tuple[Array, Array]:
    """Columns that span the model, and the combination of their coefficients that is the jump.

    Chebyshev polynomials keep high orders accurate where powers of x would not.
    """
    if separate:
        z = 2 * np.abs(x) / np.where(above, x[-1] or 1.0, -x.min()) - 1
    else:
        z = x / np.abs(x).max()
    columns = np.cos(np.arccos(z)[:, None] * np.arange(order + 1))
    if not separate:
        return np.column_stack([columns, above]), np.eye(order + 2)[-1]
    at_cutoff = (-1.0) ** np.arange(order + 1)
    both = np.concatenate([columns * ~above[:, None], columns * above[:, None]], axis=1)
    return both, np.concatenate([-at_cutoff, at_cutoff])


def ehw_se(fit: WindowFit) -> float:
    """Heteroskedasticity-robust, with Stata's factor."""
    if fit.n == fit.coefficients:
        raise InputError(
            "The fit is saturated: it leaves no residuals. Lower the order, or raise h."
        )
    squares = fit.squares + fit.counts * fit.misfit**2
    return sqrt(fit.weights**2 @ squares * fit.n / (fit.n - fit.coefficients))


def _require_unsaturated(fit: WindowFit) -> None:
    if fit.x.size == fit.coefficients:
        raise InputError(
            f"The fit is saturated: {fit.x.size} support points for as many coefficients, so it "
            "meets every point's mean. Lower the order, or raise h."
        )


def crv_se(fit: WindowFit) -> float:
    """Clustered by the running variable, with Stata's factor (KR footnote 8)."""
    _require_unsaturated(fit)
    scores, clusters, n = fit.weights * fit.counts * fit.misfit, fit.x.size, fit.n
    return sqrt(scores @ scores * clusters / (clusters - 1) * (n - 1) / (n - fit.coefficients))


def crv2(sample: Sample, window: Window) -> tuple[float, float]:
    """Bell and McCaffrey's standard error and degrees of freedom (KR section S1)."""
    fit = sample.shared(window_fit, window)
    _require_unsaturated(fit)
    leverage = (fit.basis**2).sum(axis=1)
    # A point that the fit must meet has no residual: the adjustment is a pseudo-inverse.
    scale = np.divide(
        fit.weights**2 * fit.counts,
        1 - leverage,
        out=np.zeros_like(leverage),
        where=leverage < 1 - 1e-10,
    )
    inner = (fit.basis.T * scale) @ fit.basis
    degrees = (scale @ (1 - leverage)) ** 2 / (scale**2 @ (1 - 2 * leverage) + (inner**2).sum())
    return sqrt(scale @ (fit.counts * fit.misfit**2)), float(degrees)


def bme_interval(fit: WindowFit, critical: float) -> tuple[float, float]:
    """The union of the intervals for the jump plus one misfit from each side (KR proposition 2)."""
    points, counts, n = fit.x.size, fit.counts, fit.n
    if points > 0.8 * n or points > _MOST_BME_POINTS:
        raise InputError(
            "bme needs a discrete x, but this one is continuous: over 80% of its values, or over "
            f"{_MOST_BME_POINTS:,}, are distinct. Use bsd or rdhonest."
        )
    _require_unsaturated(fit)
    # The covariance of the influence functions of all misfits and, last, of the jump.
    fitted = fit.basis / np.sqrt(counts)[:, None]
    on_residuals = np.vstack([-fitted @ fitted.T, fit.weights])
    covariance = (on_residuals * (fit.squares + counts * fit.misfit**2)) @ on_residuals.T
    with_means = on_residuals * (fit.squares / counts)
    covariance[:, :-1] += with_means
    covariance[:-1] += with_means.T
    covariance[range(points), range(points)] += fit.squares / counts**2

    below = int((fit.x < 0).sum())
    signs = np.array([[-1.0], [1.0]])
    own, shift = covariance.diagonal()[:-1] + 2 * signs * covariance[-1, :-1], signs * fit.misfit
    between = 2 * signs[:, :, None, None] * covariance[:below, None, below:-1] * signs
    variance = covariance[-1, -1] + own[:, :below, None, None] + own[:, below:] + between
    margin = critical * np.sqrt(np.maximum(variance, 0) * (n / (n - 1)))
    centre = fit.jump + shift[:, :below, None, None] + shift[:, below:]
    return float((centre - margin).min()), float((centre + margin).max())
