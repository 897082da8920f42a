"""Local polynomial estimators of a jump, with and without a correction of their bias."""

from dataclasses import replace
from math import factorial
from typing import Any

import numpy as np

from simstudy.inference.estimators.covariates import Adjustment
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, shares_of
from simstudy.inference.numerics.arrays import Array, Indices, over_sides
from simstudy.inference.numerics.kernels import LocalPolynomial
from simstudy.inference.sample.block import require_clusters
from simstudy.inference.sample.points import Points
from simstudy.inference.smoothness.worst_case import polynomial_bias


def factors_in_jump(deriv: int) -> tuple[float, float]:
    """What turns each side's coefficient of |x|^v into its share of the jump in derivative v."""
    return -((-1.0) ** deriv) * factorial(deriv), 1.0 * factorial(deriv)


def local_regression(
    points: Points, sample: Indices, h: Array, local: LocalPolynomial, window: Any = None
) -> Polynomial:
    """With the weights of the jump. Its windows reach out to `window`, if that is beyond h."""
    order, deriv, kernel = local
    fitted = windows = points.within(h, kernel, sample)
    if window is not None:
        windows = points.within(np.maximum(h, window), kernel, sample)
    return Polynomial(windows, order, h, kernel, deriv, factors_in_jump(deriv), fitted)


def local_polynomial(
    points: Points, sample: Indices, h: Array, local: LocalPolynomial, window: Any = None
) -> LinearFit:
    """The local polynomial estimator of the jump in a derivative.

    Parameters
    ----------
    points : Points
        The samples.
    sample : array
        That of each target.
    h : array
        A row for each target, with its bandwidth, or with those below and above the cutoff.
    local : LocalPolynomial
        The order p, the derivative v and the kernel K.
    window : array, optional
        Like h: how far out a variance may look, if that is beyond h.

    Returns
    -------
    LinearFit

    Notes
    -----
    On each side, with R = (1, x, ..., x^p) and W = ω·K(x/h), the weights are ±v!·e_v'(R'WR)⁻¹R'W.
    See Noack and Rothe, section 4 and appendix D. With covariates they apply to ỹ, and one γ serves
    both sides, from the weights W/h, as in the package rdrobust.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> points = Block.of(Sample(x + 2 * (x >= 0), x)).points
    >>> local_polynomial(points, points.sample, np.array([[0.5]]), LOCAL_LINEAR).jumps[0].round(9)
    array([2.])
    """
    polynomial = local_regression(points, sample, h, local, window)
    require_clusters(polynomial.fitted, "Raise h, or give finer clusters.", " within the bandwidth")
    windows, weights, adjustment = polynomial.windows, polynomial.weights, None
    if points.covariates is None:
        shares = polynomial.coefficients[local.deriv] * factors_in_jump(local.deriv)
    else:
        adjustment = Adjustment.of(polynomial, windows.joined, h[:, :1] / h)
        adjustment.require_residuals(0.5, "The bandwidth", "Raise h")
        adjustment.require_a_jump()
        shares = shares_of(windows, weights, adjustment.means)
    unit_bias = polynomial_bias(factorial(local.deriv) * polynomial.moment, local.order)
    widest = over_sides(h, np.maximum)
    return LinearFit(windows, weights, shares, widest, unit_bias, polynomial, adjustment)


def as_one_regression(fit: LinearFit) -> LinearFit:
    """The same estimates, from one regression on both sides, so that a cluster may span the cutoff.

    Parameters
    ----------
    fit : LinearFit
        Of `local_polynomial`, with one bandwidth.

    Returns
    -------
    LinearFit
        Its `unit_bias` is still that of the weights a₀ of `fit`.

    Notes
    -----
    For a line, X = (D, Dx, 1, x, z) and W = ω·K(x/h), and the weights a are D's row of
    (X'WX)⁻¹X'W. Since Σa·y = Σa₀·ỹ, the estimates stay, while a variance now sees the noise in γ.
    See Armstrong and Kolesár (2020).

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> y = x + 2 * (x >= 0) + 3 * np.cos(99 * x)
    >>> block = Block.of(Sample(y, x, covariates=np.cos(99 * x)))
    >>> fit = local_polynomial(block.points, np.array([0]), np.array([[0.5]]), LOCAL_LINEAR)
    >>> round(float(as_one_regression(fit).row_weights(block) @ y), 9)
    2.0
    """
    return replace(fit, weights=fit.weights_on_y, is_joint=True)


def bias_corrected(
    points: Points, sample: Indices, h: Array, b: Array, local: LocalPolynomial
) -> LinearFit:
    """The local polynomial estimator, less an estimate of its leading bias.

    Parameters
    ----------
    points : Points
        The samples.
    sample : array
        That of each target.
    h, b : array
        The bandwidths of the estimate and of its bias, as `local_polynomial` takes them.
    local : LocalPolynomial
        The order p, the derivative v and the kernel K.

    Returns
    -------
    LinearFit
        Its residuals are those of the fit of order p + 1.

    Notes
    -----
    Let w be the weights of `local_polynomial` at h, and u those of the coefficient of x^(p+1) in a
    fit of order p + 1 at b. On each side the weights are w - (Σw·x^(p+1))·u. See Calonico,
    Cattaneo and Titiunik (2014), theorem 1. With covariates, the γ of the fit at h serves both.

    Examples
    --------
    >>> x, h = np.linspace(-1, 1, 100), np.array([[0.5]])
    >>> points = Block.of(Sample(x * abs(x) + 2 * (x >= 0), x)).points
    >>> bias_corrected(points, points.sample, h, 1.6 * h, LOCAL_LINEAR).jumps[0].round(9)
    array([2.])
    """
    plain, higher = local_polynomial(points, sample, h, local, b), local.order + 1
    pilot = Polynomial(plain.windows, higher, b, local.kernel, higher)
    exposure = plain.regression.moment * factors_in_jump(local.deriv)
    weights = plain.weights - plain.windows.spread(exposure) * pilot.weights
    if plain.adjustment is None:
        shares = plain.shares - exposure * pilot.coefficients[higher]
    else:
        shares = shares_of(plain.windows, weights, plain.means)
    corrected: dict[str, Any] = {"weights": weights, "shares": shares, "polynomial": pilot}
    return replace(plain, **corrected, unit_bias=None, uncorrected=plain)
