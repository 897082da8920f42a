"""Extreme functions of a smoothness class, fitted to data (NR section 6.4.1)."""

from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.points import Points, Y

_MOST_BINS = 1000
_NEAR = 0.1  # the share of each side's range over which the derivative is held at its bound


class SideSpline(NamedTuple):
    """A function of |x| whose k-th derivative is constant between knots."""

    coefficients: Array  # of 1, |x|, ..., |x|^(k-1)
    knots: Array  # where each cell starts; the first is 0
    tops: Array  # the k-th derivative in each cell

    def __call__(self, distances: Array) -> Array:
        basis = spline_basis(distances, self.knots, self.coefficients.size)
        return np.asarray(basis @ np.concatenate([self.coefficients, self.tops]))


def spline_basis(distances: Array, knots: Array, k: int) -> Array:
    """A column for each of a `SideSpline`'s coefficients, and then for each of its tops."""
    beyond = np.maximum(distances[:, None] - knots, 0) ** k / factorial(k)
    cells = -np.diff(beyond, axis=1, append=0)
    return np.hstack([np.vander(distances, k, increasing=True), cells])


def extreme_functions(
    both: tuple[Points, Points],
    row: int,
    bounds: tuple[float, float],
    k: int = 2,
    cells: int = 50,
) -> tuple[SideSpline, SideSpline]:
    """The best fit to a row of means whose k-th derivative is bounded, and at the bound near 0.

    Each side bends the way that fits better.
    """
    left, right = (
        min((_fit(side, row, sign * bound, k, cells) for sign in (1, -1)), key=lambda fit: fit[0])
        for side, bound in zip(both, bounds, strict=True)
    )
    return left[1], right[1]


def function_with_no_jump(
    both: tuple[Points, Points], bound: float, k: int = 2, deriv: int = 0, cells: int = 50
) -> tuple[SideSpline, SideSpline]:
    """The best fit to y whose k-th derivative is within the bound, and whose `deriv`-th is smooth.

    It is what the mean of y would have to look like if there were no effect.
    """
    unit, knots = max(side.distance[-1] for side in both), np.arange(cells) / cells
    z, means, counts = zip(*(_binned(side, Y, unit) for side in both), strict=True)
    basis = block_diag(*(spline_basis(own, knots, k) for own in z))
    # Each side has its own coefficients of |x|, but for one that the right takes from the left.
    tied = np.eye(2 * (k + cells))
    tied[k + cells + deriv, deriv] = (-1) ** deriv
    tied = np.delete(tied, k + cells + deriv, axis=1)
    is_top = np.delete(np.tile(np.arange(k + cells) >= k, 2), k + cells + deriv)
    tied[:, is_top] *= bound * unit**k
    root, limit = np.sqrt(np.concatenate(counts)), np.where(is_top, 1.0, np.inf)
    wanted = root * np.concatenate(means)
    size = np.linalg.norm(wanted) or 1.0
    matrix = basis @ tied * root[:, None] / size
    found = lsq_linear(matrix, wanted / size, (-limit, limit), method="bvls").x.clip(-limit, limit)
    left, right = (
        SideSpline(own[:k] / unit ** np.arange(k), knots * unit, own[k:] / unit**k)
        for own in np.split(tied @ found, 2)
    )
    return left, right


def _binned(side: Points, row: int, unit: float) -> tuple[Array, Array, Array]:
    """The mean distance in this unit, the mean of a row, and the count, of up to 1,000 bins."""
    bins = np.arange(side.distance.size) * _MOST_BINS // max(side.distance.size, _MOST_BINS)
    counts = np.bincount(bins, side.mass)
    z, means = (
        np.bincount(bins, side.mass * values) / counts
        for values in (side.distance / unit, side.means[row])
    )
    return z, means, np.asarray(counts, dtype=float)


def _fit(side: Points, row: int, near: float, k: int, cells: int) -> tuple[float, SideSpline]:
    """The squared error and the function, whose k-th derivative is `near` by the cutoff."""
    unit = side.distance[-1] or 1.0
    z, means, counts = _binned(side, row, unit)
    knots, root = np.arange(cells) / cells, np.sqrt(counts / counts.sum())
    basis = spline_basis(z, knots, k) * root[:, None]
    # The held stretch reaches the k-th point, so that it shows on a coarse support too.
    held = (knots < max(_NEAR, z[:k][-1])) | (near == 0)
    tops, scale = np.ones(cells), near * unit**k
    polynomial, spline = basis[:, :k], basis[:, k:] * scale
    # The polynomial is free, so it is projected out; what is left is bounded by ±1.
    inverse = np.linalg.pinv(polynomial)
    target, free = root * means - spline[:, held].sum(axis=1), spline[:, ~held]
    if free.size:
        matrix, wanted = (v - polynomial @ (inverse @ v) for v in (free, target))
        size = np.linalg.norm(wanted) or 1.0
        tops[~held] = lsq_linear(matrix / size, wanted / size, (-1, 1), method="bvls").x.clip(-1, 1)
    rest = root * means - spline @ tops
    coefficients = inverse @ rest
    error = counts.sum() * np.sum((rest - polynomial @ coefficients) ** 2)
    return float(error), SideSpline(coefficients / unit ** np.arange(k), knots * unit, tops * near)
