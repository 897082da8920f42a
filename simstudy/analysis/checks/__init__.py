"""The checks that a referee asks for. Each says how to read it, and what it found."""

from collections.abc import Callable

from simstudy.analysis.checks import falsification, sensitivity, sorting
from simstudy.analysis.checks.check import Check
from simstudy.analysis.findings import Finding

CHECKS: dict[str, Callable[[Finding], Check]] = {
    "density": sorting.density,
    "binomial": sorting.binomial,
    "balance": falsification.balance,
    "placebo": falsification.placebo_cutoffs,
    "bandwidths": sensitivity.bandwidths,
    "bounds": sensitivity.bounds,
    "donuts": sensitivity.donuts,
}


def run_checks(finding: Finding) -> dict[str, Check]:
    """By name. One that these data do not allow says why, and leaves the others."""
    return {name: make(finding) for name, make in CHECKS.items()}
