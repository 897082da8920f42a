"""`simstudy.density_test`."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from simstudy.data.arrays import running_variable
from simstudy.engine.settings import finite_number
from simstudy.inference.manipulation.counts import BinomialTest, binomial_tests
from simstudy.inference.manipulation.density import densities, distribution_of
from simstudy.inference.sets.critical import tail


@dataclass(frozen=True)
class DensityTest:
    statistic: float
    p_value: float
    densities: tuple[float, float]
    standard_errors: tuple[float, float]
    bandwidths: tuple[float, float]
    binomial: tuple[BinomialTest, ...]


def density_test(x: ArrayLike, cutoff: float = 0.0) -> DensityTest:
    """Test whether the density of the running variable jumps at the cutoff.

    A jump suggests that units chose their side. This is the test of Cattaneo, Jansson and Ma, with
    the defaults of their package rddensity.

    Parameters
    ----------
    x : array_like
        The running variable. Missing values are dropped, with a warning.
    cutoff : float, default 0
        A unit at the cutoff counts as above it.

    Returns
    -------
    DensityTest
        `statistic` is positive if the density is higher above the cutoff, and `p_value` is
        two-sided. `densities`, `standard_errors` and `bandwidths` are pairs, for below and above.
        `binomial` holds exact tests of equal counts, each with its `window`, `below`, `above` and
        `p_value`.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=5000)
    >>> simstudy.density_test(x).p_value > 0.05
    True
    >>> simstudy.density_test(np.where((-0.1 < x) & (x < 0), -x, x)).p_value < 0.001
    True
    """
    support = distribution_of(running_variable(x, finite_number("cutoff", cutoff)))
    found = densities(support)
    binomial = tuple(binomial_tests(support, min(found.bandwidth)))
    return DensityTest(found.statistic, float(tail(abs(found.statistic), 0.0)), *found, binomial)
