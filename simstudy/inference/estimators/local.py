"""Local polynomial estimators of a jump, with and without a correction of their bias."""

from math import factorial
from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Bounds, LinearFit, Part, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.windows import LocalPolynomial, kernel_weights
from simstudy.inference.sample.adjustment import Adjustment
from simstudy.inference.sample.points import Points, require_clusters
from simstudy.inference.smoothness.worst_case import bias_bound, polynomial_bias

PerSide = float | tuple[float, float]  # for both sides, or for below and above the cutoff


def per_side(value: PerSide) -> tuple[float, float]:
    return value if isinstance(value, tuple) else (value, value)


def windows(points: Points, h: PerSide, kernel: int) -> list[Points]:
    """Each side's points within its bandwidth."""
    pairs = zip(points.sides(), per_side(h), strict=True)
    return [side.within(reach, kernel) for side, reach in pairs]


def local_regression(points: Points, h: float, order: int, kernel: int) -> PolynomialFit:
    """A polynomial on one side, with the weights ω·K(x/h)."""
    weight = kernel_weights(points.x, h, kernel)
    if np.count_nonzero(weight) == order + 1:  # it interpolates, so every such h gives one fit
        weight = np.sign(weight)
    if points.weight is not None:
        weight *= points.weight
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


class Adjusted(NamedTuple):
    """What a `LinearFit` keeps of its covariates."""

    adjustment: Adjustment | None = None
    inflation: float = 1.0

    def of(self, points: Points) -> Points:
        return points if self.adjustment is None else self.adjustment.of(points)


def adjust_for_covariates(points: Points, h: PerSide, polynomial: LocalPolynomial) -> Adjusted:
    """One γ for both sides, from the fit at h with the weights ω·K(x/h)/h."""
    if points.covariates is None:
        return Adjusted()
    both, h = windows(points, h, polynomial.kernel), per_side(h)
    weights, regressions = zip(*map(side_estimate, both, h, [polynomial] * 2), strict=True)
    adjustment = Adjustment(list(zip(both, regressions, strict=True)), [1 / h[0], 1 / h[1]])
    adjustment.require_residuals(0.5, "The bandwidth", "Raise h")
    adjustment.require_identified(weights)
    adjustment.require_outcomes_left()
    plain = np.concatenate(weights)
    joint = plain - np.concatenate(adjustment.through_gamma(adjustment.exposure(weights)))
    count = np.concatenate([side.count for side in both])
    return Adjusted(adjustment, float(count @ joint**2 / (count @ plain**2)))


def _require_clusters(points: Points, h: PerSide, kernel: int) -> None:
    for side in windows(points, h, kernel) if points.cluster is not None else ():
        require_clusters(side, "Raise h, or give finer clusters.", " within the bandwidth")


def local_polynomial(
    points: Points,
    h: PerSide,
    polynomial: LocalPolynomial,
    bounds: Bounds | None = None,
    window: PerSide = 0.0,
) -> LinearFit:
    """The local polynomial estimator of the jump in a derivative.

    Parameters
    ----------
    points : Points
        The sample.
    h : float or pair
        The bandwidth, or those below and above the cutoff.
    polynomial : LocalPolynomial
        The order p, the derivative v and the kernel K.
    bounds : Bounds, optional
        On derivative p + 1. Without them the fit has no bound on its bias.
    window : float or pair, optional
        How far out a variance may look, if that is beyond h.

    Returns
    -------
    LinearFit

    Notes
    -----
    On each side, with R = (1, x, ..., x^p) and W = ω·K(x/h), the weights are ±v!·e_v'(R'WR)⁻¹R'W.
    Their bias is at most B·|Σw·x^(p+1)|/(p+1)!. See Noack and Rothe, section 4 and appendix D.
    With covariates they apply to ỹ, as in the package rdrobust.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> points = support_points(Sample(x + 2 * (x >= 0), x))
    >>> round(local_polynomial(points, 0.5, LOCAL_LINEAR).jumps.y, 9)
    2.0
    """
    _require_clusters(points, h, polynomial.kernel)
    parts, adjusted = [], adjust_for_covariates(points, h, polynomial)
    for whole, own, seen in zip(points.sides(), per_side(h), per_side(window), strict=True):
        side = adjusted.of(whole.within(max(own, seen), polynomial.kernel))
        weights, regression = side_estimate(side, own, polynomial)
        parts.append(Part.alike(weights, Residuals(side, regression)))
    bias = None
    if bounds is not None:
        below, above = (polynomial_bias(p.points, p.weights, polynomial.order) for p in parts)
        bias = bias_bound(below, above, bounds)
    return LinearFit(tuple(parts), max(per_side(h)), bias, *adjusted)


def bias_corrected(
    points: Points, h: PerSide, b: PerSide, polynomial: LocalPolynomial
) -> LinearFit:
    """The local polynomial estimator, less an estimate of its leading bias.

    Parameters
    ----------
    points : Points
        The sample.
    h, b : float or pair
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
    Cattaneo and Titiunik (2014), theorem 1. With covariates, the γ of the fit at h serves both.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> points = support_points(Sample(x * abs(x) + 2 * (x >= 0), x))
    >>> round(bias_corrected(points, 0.5, 0.8, LOCAL_LINEAR).jumps.y, 9)
    2.0
    """
    _require_clusters(points, h, polynomial.kernel)
    parts, higher = [], polynomial.order + 1
    adjusted = adjust_for_covariates(points, h, polynomial)
    for whole, own_h, own_b in zip(points.sides(), per_side(h), per_side(b), strict=True):
        side = adjusted.of(whole.within(max(own_h, own_b), polynomial.kernel))
        weights = side_estimate(side, own_h, polynomial).weights
        exposure = (weights * side.count) @ side.x**higher
        pilot = local_regression(side, own_b, higher, polynomial.kernel)
        corrected = weights - exposure * pilot.coefficient_weights(higher)
        parts.append(Part.alike(corrected, Residuals(side, pilot)))
    return LinearFit(tuple(parts), max(per_side(h)), None, *adjusted)
