"""Local polynomial estimators of a jump, with and without a correction of their bias."""

from math import factorial
from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Bounds, LinearFit, Part, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.windows import LocalPolynomial, kernel_weights
from simstudy.inference.sample.points import Points
from simstudy.inference.smoothness.worst_case import bias_bound, polynomial_bias


def local_regression(points: Points, h: float, order: int, kernel: int) -> PolynomialFit:
    """A polynomial on one side, with the weights K(x/h)."""
    weight = kernel_weights(points.x, h, kernel)
    if np.count_nonzero(weight) == order + 1:  # it interpolates, so every such h gives one fit
        weight = np.sign(weight)
    return PolynomialFit(points.x, points.count, order, weight)


class SideEstimate(NamedTuple):
    weights: Array  # in the jump, so those below the cutoff have their minus
    regression: PolynomialFit


def side_estimate(side: Points, h: float, polynomial: LocalPolynomial) -> SideEstimate:
    """One side's share of the jump in derivative `deriv`."""
    regression = local_regression(side, h, polynomial.order, polynomial.kernel)
    sign = -1 if side.x[0] < 0 else 1
    weights = sign * factorial(polynomial.deriv) * regression.coefficient_weights(polynomial.deriv)
    return SideEstimate(weights, regression)


def local_polynomial(
    points: Points,
    h: float,
    polynomial: LocalPolynomial,
    bounds: Bounds | None = None,
    window: float = 0.0,
) -> LinearFit:
    """The local polynomial estimator of the jump in a derivative.

    Parameters
    ----------
    points : Points
        The sample.
    h : float
        The bandwidth.
    polynomial : LocalPolynomial
        The order p, the derivative v and the kernel K.
    bounds : Bounds, optional
        On derivative p + 1. Without them the fit has no bound on its bias.
    window : float, optional
        How far out a variance may look, if that is beyond h.

    Returns
    -------
    LinearFit

    Notes
    -----
    On each side, with R = (1, x, ..., x^p) and W = K(x/h), the weights are ±v!·e_v'(R'WR)⁻¹R'W.
    Their bias is at most B·|Σw·x^(p+1)|/(p+1)!. See Noack and Rothe, section 4 and appendix D.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> points = support_points(Sample(x + 2 * (x >= 0), x))
    >>> round(local_polynomial(points, 0.5, LOCAL_LINEAR).jumps.y, 9)
    2.0
    """
    parts = []
    for side in points.within(max(h, window), polynomial.kernel).sides():
        weights, regression = side_estimate(side, h, polynomial)
        parts.append(Part.alike(weights, Residuals(side, regression)))
    if bounds is None:
        return LinearFit(tuple(parts), h)
    below, above = (polynomial_bias(p.points, p.weights, polynomial.order) for p in parts)
    return LinearFit(tuple(parts), h, bias_bound(below, above, bounds))


def bias_corrected(points: Points, h: float, b: float, polynomial: LocalPolynomial) -> LinearFit:
    """The local polynomial estimator, less an estimate of its leading bias.

    Parameters
    ----------
    points : Points
        The sample.
    h, b : float
        The bandwidths of the estimate and of its bias.
    polynomial : LocalPolynomial
        The order p, the derivative v and the kernel K.

    Returns
    -------
    LinearFit
        Its residuals are those of the fit of order p + 1.

    Notes
    -----
    Let w be the weights of `local_polynomial` at h, and u those of the coefficient of x^(p+1) in a
    fit of order p + 1 at b. On each side the weights are w - (Σw·x^(p+1))·u. See Calonico,
    Cattaneo and Titiunik (2014), theorem 1.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> points = support_points(Sample(x * abs(x) + 2 * (x >= 0), x))
    >>> round(bias_corrected(points, 0.5, 0.8, LOCAL_LINEAR).jumps.y, 9)
    2.0
    """
    parts, higher = [], polynomial.order + 1
    for side in points.within(max(h, b), polynomial.kernel).sides():
        weights = side_estimate(side, h, polynomial).weights
        exposure = (weights * side.count) @ side.x**higher
        pilot = local_regression(side, b, higher, polynomial.kernel)
        corrected = weights - exposure * pilot.coefficient_weights(higher)
        parts.append(Part.alike(corrected, Residuals(side, pilot)))
    return LinearFit(tuple(parts), h)
