"""The law of |T + r|, for a normal or Student's T: its 1 - alpha quantile cv(r), and its tail."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from simstudy.inference.numerics.jit import Array, compiled, inlined

_STEPS = 128  # nodes to a unit of r: the interpolation is then good to about 1e-10
_LAST = 8  # beyond it, cv(r) - r is constant to machine precision


@cache
def normal_quantile(alpha: float) -> float:
    """The two-sided critical value cv(0)."""
    return -NormalDist().inv_cdf(alpha / 2)


@cache
def critical_values(alpha: float) -> Array:
    """Cubic pieces that interpolate cv(r) - r, one row a step of r."""
    r = np.arange(_LAST * _STEPS + 2) / _STEPS
    excess = _excess(r, alpha, -NormalDist().inv_cdf(alpha), normal_quantile(alpha))
    slope = (np.tanh(r * (r + excess)) - 1) / _STEPS
    rise, start, end = np.diff(excess), slope[:-1], slope[1:]
    return np.column_stack([excess[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])


@compiled
def _excess(r: Array, alpha: float, one_sided: float, two_sided: float) -> Array:
    excess = np.empty(r.size)
    for i in range(r.size):
        low, high = one_sided, two_sided
        for _ in range(55):
            middle = (low + high) / 2
            tails = math.erfc(middle / math.sqrt(2)) + math.erfc((middle + 2 * r[i]) / math.sqrt(2))
            low, high = (middle, high) if tails > 2 * alpha else (low, middle)
        excess[i] = high
    return excess


@inlined
def half_length(bias: float, se: float, critical: Array) -> float:
    """cv(bias/se)·se, which is the bias if se is zero."""
    position = bias * _STEPS / se if bias < _LAST * se else float(_LAST * _STEPS)
    row = np.uint32(position)
    u = position - row
    excess = critical[row, 0] + u * (
        critical[row, 1] + u * (critical[row, 2] + u * critical[row, 3])
    )
    return float(bias + excess * se)


@compiled
def half_lengths(bias: Array, variance: Array, critical: Array) -> Array:
    """`half_length` for many candidates."""
    lengths = np.empty(bias.size)
    for i in range(bias.size):
        lengths[i] = half_length(bias[i], math.sqrt(max(variance[i], 0.0)), critical)
    return lengths


@compiled
def _half_length_from_python(bias: float, se: float, critical: Array) -> float:
    return half_length(bias, se, critical)


def tail(value: float, r: float, degrees: float = math.inf) -> float:
    """P(|T + r| > value), where T has these degrees of freedom."""
    if degrees == math.inf:
        return (math.erfc((value - r) / math.sqrt(2)) + math.erfc((value + r) / math.sqrt(2))) / 2
    from scipy.special import stdtr  # SciPy imports slowly

    return float(stdtr(degrees, r - value) + stdtr(degrees, -r - value))


def folded_quantile(bias: float, se: float, alpha: float, degrees: float = math.inf) -> float:
    """cv(bias/se)·se: the 1 - alpha quantile of |se·T + bias|."""
    if degrees == math.inf:
        return _half_length_from_python(float(bias), se, critical_values(alpha))
    from scipy.optimize import brentq
    from scipy.special import stdtrit

    if not se > 0:
        return bias + se
    r = min(bias / se, 1e8)  # beyond it, cv(r) - r is constant
    low, high = -stdtrit(degrees, [alpha, alpha / 2])
    excess = brentq(lambda more: tail(r + more, r, degrees) - alpha, low - 1, high + 1)
    return float(bias + excess * se)


def variance_ratio_z(ratio: float, degrees: float, denominator: float = math.inf) -> float:
    """Paulson's (1942) normal score of an F statistic or, with no denominator, of χ²/degrees."""
    root, a, b = min(ratio, 1e30) ** (1 / 3), 2 / (9 * degrees), 2 / (9 * denominator)
    return float(((1 - b) * root - (1 - a)) / math.sqrt(b * root**2 + a))
