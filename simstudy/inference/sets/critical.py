"""The law of |T + r|, for a normal or Student's T: its 1 - alpha quantile cv(r), and its tail."""

from functools import cache
from math import inf
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.folded import DEGREE, normal_half_lengths, normal_tails
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.roots import roots


@cache
def normal_quantile(alpha: float) -> float:
    """The two-sided critical value cv(0)."""
    return -NormalDist().inv_cdf(alpha / 2)


def tail(value: Any, r: Any, degrees: Any = inf) -> Any:
    """P(|T + r| > value), where T has these degrees of freedom."""
    near, far = np.asarray(value - r, float), np.asarray(value + r, float)
    normal = normal_tails(near.ravel(), far.ravel()).reshape(near.shape)
    if not np.count_nonzero(degrees < inf):
        return normal[()]
    from scipy.special import stdtr  # SciPy imports slowly

    return np.where(degrees < inf, stdtr(degrees, r - value) + stdtr(degrees, -r - value), normal)


def _excess(r: Array, alpha: float, degrees: Array, bracket: Any) -> Array:
    """cv(r) - r, which falls from the two-sided quantile to the one-sided one."""

    def beyond_alpha(which: Indices, excess: Array) -> Array:
        return np.asarray(np.log(tail(r[which] + excess, r[which], degrees[which]) / alpha))

    return roots(beyond_alpha, (0 * r + bracket[0] - 1e-6, 0 * r + bracket[1] + 1e-6), 1e-14)


@cache
def critical_polynomial(alpha: float, degree: int) -> Array:
    """The normal cv(r) - r, as `numerics.folded` takes it. It is exact at r = 0."""
    bracket = -NormalDist().inv_cdf(alpha), normal_quantile(alpha)
    at = chebyshev.chebpts2(degree + 1)
    last = (normal_quantile(1e-11 * alpha) - bracket[0]) / 2  # beyond it, cv(r) - r is constant
    excess = _excess(last * (at + 1) / 2, alpha, np.full(at.size, inf), bracket)
    series = chebyshev.chebfit(at, excess, degree)
    return np.append(chebyshev.cheb2poly(series), 2 / last)


@quietly
def half_length(bias: Any, se: Any, alpha: float, degrees: Any = inf) -> Array:
    """cv(bias/se)·se: the 1 - alpha quantile of |se·T + bias| (NR section 4)."""
    bias, se = np.array(bias, float, ndmin=1), np.array(se, float, ndmin=1)
    found = np.empty(se.size)
    normal_half_lengths(bias, se, critical_polynomial(alpha, DEGREE), found.copy(), found)
    if np.count_nonzero(needs_a_root := (degrees < inf) | (alpha > 0.5)):
        from scipy.special import stdtrit

        own = np.flatnonzero(needs_a_root & (se > 0))
        degrees = np.full(se.size, degrees)[own]
        r = np.minimum(bias[own] / se[own], 1e8)  # beyond it, cv(r) - r is constant
        bracket = -stdtrit(np.minimum(degrees, 1e12), [[alpha], [alpha / 2]])
        found[own] = bias[own] + se[own] * _excess(r, alpha, degrees, bracket)
    return found


def variance_ratio_z(ratio: Any, degrees: Any, denominator: Any = inf) -> Any:
    """Paulson's (1942) normal score of an F statistic or, with no denominator, of χ²/degrees."""
    root, a, b = np.cbrt(np.minimum(ratio, 1e30)), 2 / (9 * degrees), 2 / (9 * denominator)
    return ((1 - b) * root - (1 - a)) / np.sqrt(b * root**2 + a)
