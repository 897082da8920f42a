"""The kernel functions K of a local fit."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import Array

# Two distances that agree to this relative tolerance tie, and "just beyond" a point is this far.
TIE = 1.5e-8

# Each is numbered by the power q in 1 - (|x|/h)^q.
UNIFORM, TRIANGULAR, EPANECHNIKOV = range(3)
KERNELS = {"triangular": TRIANGULAR, "uniform": UNIFORM, "epanechnikov": EPANECHNIKOV}


class LocalPolynomial(NamedTuple):
    """Which derivative is estimated, by which order of polynomial and which kernel."""

    order: int
    deriv: int
    kernel: int


LOCAL_LINEAR = LocalPolynomial(1, 0, TRIANGULAR)


def is_weighted(x: Array, h: Any, kernel: int) -> Any:
    """Whether K(x/h) > 0. Only the uniform kernel includes |x| = h."""
    return abs(x) <= h if kernel == UNIFORM else abs(x) < h


def just_beyond(distance: Array, kernel: int) -> Array:
    """The least bandwidth that weights a point."""
    return np.asarray(distance if kernel == UNIFORM else distance * (1 + TIE))
