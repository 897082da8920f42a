"""Heteroskedasticity-consistent variances, from a regression's own residuals."""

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


VARIANCES = {"hc0": hc0, "hc1": hc1}
