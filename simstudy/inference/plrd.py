"""Partially linear RD inference: Algorithm 1 of Ghosh, Imbens and Wager."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.inference import global_fits
from simstudy.inference.jit import Array
from simstudy.inference.minimax import minimax_weights
from simstudy.inference.sample import Sample, sides
from simstudy.inference.support import COUNT

_MOST_SPLITS = 300


class PartiallyLinearFit(NamedTuple):
    estimate: float
    se: float
    bias: float
    bound: float  # B, the mean over the folds, in the units of x
    p_value: float  # of the test for different curvatures
    common: bool
    converged: bool
    weights: Array


def plrd(
    y: Array, x: Array, rng: Generator, derivative: int, common: bool | None, level: float
) -> PartiallyLinearFit:
    """x must be sorted. If `common` is None, a test at `level` decides it."""
    below = int(np.searchsorted(x, 0))
    unit = max(-x[0], x[-1])
    z, y = x / unit, y - y.mean()
    floor = float(y.std(ddof=1)) / 100
    whole = global_fits.fold_sums(y, z, np.zeros(y.size, dtype=bool))[0]
    if global_fits.fewest_distinct(whole) < 4:
        raise InputError("Too few distinct x: a cubic needs 4 on each side. Use bsd or rdhonest.")
    if floor == 0:
        raise InputError("y is constant, so there is no jump to estimate. Check the column.")
    try:
        p_value = global_fits.curvature_p_value(whole)
        common = p_value >= level if common is None else common
        folds, sums, bounds = _split(y, z, rng, derivative, common, floor)
    except np.linalg.LinAlgError:
        raise InputError(
            "x is too tightly clustered to fit a cubic. Use bsd or rdhonest."
        ) from None

    weights, bias, converged = np.empty(y.size), 0.0, True
    for fold, rows in enumerate((np.flatnonzero(~folds), np.flatnonzero(folds))):
        bound, variance = bounds[1 - fold], global_fits.linear_variance(sums[1 - fold])
        left, right = sides(Sample(y[rows], z[rows]))
        found = minimax_weights(
            left, right, bound / sqrt(variance) if variance else inf, derivative, common
        )
        weights[rows] = (
            np.concatenate([-_by_row(left, found.left)[::-1], _by_row(right, found.right)]) / 2
        )
        bias += bound * (found.bias_left + found.bias_right) / 2
        converged &= found.converged

    variance = sum(_variance(y[s], z[s], weights[s]) for s in (slice(below), slice(below, None)))
    bound = sum(bounds) / 2 / unit**derivative
    return PartiallyLinearFit(
        float(weights @ y), sqrt(variance), bias, bound, p_value, common, converged, weights
    )


def _split(
    y: Array, z: Array, rng: Generator, derivative: int, common: bool, floor: float
) -> tuple[NDArray[np.bool_], Array, list[float]]:
    """Random folds whose two bounds are within 5%. Failing that, both use the larger bound."""
    usable = None
    for _ in range(_MOST_SPLITS):
        folds = _random_half(rng, y.size)
        sums = global_fits.fold_sums(y, z, folds)
        if global_fits.fewest_distinct(sums) > derivative:
            bounds = [
                max(global_fits.derivative_bound(fold, derivative, common), floor) for fold in sums
            ]
            if max(bounds) <= 1.05 * min(bounds):
                return folds, sums, bounds
            usable = folds, sums, [max(bounds)] * 2
    if usable is None:
        raise InputError("Too few distinct x: each fold needs a cubic on each side. Use rdhonest.")
    return usable


def _random_half(rng: Generator, n: int) -> NDArray[np.bool_]:
    """Coin tosses, evened out at random: as uniform as a shuffle, and ten times quicker."""
    half = np.unpackbits(np.frombuffer(rng.bytes(n // 8 + 1), np.uint8), count=n).view(np.bool_)
    excess = np.count_nonzero(half) - n // 2
    larger = np.flatnonzero(half == (excess > 0))
    half[rng.choice(larger, abs(excess), replace=False)] = excess < 0
    return half


def _by_row(side: Array, weights: Array) -> Array:
    at_points = np.zeros(side.shape[1])
    at_points[: weights.size] = weights
    return np.repeat(at_points, side[COUNT].astype(np.intp))


def _variance(y: Array, z: Array, weights: Array) -> float:
    """Σ γ²·r², with residuals r from a line fitted with the weights γ²."""
    squares = weights * weights
    z, y = (values - squares @ values / squares.sum() for values in (z, y))
    return float(squares @ (y - (squares * z) @ y / ((squares * z) @ z) * z) ** 2)
