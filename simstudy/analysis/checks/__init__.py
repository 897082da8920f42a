"""The checks that a referee asks for. Each says how to read it, and what it found."""

from collections.abc import Callable

from simstudy.analysis.checks import falsification, sensitivity, sorting
from simstudy.analysis.checks.check import Check
from simstudy.analysis.findings import Finding

_CHECKS: tuple[Callable[[Finding], Check], ...] = (
    sorting.density,
    sorting.binomial,
    falsification.balance,
    falsification.placebo_cutoffs,
    sensitivity.bandwidths,
    sensitivity.bounds,
    sensitivity.donuts,
)


def run_checks(finding: Finding) -> dict[str, Check]:
    """By name. One that these data do not allow says why, and leaves the others."""
    return {check.name: check for check in (make(finding) for make in _CHECKS)}
