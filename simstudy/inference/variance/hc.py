"""Heteroskedasticity-consistent variances, from a regression's own residuals."""

from typing import Any

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.runs import over_sides
from simstudy.inference.variance.neighbours import sandwich


def hc0(fit: LinearFit, scale: Any = 1.0) -> Array:
    """Σw²e² (White 1980), with any `scale` on each e². NaN if the fit leaves no residual."""
    squares = scale * fit.regression.squared_residuals(fit.residuals)
    return np.asarray(sandwich(fit, squares) + 0 * fit.degrees_of_freedom)


def hc1(fit: LinearFit) -> Array:
    """m/(m - k)·Σw²e², for m observations in the window and k coefficients."""
    return np.asarray(hc0(fit) * observations_by_part(fit) / fit.degrees_of_freedom)


def hc2(fit: LinearFit) -> Array:
    """Σw²e²/(1 - ℓ), for the leverage ℓ (MacKinnon and White 1985)."""
    return hc0(fit, 1 / np.maximum(1 - fit.leverage, 1e-8))


def hc3(fit: LinearFit) -> Array:
    """Σw²e²/(1 - ℓ)²."""
    return hc0(fit, np.maximum(1 - fit.leverage, 1e-8) ** -2)


def observations_by_part(fit: LinearFit) -> Array:
    observations = fit.windows.observations
    return over_sides(observations)[:, None] if fit.is_joint else observations
