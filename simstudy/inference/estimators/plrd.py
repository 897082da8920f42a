"""Partially linear RD inference: Algorithm 1 of Ghosh, Imbens and Wager."""

from collections.abc import Sequence
from math import inf, isnan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.inference.estimators import fold_sums
from simstudy.inference.estimators.folds import AGREEMENT, TOO_CLUSTERED, agreeing_split
from simstudy.inference.linear_fit import LinearFit, Part, PerOutcome, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.minimax_weights import minimax_weights
from simstudy.inference.sample.checked import Sample, sides
from simstudy.inference.sample.points import Points, Y
from simstudy.inference.sample.support import COUNT


class PartiallyLinearFit(NamedTuple):
    linear: LinearFit
    bound: float  # B, the mean over the folds, in the units of x
    p_value: float  # of the test for different curvatures
    common: bool
    converged: bool


def plrd(
    rows: Points, rng: Generator, derivative: int, common: bool | None, level: float
) -> PartiallyLinearFit:
    """Minimax weights under a bound on the third derivative that comes from the other fold.

    Parameters
    ----------
    rows : Points
        The sample, with a point for each row.
    rng : numpy.random.Generator
        It draws the folds.
    derivative : int
        Which derivative is bounded: 3, or 2 for the ablation.
    common : bool or None
        Whether the sides share their curvature. If None, an F test at `level` decides.
    level : float

    Returns
    -------
    PartiallyLinearFit
        The residuals of its linear fit are about a line on each side, fitted with the weights w².

    Notes
    -----
    In each of two folds, the weights γ minimise σ²·Σγ² + B²·t², where t is their worst-case bias
    for a unit bound. B = 6·(|β₃| + 1.96·se) and σ² come from cubics and lines in the other fold.
    If the two σ² differ by over 5%, both folds take the larger; the ablation leaves that out.
    The fit has w = γ/2, and its bias is at most the mean of B·t. See Ghosh, Imbens and Wager,
    Algorithm 1.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = np.linspace(-1, 1, 400)
    >>> rows = single_rows(Sample(x + 2 * (x >= 0) + rng.normal(0, 0.01, 400), x), np.arange(400))
    >>> round(plrd(rows, rng, 3, None, 0.001).linear.jumps.y, 1)
    2.0
    """
    unit = max(-rows.x[0], rows.x[-1])
    z, y = rows.x / unit, rows.means[Y]
    floor = float(y.std(ddof=1)) / 100
    whole = fold_sums.fold_sums(y, z, np.zeros(y.size, dtype=bool))[0]
    if fold_sums.fewest_distinct(whole) < 4:
        raise InputError("Too few distinct x: a cubic needs 4 on each side. Use bsd or rdhonest.")
    if floor == 0:
        raise InputError("y is constant, so there is no jump to estimate. Check the column.")
    if isnan(p_value := fold_sums.curvature_p_value(whole)):
        raise InputError(TOO_CLUSTERED)
    common = p_value >= level if common is None else common
    split = agreeing_split(y, z, rng, derivative, common, floor)

    variances = [fold_sums.linear_variance(fold) for fold in split.sums]
    if derivative == 3 and max(variances) > AGREEMENT * min(variances):
        variances = [max(variances)] * 2
    crossed = cross_fitted(y, z, split.folds, split.bounds, variances, derivative, common)

    parts = []
    for side in rows.sides():
        weights = crossed.weights[side.start : side.start + len(side)]
        line = PolynomialFit(side.x, side.count, 1, weights**2)
        parts.append(Part.alike(weights, Residuals(side, line)))
    linear = LinearFit(tuple(parts), bias=PerOutcome(y=crossed.bias, t=0.0))
    bound = sum(split.bounds) / 2 / unit**derivative
    return PartiallyLinearFit(linear, float(bound), p_value, common, crossed.converged)


class Crossed(NamedTuple):
    weights: Array  # of each row
    bias: float  # the worst case
    converged: bool


def cross_fitted(
    y: Array,
    z: Array,
    folds: NDArray[np.bool_],
    bounds: Sequence[float],
    variances: Sequence[float],
    derivative: int,
    common: bool,
) -> Crossed:
    """Half of each fold's minimax weights, under the other fold's B and σ². z must be sorted."""
    weights, bias, converged = np.empty(y.size), 0.0, True
    for own, other in ((~folds, 1), (folds, 0)):
        bound, variance = bounds[other], variances[other]
        left, right = sides(Sample(y[own], z[own]))
        ratio = bound / sqrt(variance) if variance else inf
        found = minimax_weights(left, right, ratio, derivative, common)
        below, above = _by_row(left, found.left), _by_row(right, found.right)
        weights[own] = np.concatenate([-below[::-1], above]) / 2
        bias += bound * (found.bias_left + found.bias_right) / 2
        converged &= found.converged
    return Crossed(weights, bias, converged)


def _by_row(side: Array, weights: Array) -> Array:
    at_points = np.zeros(side.shape[1])
    at_points[: weights.size] = weights
    return np.repeat(at_points, side[COUNT].astype(np.intp))
