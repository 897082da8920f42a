"""PLRD's two random folds, drawn again until their bounds agree.

Hundreds of splits may be tried, so each fits its polynomials from one pass over the observations.
"""

from math import gamma, isnan, sqrt

import numpy as np
from numpy.random import Generator

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Mask
from simstudy.inference.numerics.jit import compiled, subroutine
from simstudy.inference.numerics.pivoting import sweep

AGREEMENT = 1.05  # the folds' B, and their σ², may differ by this factor
TOO_CLUSTERED = "x is too tightly clustered to fit a cubic. Use bsd or rdhonest."
# For each side, *sums* hold Σ z^j for j <= 6, Σ z^j·y for j <= 3, Σ y², and the distinct z.
_COUNT, _WITH_Y, _SQUARES, _DISTINCT = 0, 7, 11, 12
_COLLINEAR = 1e-13  # of a regressor's squares; a smaller rest has under three sound digits
_MOST_SPLITS = 300
_ERRORS = 1.96  # the standard errors that B adds to the estimate


def agreeing_split(
    y: Array, z: Array, rng: Generator, derivative: int, common: bool, floor: float
) -> tuple[Mask, list[float]]:
    """Random folds whose two bounds are within 5%. Failing that, both use the larger bound."""
    folds, first, second = _search(y, z, rng, derivative, common, floor)
    if folds.size == 0:
        raise InputError("Too few distinct x: each fold needs a cubic on each side. Use rdhonest.")
    if isnan(first + second):
        raise InputError(TOO_CLUSTERED)
    return folds, [first, second]


@compiled
def _search(
    y: Array, z: Array, rng: Generator, derivative: int, common: bool, floor: float
) -> tuple[Mask, float, float]:
    usable, larger = np.empty(0, np.bool_), np.nan
    for _ in range(_MOST_SPLITS):
        folds = random_half(rng, y.size)
        sums = fold_sums(y, z, folds)
        if fewest_distinct(sums) > derivative:
            first = np.maximum(derivative_bound(sums[0], derivative, common, _ERRORS), floor)
            second = np.maximum(derivative_bound(sums[1], derivative, common, _ERRORS), floor)
            if isnan(first + second) or max(first, second) <= AGREEMENT * min(first, second):
                return folds, first, second
            usable, larger = folds, max(first, second)
    return usable, larger, larger


@compiled
def random_half(rng: Generator, n: int) -> Mask:
    """Coin tosses, evened out at random: as uniform as a shuffle, and ten times quicker.

    It draws what NumPy's `bytes` and `choice` would, since stored folds rest on those.
    """
    words = rng.integers(0, 1 << 32, n // 32 + 1, np.uint32)
    half, heads = np.empty(n, np.bool_), 0
    for i in range(n):
        half[i] = (words[i >> 5] >> ((i & 31) ^ 7)) & 1
        heads += half[i]
    too_many = heads > n // 2
    larger, size = np.empty(n, np.int64), 0
    for i in range(n):
        larger[size] = i
        size += half[i] == too_many
    moved = abs(heads - n // 2)
    if size > 10_000 and moved > size // 50:  # the end of a shuffle
        for last in range(size - 1, size - moved - 1, -1):
            pick = rng.integers(0, last + 1)
            half[larger[pick]], larger[pick] = not too_many, larger[last]
        return half
    for last in range(size - moved, size):  # Floyd's sampling
        pick = larger[rng.integers(0, last + 1)]
        half[pick if half[pick] == too_many else larger[last]] = not too_many
    for last in range(moved - 1, 0, -1):  # `choice` then shuffles its picks
        rng.integers(0, last + 1)
    return half


@compiled
def fold_sums(y: Array, z: Array, folds: Mask) -> Array:
    """The sums by fold and side. z must be sorted."""
    sums, last = np.zeros((2, 2, _DISTINCT + 1)), np.full(2, np.nan)
    for i in range(y.size):
        fold = np.uint32(folds[i])
        row, power = sums[fold, np.uint32(z[i] >= 0)], 1.0
        for j in range(_WITH_Y):
            row[j] += power
            if j < 4:
                row[_WITH_Y + j] += power * y[i]
            power *= z[i]
        row[_SQUARES] += y[i] * y[i]
        row[_DISTINCT] += z[i] != last[fold]
        last[fold] = z[i]
    return sums


@compiled
def fewest_distinct(sums: Array) -> float:
    """On any side of one fold, or of both."""
    fewest = np.inf
    for distinct in sums.ravel()[_DISTINCT :: _DISTINCT + 1]:
        fewest = min(fewest, distinct)
    return fewest


@subroutine
def _fit(sums: Array, order: int) -> tuple[float, float, float]:
    """A polynomial on the sides that `sums` has. Two share all but their lines: PLRD (10).

    It gives the last coefficient, its classical standard error and the residual squares. They are
    NaN if the regressors are collinear.
    """
    own = 2 * (len(sums) - 1)  # the second side's line comes first
    size = own + order + 1
    products, n = np.zeros((size + 1, size + 1)), 0.0  # of the regressors and, last, y
    for s, side in enumerate(sums):
        for a in range(order + 1):
            row = a if s > 0 and a < 2 else own + a
            for b in range(order + 1):
                products[row, b if s > 0 and b < 2 else own + b] += side[a + b]
            products[size, row] = products[row, size] = products[row, size] + side[_WITH_Y + a]
        products[size, size] += side[_SQUARES]
        n += side[_COUNT]
    whole = products.copy()
    for k in range(size):
        if not products[k, k] > _COLLINEAR * whole[k, k]:
            return np.nan, np.nan, np.nan
        sweep(products, k)
    squares = max(products[-1, -1], 0.0)
    return products[-2, -1], sqrt(-products[-2, -2] * squares / max(n - size, 1)), squares


@compiled
def derivative_bound(sums: Array, order: int, common: bool, errors: float) -> float:
    """The size of derivative `order`, plus so many standard errors (PLRD footnote 15)."""
    largest = 0.0
    for s in range(1 if common else 2):
        top, se, _ = _fit(sums if common else sums[s : s + 1], order)
        largest = np.maximum(largest, abs(top) + errors * se)  # which keeps a NaN
    return gamma(order + 1.0) * largest


@compiled
def _residual_squares(sums: Array, order: int, common: bool) -> float:
    if common:
        return _fit(sums, order)[2]
    return _fit(sums[:1], order)[2] + _fit(sums[1:], order)[2]


def linear_variance(sums: Array) -> float:
    """The residual variance about a straight line on each side."""
    return float(_residual_squares(sums, 1, False) / (sums[:, _COUNT].sum() - 4))


def curvature_p_value(sums: Array) -> float:
    """The F test of common against separate cubics (PLRD appendix A)."""
    separate, degrees = _residual_squares(sums, 3, False), sums[:, _COUNT].sum() - 8
    gain = max(_residual_squares(sums, 3, True) - separate, 0.0)
    rounding = 1e-12 * sums[:, _SQUARES].sum()  # keeps the ratio meaningful on data with no noise
    # With two restrictions, the tail of F has a closed form.
    return float(np.exp(-degrees / 2 * np.log1p(gain / (separate + rounding))))
