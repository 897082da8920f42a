"""Heteroskedasticity-consistent variances, from a regression's own residuals."""

import numpy as np

from simstudy.inference.linear_fit import Covariance, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.variance.sandwich import sandwich


def hc0(weights: Array, residuals: Residuals) -> Covariance:
    """Σw²e² (White 1980)."""
    return sandwich(weights, residuals.products)


def hc1(weights: Array, residuals: Residuals) -> Covariance:
    """m/(m - k)·Σw²e², for m observations in the window and k coefficients."""
    factor = residuals.points.observations / max(residuals.degrees_of_freedom, 1)
    return sandwich(weights, factor * residuals.products)


def hc2(weights: Array, residuals: Residuals) -> Covariance:
    """Σw²e²/(1 - ℓ), for the leverage ℓ (MacKinnon and White 1985)."""
    return sandwich(weights, residuals.products / _one_less_leverage(residuals))


def hc3(weights: Array, residuals: Residuals) -> Covariance:
    """Σw²e²/(1 - ℓ)²."""
    return sandwich(weights, residuals.products / _one_less_leverage(residuals) ** 2)


def _one_less_leverage(residuals: Residuals) -> Array:
    return np.maximum(1 - residuals.regression.leverage, 1e-8)


VARIANCES = {"hc0": hc0, "hc1": hc1, "hc2": hc2, "hc3": hc3}
