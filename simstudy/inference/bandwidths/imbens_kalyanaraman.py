"""Imbens and Kalyanaraman's (2012) bandwidth."""

import numpy as np

from simstudy.inference.numerics.jit import Array, everywhere
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.sample.checked import Sample, observations_in, silverman_bandwidth
from simstudy.inference.sample.points import YY, Points, Y, points_of, support_points


@everywhere
def curvature_window(variance: float, density: float, third: float, observations: float) -> float:
    """h2, within which a side's second derivative is estimated."""
    return float((7200 * variance / (density * third**2 * observations)) ** (1 / 7))


@everywhere
def penalty(variance: float, observations: float, h2: float) -> float:
    """A side's r, which keeps a small difference in curvature from deciding."""
    return float(2160 * variance / (observations * h2**4))


@everywhere
def bandwidth_from(variance: float, density: float, n: float, squared_bias: float) -> float:
    h = (480 * variance / (density * n * squared_bias)) ** 0.2  # their 3.4375 is 480^(1/5)
    return float(h) if h >= 0 else np.inf


def _top_coefficient(points: Points, order: int, further: tuple[Array, ...] = ()) -> np.float64:
    fit = PolynomialFit(points.x, points.count, order, further=further)
    return np.float64(fit.coefficient_weights(order) @ (points.count * points.means[Y]))


def _variance_of_y(points: Points) -> np.float64:
    """As in RDHonest, the user's weights enter the mean, and nothing else in this file."""
    mass = points.count if points.weight is None else points.weight
    deviations = points.means[Y] - mass @ points.means[Y] / mass.sum()
    squares = points.scatter[YY].sum() + points.count @ deviations**2
    return np.float64(squares / (points.observations - 1))


def imbens_kalyanaraman(sample: Sample, least: float) -> float:
    """Their bandwidth for the triangular kernel (section 4.2). No window is under `least`."""
    points, n = sample.shared(support_points), observations_in(sample)
    h1 = silverman_bandwidth(sample)
    density = np.float64(points.within(h1).observations / (2 * n * h1))
    third = 6 * _top_coefficient(points, 3, further=(points.treated,))
    variances, curvatures, penalties = [], [], []
    with np.errstate(all="ignore"):  # no data near the cutoff, or no curvature, give h = inf
        for side, rows in zip(points.sides(), points_of(sample).sides(), strict=True):
            variance = _variance_of_y(rows.within(max(h1, least)))
            h2 = curvature_window(variance, density, third, side.observations)
            h2 = np.fmax(h2, abs(side.x[-3 if side.x[0] < 0 else 2]))  # a quadratic needs three
            variances.append(variance)
            curvatures.append(2 * _top_coefficient(side.within(h2), 2))
            penalties.append(penalty(variance, side.within(h2).observations, h2))
        bias = (curvatures[1] - curvatures[0]) ** 2 + sum(penalties)
        return bandwidth_from(sum(variances), density, n, bias)
