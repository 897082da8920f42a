"""PLRD's global polynomials, of degree up to 3, from one pass over the rows for each split."""

from math import factorial, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from simstudy.inference.numerics.jit import Array, compiled

# For each side, *sums* hold Σ z^j for j <= 6, Σ z^j·y for j <= 3, Σ y², and the distinct z.
_COUNT, _WITH_Y, _SQUARES, _DISTINCT = 0, 7, 11, 12
_HANKEL = np.add.outer(np.arange(4), np.arange(4))


@compiled
def fold_sums(y: Array, z: Array, folds: NDArray[np.bool_]) -> Array:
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


def fewest_distinct(sums: Array) -> int:
    return int(sums[..., _DISTINCT].min())


class _Fit(NamedTuple):
    top: float  # the last coefficient
    se: float  # its classical standard error
    residual_squares: float


def _least_squares(gram: Array, with_y: Array, squares: float, n: float) -> _Fit:
    inverse = np.linalg.inv(gram)
    coefficients = inverse @ with_y
    residual = max(float(squares - coefficients @ with_y), 0.0)
    return _Fit(
        coefficients[-1],
        sqrt(residual / max(n - with_y.size, 1) * abs(inverse[-1, -1])),
        residual,
    )


def _one_side(sums: Array, order: int) -> _Fit:
    gram = sums[_HANKEL[: order + 1, : order + 1]]
    return _least_squares(gram, sums[_WITH_Y : _WITH_Y + order + 1], sums[_SQUARES], sums[_COUNT])


def _common_curvature(sums: Array) -> _Fit:
    """A line on each side, with common quadratic and cubic terms: PLRD (10)."""
    gram, with_y = np.zeros((6, 6)), np.zeros(6)
    for side, columns in zip(sums, ([0, 1, 4, 5], [2, 3, 4, 5]), strict=True):
        gram[np.ix_(columns, columns)] += side[_HANKEL]
        with_y[columns] += side[_WITH_Y:_SQUARES]
    return _least_squares(gram, with_y, sums[:, _SQUARES].sum(), sums[:, _COUNT].sum())


def derivative_bound(sums: Array, order: int, common: bool, errors: float = 1.96) -> float:
    """The size of derivative `order`, plus so many standard errors (PLRD footnote 15)."""
    fits = [_common_curvature(sums)] if common else [_one_side(side, order) for side in sums]
    return factorial(order) * max(abs(fit.top) + errors * fit.se for fit in fits)


def linear_variance(sums: Array) -> float:
    """The residual variance about a straight line on each side."""
    return float(
        sum(_one_side(side, 1).residual_squares for side in sums) / (sums[:, _COUNT].sum() - 4)
    )


def curvature_p_value(sums: Array) -> float:
    """The F test of common against separate cubics (PLRD appendix A)."""
    separate, degrees = (
        sum(_one_side(side, 3).residual_squares for side in sums),
        sums[:, _COUNT].sum() - 8,
    )
    gain = max(_common_curvature(sums).residual_squares - separate, 0.0)
    rounding = 1e-12 * sums[:, _SQUARES].sum()  # keeps the ratio meaningful on data with no noise
    return float(fdtrc(2, degrees, gain / 2 / ((separate + rounding) / degrees)))
