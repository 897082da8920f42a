"""How a plug-in interval gets from the selector's bandwidths to its own."""

from typing import NamedTuple

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.numerics.jit import Array, everywhere
from simstudy.inference.numerics.windows import LocalPolynomial, just_enough


class Rule(NamedTuple):
    critical: float
    robust: bool  # whether it corrects the bias
    shrinkage: float  # h is multiplied by n to the minus this
    coverage_shrinkage: float  # and by the number of clusters to the minus this
    own_window: bool  # whether the variance ignores b
    falls_back: bool  # whether bandwidths that hold too few points become `fallback`
    fallback: float
    given: float  # the h and b that replace the selector's, or 0


@everywhere
def usable_bandwidths(
    selected: Bandwidths,
    rule: Rule,
    n: float,
    clusters: float,
    left: Array,
    right: Array,
    polynomial: LocalPolynomial,
) -> Bandwidths:
    """Shrunk, then checked against each side's distances, and at last raised to just enough.

    Where there are no clusters, each of the n rows counts as one.
    """
    h = selected.h * n**-rule.shrinkage * clusters**-rule.coverage_shrinkage
    b = h if rule.own_window else selected.b
    least_h = least_b = just_enough(left, right, polynomial.order + 1, polynomial.kernel)
    if rule.robust:
        least_b = just_enough(left, right, polynomial.order + 2, polynomial.kernel)
    enough = h >= least_h and (b >= least_b or not rule.robust)  # NaN is not enough
    if rule.falls_back and not enough:
        h = b = rule.fallback
    return Bandwidths(h if h >= least_h else least_h, b if b >= least_b else least_b)


@everywhere
def corrected_ratio(ratio: float, first_stage: float, y: float, t: float) -> float:
    """The ratio, moved to first order by the correction that made the jumps y and t."""
    return ratio + (y - ratio * t) / first_stage
