"""Partially linear RD inference: Algorithm 1 of Ghosh, Imbens and Wager."""

from collections.abc import Sequence
from math import inf, isnan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.inference.fused import fold_sums
from simstudy.inference.linear_fit import LinearFit, Part, PerOutcome, Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.numerics.minimax_weights import minimax_weights
from simstudy.inference.sample.checked import Sample, sides
from simstudy.inference.sample.points import Points, Y
from simstudy.inference.sample.support import COUNT

_MOST_SPLITS = 300
_ERRORS = 1.96  # the standard errors that B adds to the estimate
_AGREEMENT = 1.05  # the folds' B, and their σ², may differ by this factor


class PartiallyLinearFit(NamedTuple):
    linear: LinearFit
    bound: float  # B, the mean over the folds, in the units of x
    p_value: float  # of the test for different curvatures
    common: bool
    converged: bool


class _Split(NamedTuple):
    folds: NDArray[np.bool_]
    sums: Array  # `fold_sums`
    bounds: list[float]  # each fold's own B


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
    p_value = _defined(fold_sums.curvature_p_value(whole))
    common = p_value >= level if common is None else common
    split = _split(y, z, rng, derivative, common, floor)

    variances = [fold_sums.linear_variance(fold) for fold in split.sums]
    if derivative == 3 and max(variances) > _AGREEMENT * min(variances):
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


def _split(
    y: Array, z: Array, rng: Generator, derivative: int, common: bool, floor: float
) -> _Split:
    """Random folds whose two bounds are within 5%. Failing that, both use the larger bound."""
    usable = None
    for _ in range(_MOST_SPLITS):
        folds = random_half(rng, y.size)
        sums = fold_sums.fold_sums(y, z, folds)
        if fold_sums.fewest_distinct(sums) > derivative:
            bounds = fold_bounds(sums, derivative, common, _ERRORS, floor)
            if max(bounds) <= _AGREEMENT * min(bounds):
                return _Split(folds, sums, bounds)
            usable = _Split(folds, sums, [max(bounds)] * 2)
    if usable is None:
        raise InputError("Too few distinct x: each fold needs a cubic on each side. Use rdhonest.")
    return usable


def fold_bounds(sums: Array, order: int, common: bool, errors: float, floor: float) -> list[float]:
    """Each fold's own B: its estimate plus so many standard errors, or else the floor."""
    own = (fold_sums.derivative_bound(sums[fold], order, common, errors) for fold in range(2))
    return [max(_defined(bound), floor) for bound in own]


def _defined(figure: float) -> float:
    if isnan(figure):
        raise InputError("x is too tightly clustered to fit a cubic. Use bsd or rdhonest.")
    return figure


def random_half(rng: Generator, n: int) -> NDArray[np.bool_]:
    """Coin tosses, evened out at random: as uniform as a shuffle, and ten times quicker."""
    half = np.unpackbits(np.frombuffer(rng.bytes(n // 8 + 1), np.uint8), count=n).view(np.bool_)
    excess = np.count_nonzero(half) - n // 2
    larger = (half if excess > 0 else ~half).nonzero()[0]
    half[larger[rng.choice(larger.size, abs(excess), replace=False)]] = excess < 0
    return half


def _by_row(side: Array, weights: Array) -> Array:
    at_points = np.zeros(side.shape[1])
    at_points[: weights.size] = weights
    return np.repeat(at_points, side[COUNT].astype(np.intp))
