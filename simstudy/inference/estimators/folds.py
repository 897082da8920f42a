"""PLRD's two random folds, drawn again until their bounds agree."""

from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.inference.estimators.fold_sums import derivative_bound, fewest_distinct, fold_sums
from simstudy.inference.numerics.jit import Array, compiled

Folds = NDArray[np.bool_]

AGREEMENT = 1.05  # the folds' B, and their σ², may differ by this factor
TOO_CLUSTERED = "x is too tightly clustered to fit a cubic. Use bsd or rdhonest."
_MOST_SPLITS = 300
_ERRORS = 1.96  # the standard errors that B adds to the estimate


class Split(NamedTuple):
    folds: Folds
    sums: Array  # `fold_sums`
    bounds: list[float]  # each fold's B


def agreeing_split(
    y: Array, z: Array, rng: Generator, derivative: int, common: bool, floor: float
) -> Split:
    """Random folds whose two bounds are within 5%. Failing that, both use the larger bound."""
    folds, first, second = _search(y, z, rng, derivative, common, floor)
    if folds.size == 0:
        raise InputError("Too few distinct x: each fold needs a cubic on each side. Use rdhonest.")
    if isnan(first + second):
        raise InputError(TOO_CLUSTERED)
    return Split(folds, fold_sums(y, z, folds), [first, second])


@compiled
def _search(
    y: Array, z: Array, rng: Generator, derivative: int, common: bool, floor: float
) -> tuple[Folds, float, float]:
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
def random_half(rng: Generator, n: int) -> Folds:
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
