"""The minimax linear estimator of a jump, under a bound on the second derivative."""

from typing import Any

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target, shares_of
from simstudy.inference.numerics.arrays import Array, Indices, Mask, over_sides
from simstudy.inference.numerics.minimax_weights import cut_windows, solve_weights
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import SIGNS, Points, Windows, once
from simstudy.inference.smoothness.worst_case import bias_of_any_weights, bounds_on

UNSOLVED = (
    "The minimax solver failed: x is too tightly clustered for the weights to cancel a polynomial. "
    "Round x, or use a local polynomial method."
)


def minimax(block: Block, target: Target, bounds: Array) -> LinearFit:
    """The weights with the least worst-case mean squared error.

    Parameters
    ----------
    block : Block
    target : Target
        The outcomes that the weights are tuned to.
    bounds : array
        On the second derivatives, by outcome, sample and side.

    Returns
    -------
    LinearFit
        It has no bandwidth, and no residuals.

    Notes
    -----
    The weights minimise σ²·Σw² + B²·t², subject to Σw = ±1 and Σw·x = 0 on each side. Here σ² is
    the target's variance about a straight line on each side, B is its bound, and t = Σ over the
    sides of ∫|Σw·(|x| - s)₊| ds. See Imbens and Wager (2019), and Noack and Rothe, appendix F.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> block = Block.of(Sample(x + 2 * (x >= 0) + 0.01 * np.cos(99 * x), x))
    >>> minimax(block, Target.auxiliary(np.array([0])), np.ones((2, 1, 2))).jumps[0].round(1)
    array([2.])
    """
    variance = np.maximum(target.variance(_variance_about_lines(block)[:, target.sample]), 0.0)
    bound = over_sides(bounds_on(target, bounds).sum(axis=0), np.maximum)
    ratios = np.where(bound > 0, bound / np.sqrt(variance), 0.0)
    fit, _, is_valid = minimax_fit(block.support, target.sample, ratios, 2)
    refuse(~is_valid, UNSOLVED, target.sample)
    return fit


def minimax_fit(
    support: Points, sample: Indices, ratios: Array, k: int, common: Any = False
) -> tuple[LinearFit, Mask, Mask]:
    """For each target's B/σ; then whether its solve converged, and whether the weights are valid.

    They are if they meet their constraints, even if the solve did not converge.
    """
    start, size, common = support.start[sample], support.size[sample], np.full(ratios.size, common)
    cut_windows(support.distance, support.count, start, ratios, k, common, size)
    windows = Windows(support, sample, start, size)
    weights, n = np.zeros(windows.total), over_sides(windows.observations)
    converged, violation = solve_weights(windows.laid_out, n, ratios, common, k, weights)
    weights *= windows.spread(SIGNS)
    shares, unit_bias = shares_of(windows, weights), bias_of_any_weights(windows, weights, k)
    fit = LinearFit(windows, weights, shares, np.nan * ratios, unit_bias)
    return fit, converged, violation < 1e-8


@once
def _variance_about_lines(block: Block) -> Array:
    whole = block.require_points(2, "a straight line", "Check the column for x.")
    lines = Polynomial(whole, 1)
    squares = whole.sum(lines.squared_residuals(lines.residuals(whole.means)))
    return np.asarray(over_sides(squares) / np.maximum(block.n - 4, 1))
