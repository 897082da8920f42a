"""The minimax linear estimator of a jump, under a bound on the second derivative."""

from math import inf, sqrt

import numpy as np

from simstudy.inference.linear_fit import (
    Bounds,
    Combination,
    Covariance,
    LinearFit,
    Part,
    Residuals,
)
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.minimax_weights import Weights, minimax_weights
from simstudy.inference.sample.checked import Sample, observations_in, require_points, sides
from simstudy.inference.sample.points import support_points
from simstudy.inference.smoothness.worst_case import bias_bound, bounds_on
from simstudy.inference.variance.sandwich import variance_of


def minimax(sample: Sample, combination: Combination, bounds: Bounds) -> LinearFit:
    """The weights with the least worst-case mean squared error.

    Parameters
    ----------
    sample : Sample
    combination : Combination
        The outcome that the weights are tuned to.
    bounds : Bounds
        On the second derivatives.

    Returns
    -------
    LinearFit
        It has no bandwidth. Its residuals are about a straight line on each side.

    Notes
    -----
    The weights minimise σ²·Σw² + B²·t², subject to Σw = ±1 and Σw·x = 0 on each side. Here σ² is
    the combination's variance about those lines, B is its bound, and t = Σ over the sides of
    ∫|Σw·(|x| - s)₊| ds. See Imbens and Wager (2019), and Noack and Rothe, appendix F.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> sample = Sample(x + 2 * (x >= 0) + 0.01 * np.cos(99 * x), x)
    >>> round(minimax(sample, OUTCOME, Bounds(1, 1, 0, 0)).jumps.y, 1)
    2.0
    """
    found = tuned_weights(sample, combination, bounds)
    below, above = sample.shared(_lines)
    left, right = np.zeros((2, len(below.points))), np.zeros((2, len(above.points)))
    left[:, -found.left.size :] = -found.left[::-1]
    right[:, : found.right.size] = found.right
    bias = bias_bound([found.bias_left] * 2, [found.bias_right] * 2, bounds)  # y and t alike
    return LinearFit((Part(left, below), Part(right, above)), bias=bias)


def tuned_weights(sample: Sample, combination: Combination, bounds: Bounds) -> Weights:
    variance = variance_of(sample.shared(_variance_about_lines), *combination)
    bound = max(bounds_on(combination, bounds))
    ratio = bound / sqrt(variance) if variance > 0 else inf if bound > 0 else 0.0
    return minimax_weights(*sample.shared(sides), ratio, 2)


def _lines(sample: Sample) -> list[Residuals]:
    require_points(sample, 2, "a straight line", "Check the column for x.")
    both = sample.shared(support_points).sides()
    return [Residuals(side, PolynomialFit(side.x, side.count, 1)) for side in both]


def _variance_about_lines(sample: Sample) -> Covariance:
    below, above = (line.products.sum(axis=1) for line in sample.shared(_lines))
    return Covariance(*((below + above) / max(observations_in(sample) - 4, 1)).tolist())
