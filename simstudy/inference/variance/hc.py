"""Σw²σ̂² for independent observations, and the HC variances from a regression's own residuals."""

from typing import Any

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Array, Indices, over_sides
from simstudy.inference.numerics.jit import in_lanes


def sandwich(
    fit: LinearFit, products: Array, start: Any = None, size: Any = None, skipped: Any = 0
) -> Array:
    """Σw²σ̂² on each side, from the sums of σ̂² at each entry, or in the runs that begin at `start`.

    With `size`, over so many entries of each window, after those that are `skipped`.
    """
    firsts, size = fit.windows.firsts + skipped, fit.windows.size if size is None else size
    places = np.array([firsts, firsts if start is None else start, size]).reshape(3, -1)
    covariance = np.empty(places.shape)
    _sandwich(fit.weights, (fit.of_t or fit).weights, products, places, covariance)
    return covariance.reshape(3, *size.shape)


@in_lanes
def _sandwich(on_y: Array, on_t: Array, products: Array, places: Indices, found: Array) -> None:
    for window in range(places.shape[1]):
        at, first = np.uint64(places[0, window]), np.uint64(places[1, window])
        yy = yt = tt = 0.0
        for i in range(np.uint64(places[2, window])):
            y, t = on_y[at + i], on_t[at + i]
            yy, yt = yy + y * y * products[0, first + i], yt + y * t * products[1, first + i]
            tt += t * t * products[2, first + i]
        found[0, window], found[1, window], found[2, window] = yy, yt, tt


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
