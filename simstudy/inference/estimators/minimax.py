"""The minimax linear estimator of a jump, under a bound on the second derivative."""

from collections.abc import Sequence

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target, shares_of
from simstudy.inference.numerics.jit import Array, Indices
from simstudy.inference.numerics.minimax_weights import Weights, minimax_weights
from simstudy.inference.numerics.runs import over_sides
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import SIGNS, Windows, once
from simstudy.inference.smoothness.worst_case import bounds_on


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
    bound, support = over_sides(sum(bounds_on(target, bounds)), np.maximum), block.support
    ratios = np.where(bound > 0, bound / np.sqrt(variance), 0.0)
    each = zip(target.sample.tolist(), ratios.tolist(), strict=True)
    edges = support.runs.edges
    found = [
        minimax_weights(support.distance, support.count, edges[2 * s :], ratio, 2)
        for s, ratio in each
    ]
    require_solved(found, target.sample)
    size = np.array([(one.left.size, one.right.size) for one in found])
    windows = Windows(support, target.sample, support.runs.firsts[target.sample], size)
    weights = np.concatenate([side for one in found for side in one[:2]]) * windows.spread(SIGNS)
    unit_bias = np.array([(one.bias_left, one.bias_right) for one in found])
    return LinearFit(windows, weights, shares_of(windows, weights), np.nan * ratios, unit_bias)


def require_solved(found: Sequence[Weights], sample: Indices) -> None:
    """An unconverged solve is still valid, but only if it meets its constraints."""
    why = (
        "The minimax solver failed: x is too tightly clustered for the weights to cancel a "
        "polynomial. Round x, or use a local polynomial method."
    )
    refuse(np.array([not one.violation < 1e-8 for one in found]), why, sample)


@once
def _variance_about_lines(block: Block) -> Array:
    lines = Polynomial(
        whole := block.require_points(2, "a straight line", "Check the column for x."), 1
    )
    squares = whole.sum(lines.squared_residuals(lines.residuals(whole.means)))
    return np.asarray(over_sides(squares) / np.maximum(block.n - 4, 1))
