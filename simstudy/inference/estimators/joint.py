"""A local polynomial as one regression on both sides, so that a cluster may span the cutoff."""

from dataclasses import replace
from math import factorial

import numpy as np

from simstudy.inference.estimators.local import PerSide, local_polynomial
from simstudy.inference.linear_fit import Bounds, LinearFit, Part, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import Regression, on_each_side
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.sample.points import Points, Y
from simstudy.inference.sample.support import COUNT, DISTANCE
from simstudy.inference.smoothness.worst_case import bias_bound, worst_case_bias

_NODES = 500


def joint_polynomial(
    points: Points, h: float, polynomial: LocalPolynomial, bounds: Bounds, window: PerSide = 0.0
) -> LinearFit:
    """The jump in one weighted regression on each side's polynomial and on the covariates.

    Parameters
    ----------
    points : Points
        The sample.
    h : float
        The bandwidth.
    polynomial : LocalPolynomial
        The order p, the derivative v and the kernel K.
    bounds : Bounds
        On derivative p + 1 of E[ỹ | x] and E[t̃ | x].
    window : float or pair, optional
        How far out a variance may look, if that is beyond h.

    Returns
    -------
    LinearFit
        It has one part, for both sides.

    Notes
    -----
    For a line, X = (D, Dx, 1, x, z) and W = ω·K(x/h), and the weights a are D's row of
    (X'WX)⁻¹X'W. With a₀ those of `local_polynomial`, Σa·y = Σa₀·ỹ. So the bound on the bias is that
    of a₀, while a variance sees a, and with it the noise in γ. See Armstrong and Kolesár (2020).

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> z = np.cos(99 * x)
    >>> points = row_points(Sample(x + 2 * (x >= 0) + 3 * z, x, covariates=z))
    >>> round(joint_polynomial(points, 0.5, LOCAL_LINEAR, Bounds(0, 0, 0, 0)).jumps.y, 9)
    2.0
    """
    by_side = local_polynomial(points, h, polynomial, bounds, window)
    below, above = by_side.parts
    left, right = below.residuals.regression, above.residuals.regression
    both = points[below.points.start - points.start :][: len(below.points) + len(above.points)]

    regressors = on_each_side(left.basis, right.basis)
    # A basis Q is orthonormal under W, so weights a₀ = c'QW are those of the contrast c = Qa₀.
    contrast = regressors @ (both.count * np.append(below.weights[Y], above.weights[Y]))
    if by_side.adjustment is not None:
        z = by_side.adjustment.z_of(both)[by_side.adjustment.kept]
        regressors = np.vstack([regressors, z])
        contrast = np.append(contrast, np.zeros(len(z)))
        both = by_side.adjustment.of(both)

    regression = Regression(regressors, both.count, np.append(left.weight, right.weight))
    part = Part.alike(regression.weights_of(contrast), Residuals(both, regression))
    return replace(by_side, parts=(part,), _found={})


def _bias_of_any_weights(distances: Array, totals: Array, k: int) -> float:
    """∫ |Σ w·(|x| - s)₊^(k-1)| ds / (k-1)! on one side. Beyond k = 3, by the midpoint rule."""
    distances, point = np.unique(distances, return_inverse=True)
    totals = np.bincount(point, totals).astype(float)
    if k == 1:
        return float(np.diff(distances, prepend=0.0) @ abs(totals[::-1].cumsum()[::-1]))
    if k <= 3:
        side = np.ones((max(DISTANCE, COUNT) + 1, distances.size))
        side[DISTANCE] = distances
        return worst_case_bias(side, totals, k)
    step = distances[-1] / _NODES
    beyond = distances - step * (np.arange(_NODES)[:, None] + 0.5)
    powers = np.where(beyond > 0, beyond ** (k - 1), 0.0)
    return float(step * abs(powers @ totals).sum() / factorial(k - 1))


def with_joint_bias(
    points: Points, h: float, polynomial: LocalPolynomial, bounds: Bounds, window: PerSide = 0.0
) -> LinearFit:
    """`joint_polynomial`, with the bound on the bias of its own weights a.

    The bound of a₀ takes γ's estimate to have no bias. That fails where x decides a covariate, as a
    date decides the season: its γ then takes up some of the curvature.
    """
    fit = joint_polynomial(points, h, polynomial, bounds, window)
    if fit.adjustment is None:  # then a is a₀
        return fit
    (part,) = fit.parts
    left, right = part.points.sides()
    totals = np.split(part.weights[Y] * part.points.count, [len(left)])
    below, above = (
        [_bias_of_any_weights(abs(side.x), own, polynomial.order + 1)] * 2
        for side, own in zip((left, right), totals, strict=True)
    )
    return replace(fit, bias=bias_bound(below, above, bounds))
