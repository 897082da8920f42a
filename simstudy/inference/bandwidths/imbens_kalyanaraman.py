"""Imbens and Kalyanaraman's (2012) bandwidth, and Armstrong and Kolesár's, which builds on it."""

import numpy as np

from simstudy.inference.estimators.local import local_regression
from simstudy.inference.fused.bias_aware import least_mse_bandwidth
from simstudy.inference.linear_fit import Bounds, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.windows import TIE, TRIANGULAR
from simstudy.inference.sample.checked import Sample, require_points, silverman_bandwidth
from simstudy.inference.sample.points import YY, Points, Y, support_points
from simstudy.inference.sample.support import COUNT, DISTANCE


def worst_case_mse_bandwidth(sample: Sample, kernel: int, bounds: Bounds) -> float:
    """The h of least bias² + variance, with the variances of the fits at the IK bandwidth."""
    both = require_points(sample, 3, "the preliminary bandwidth", "Give h, or use bsd.")
    least = max(_reach(side) for side in both)
    pilot = max(imbens_kalyanaraman(sample, least), least)
    below, above = sample.shared(support_points).sides()
    variances = _residual_variance(below, pilot), _residual_variance(above, pilot)
    return least_mse_bandwidth(sample, kernel, variances, bounds, least)


def _reach(side: Array) -> float:
    """Every window reaches the third distinct value and the fourth observation on each side."""
    fourth = int(np.searchsorted(side[COUNT, :4].cumsum(), 4))
    return float(side[DISTANCE, min(max(2, fourth), side.shape[1] - 1)])


def _residual_variance(side: Points, h: float) -> float:
    """The mean squared residual of the local linear fit with the triangular kernel."""
    near = side.within(h * (1 - TIE))
    residuals = Residuals(near, local_regression(near, h, 1, TRIANGULAR))
    return float(residuals.products[YY].sum() / near.observations)


def _top_coefficient(points: Points, order: int, further: tuple[Array, ...] = ()) -> np.float64:
    fit = PolynomialFit(points.x, points.count, order, further=further)
    return np.float64(fit.coefficient_weights(order) @ (points.count * points.means[Y]))


def _variance_of_y(points: Points) -> np.float64:
    deviations = points.means[Y] - points.count @ points.means[Y] / points.observations
    squares = points.scatter[YY].sum() + points.count @ deviations**2
    return np.float64(squares / (points.observations - 1))


def imbens_kalyanaraman(sample: Sample, least: float) -> float:
    """Their bandwidth for the triangular kernel (section 4.2). No window is under `least`."""
    points, n = sample.shared(support_points), sample.x.size
    h1 = silverman_bandwidth(sample)
    density = np.float64(points.within(h1).observations / (2 * n * h1))
    third = 6 * _top_coefficient(points, 3, further=(points.treated,))
    variances, curvatures, penalties = [], [], []
    with np.errstate(all="ignore"):  # no data near the cutoff, or no curvature, give h = inf
        for side in points.sides():
            variance = _variance_of_y(side.within(max(h1, least)))
            h2 = (7200 * variance / (density * third**2 * side.observations)) ** (1 / 7)
            h2 = np.fmax(h2, abs(side.x[-3 if side.x[0] < 0 else 2]))  # a quadratic needs three
            variances.append(variance)
            curvatures.append(2 * _top_coefficient(side.within(h2), 2))
            penalties.append(2160 * variance / (side.within(h2).observations * h2**4))
        bias = (curvatures[1] - curvatures[0]) ** 2 + sum(penalties)
        h = 3.4375 * (sum(variances) / (density * n * bias)) ** 0.2
    return float(h) if h >= 0 else np.inf
