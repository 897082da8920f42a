"""Variances that are clustered by the running variable: each support point is a cluster."""

import numpy as np

from simstudy.inference.linear_fit import Covariance, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.points import Y
from simstudy.inference.variance.clusters import of_scores, stata_factor


def crv(weights: Array, residuals: Residuals) -> Covariance:
    """G/(G - 1)·(m - 1)/(m - k)·Σ S_g², with Stata's factor (KR footnote 8)."""
    points = residuals.points
    factor = stata_factor(len(points), residuals)
    return of_scores(np.sqrt(factor) * weights * points.count * residuals.means)


def _adjusted(weights: Array, residuals: Residuals) -> Array:
    """w'(I - H_gg)^(-1/2). A point that the fit must meet has no residual, and gets no weight."""
    room = 1 - residuals.points.count * residuals.regression.leverage
    return np.asarray(weights / np.sqrt(np.where(room > 1e-10, room, np.inf)))


def crv2(weights: Array, residuals: Residuals) -> Covariance:
    """Bell and McCaffrey's bias reduction (KR section S1)."""
    return of_scores(_adjusted(weights, residuals) * residuals.points.count * residuals.means)


def degrees_of_freedom(weights: Array, residuals: Residuals) -> float:
    """Bell and McCaffrey's tr(AA')²/tr((AA')²), where row g of A is the adjusted w_g'(I - H)_g."""
    count = residuals.points.count
    squares = count * _adjusted(weights, residuals)[Y] ** 2
    basis = residuals.regression.basis * np.sqrt(count)
    leverage = (basis**2).sum(axis=0)
    trace = squares @ (1 - leverage)
    trace_of_square = squares**2 @ (1 - 2 * leverage) + (((basis * squares) @ basis.T) ** 2).sum()
    return float(trace**2 / trace_of_square)
