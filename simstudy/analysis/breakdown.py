"""The largest bound on the outcome's curvature under which a set still leaves out zero."""

from math import inf, nan, sqrt

from simstudy.analysis.choices import with_settings
from simstudy.analysis.findings import Finding
from simstudy.errors import InputError
from simstudy.methods.bounds import BoundedMethod, pair

_STEP, _MOST_STEPS = sqrt(2), 200
_NEGLIGIBLE = 1e-3  # a bias bound, in standard errors
_PRECISION = 1e-5


def breakdown_bound(finding: Finding) -> float:
    """The b_y nearest to the set's own at which its verdict on zero changes.

    The bandwidth is chosen anew under each bound, unless it is given. So the bound is 0 only if no
    smaller one leaves out zero, and NaN if the method takes none. An AR set tests zero on y alone;
    for the delta method, b_t stays as it is.
    """
    method, sample, context = finding.method, finding.sample, finding.context
    if not isinstance(method, BoundedMethod):
        return nan

    def contains_zero(b_y: float) -> bool:
        other = with_settings(method, **finding.bounds | {"b_y": b_y})
        assert isinstance(other, BoundedMethod)
        return other.contains_zero(sample, context)

    least = _NEGLIGIBLE * _telling_bound(finding)
    low = high = max(min(pair(finding.bounds["b_y"])), least)
    try:
        if contains_zero(high):
            while contains_zero(low := high / _STEP):
                if (high := low) < least:
                    return 0.0
        else:
            for _ in range(_MOST_STEPS):
                if contains_zero(high := low * _STEP):
                    break
                low = high
            else:
                return inf
        while high > low * (1 + _PRECISION):
            middle = sqrt(low * high)
            low, high = (low, middle) if contains_zero(middle) else (middle, high)
    except InputError:  # so large a bound leaves too narrow a window
        return nan
    return low


def _telling_bound(finding: Finding) -> float:
    """Roughly, that under which the bias over all of x would be as large as the noise."""
    sample, derivative = finding.data.sample, finding.method.capabilities.bounded_derivative or 2
    bound = sample.y.std() / sqrt(sample.x.size) / abs(sample.x).max() ** derivative
    return float(bound)


def rules_for_y(finding: Finding) -> dict[str, float]:
    """What each rule of thumb gives, where the data allow it."""
    found = {}
    for rule in ("rot1", "rot2"):
        method = with_settings(finding.method, **finding.bounds | {"b_y": rule})
        assert isinstance(method, BoundedMethod)
        try:
            found[rule] = method.bounds(finding.sample, finding.context)["b_y"]
        except InputError:
            continue
    return found
