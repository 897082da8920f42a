"""Inference on several jumps at once, where each has a standard error and a bound on its bias."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sets.intervals import Interval, allowing_for_bias

_LEAST_EIGENVALUE = 0.02  # of a correlation matrix; a smaller one is mostly its own error


def correlations(scores: Array) -> Array:
    """Of estimates whose errors are the sums of these rows, with independent columns."""
    products = scores @ scores.T
    sd = np.sqrt(products.diagonal())
    return np.asarray(products / np.outer(sd, sd))


def difference(one: Interval, other: Interval, correlation: float, alpha: float) -> Interval:
    """For one's effect less the other's. The two worst biases may add."""
    se = sqrt(max(one.se**2 + other.se**2 - 2 * correlation * one.se * other.se, 0.0))
    degrees = min(one.degrees, other.degrees)
    centre, bias = one.centre - other.centre, one.bias + other.bias
    return allowing_for_bias(centre, np.nan, se, bias, alpha, degrees).single()


class JointTest(NamedTuple):
    statistic: float  # F
    restrictions: int
    degrees: float
    p_value: float


def joint_test(
    jumps: Array, se: Array, bias: Array, scores: Array, units: float
) -> JointTest | None:
    """That all are zero; None if the effective number of independent units is too small for that.

    Wald's statistic is taken at the biases within their bounds that make it least. It is then
    referred to Hotelling's law, which allows for the estimation of many covariances.
    """
    from scipy.optimize import lsq_linear  # SciPy imports slowly
    from scipy.special import fdtrc

    values, vectors = np.linalg.eigh(correlations(scores))
    is_kept = values > _LEAST_EIGENVALUE
    whitening = (vectors[:, is_kept] / np.sqrt(values[is_kept])).T
    if units <= (k := len(whitening)) + 1:
        return None
    rest = whitening @ (jumps / se)
    if bias.any():
        rest = lsq_linear(whitening * (bias / se), rest, (-1, 1), method="bvls").fun
    statistic = float(rest @ rest) * (units - k) / (k * (units - 1))
    return JointTest(statistic, k, float(units - k), float(fdtrc(k, units - k, statistic)))
