"""Partially linear RD inference: Algorithm 1 of Ghosh, Imbens and Wager."""

from collections.abc import Sequence
from math import inf, isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy.errors import InputError
from simstudy.inference.estimators import folds
from simstudy.inference.estimators.minimax import require_solved
from simstudy.inference.numerics.jit import Array, Mask
from simstudy.inference.numerics.minimax_weights import minimax_weights


class CrossFit(NamedTuple):
    """Of one sample."""

    weights: Array  # of each observation
    bias: float  # the worst case
    details: dict[str, Any]
    variance: float = nan  # of the estimate, unless its residuals are to give that


def plrd(
    y: Array, x: Array, rng: Generator, derivative: int, common: bool | None, level: float
) -> CrossFit:
    """Minimax weights under a bound on the third derivative that comes from the other fold.

    Parameters
    ----------
    y, x : array
        One sample, in the order of x.
    rng : numpy.random.Generator
        It draws the folds.
    derivative : int
        Which derivative is bounded: 3, or 2 for the ablation.
    common : bool or None
        Whether the sides share their curvature. If None, an F test at `level` decides.
    level : float

    Returns
    -------
    CrossFit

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
    >>> y = x + 2 * (x >= 0) + rng.normal(0, 0.01, 400)
    >>> round(float(plrd(y, x, rng, 3, None, 0.001).weights @ y), 1)
    2.0
    """
    unit = max(-x[0], x[-1])
    z, y, floor = x / unit, y - y.mean(), float(y.std(ddof=1)) / 100
    whole = folds.fold_sums(y, z, np.zeros(y.size, dtype=bool))[0]
    if folds.fewest_distinct(whole) < 4:
        raise InputError("Too few distinct x: a cubic needs 4 on each side. Use bsd or rdhonest.")
    if not np.ptp(y):
        raise InputError("y is constant, so there is no jump to estimate. Check the column.")
    if isnan(p_value := folds.curvature_p_value(whole)):
        raise InputError(folds.TOO_CLUSTERED)
    common = p_value >= level if common is None else common
    split = folds.agreeing_split(y, z, rng, derivative, common, floor)
    variances = [folds.linear_variance(fold) for fold in split.sums]
    if derivative == 3 and max(variances) > folds.AGREEMENT * min(variances):
        variances = [max(variances)] * 2
    weights, bias, converged = _cross_fitted(
        z, split.folds, split.bounds, variances, derivative, common
    )
    details = {
        "B": float(sum(split.bounds) / 2 / unit**derivative),
        "curvature_p_value": p_value,
        "different_curvatures": not common,
        "converged": converged,
    }
    return CrossFit(weights, bias, details)


def single_split(y: Array, x: Array, rng: Generator) -> CrossFit:
    """PLRD's ablation (d): one split, a bound on the second derivative, and one variance a fold.

    B is the larger side's 2·|β₂| in the other fold, with no standard error, and at least sd(y)/100
    in the units of x. The variance is Σw² times the other fold's residual variance about lines.
    """
    unit = max(-x[0], x[-1])  # for precision alone
    z, y, halves = x / unit, y - y.mean(), folds.random_half(rng, y.size)
    sums = folds.fold_sums(y, z, halves)
    if folds.fewest_distinct(sums) < 3 or not np.ptp(y):
        raise InputError("Each fold needs a y that varies, and 3 distinct x a side. Use rdhonest.")
    floor = float(y.std(ddof=1)) / 100 * unit**2
    bounds = [max(folds.derivative_bound(fold, 2, False, 0.0), floor) for fold in sums]
    if np.isnan(bounds).any():
        raise InputError(folds.TOO_CLUSTERED)
    variances = [folds.linear_variance(fold) for fold in sums]
    weights, bias, _ = _cross_fitted(z, halves, bounds, variances, 2, False)
    return CrossFit(weights, bias, {}, weights**2 @ np.where(halves, *variances))


def _cross_fitted(
    z: Array,
    halves: Mask,
    bounds: Sequence[float],
    variances: Sequence[float],
    k: int,
    common: bool,
) -> tuple[Array, float, bool]:
    """Half of each fold's minimax weights, under the other fold's B and σ²; and their bias."""
    weights, bias, converged = np.empty(z.size), 0.0, True
    for own, other in ((~halves, 1), (halves, 0)):
        bound, variance = bounds[other], variances[other]
        values, counts = np.unique(z[own], return_counts=True)
        below, at_values = int(values.searchsorted(0)), np.zeros(values.size)
        outwards = np.r_[below - 1 : -1 : -1, below : values.size]
        support = abs(values[outwards]), 1.0 * counts[outwards], np.array([0, below, values.size])
        found = minimax_weights(*support, bound / sqrt(variance) if variance else inf, k, common)
        require_solved([found], np.zeros(1, np.intp))
        at_values[below - found.left.size : below + found.right.size] = np.append(
            -found.left[::-1], found.right
        )
        weights[own] = at_values.repeat(counts) / 2
        bias += bound * (found.bias_left + found.bias_right) / 2
        converged &= found.converged
    return weights, bias, converged
