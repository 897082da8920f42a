"""The checks that a referee asks for. Each says how to read it, and what it found.

One that the data do not allow says why, and leaves the others.
"""

from collections.abc import Callable
from functools import partial

from simstudy.analysis.checks import placebo, sensitivity, sorting
from simstudy.analysis.checks.balance import balance
from simstudy.analysis.checks.check import Check
from simstudy.analysis.choices import Chosen
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.findings import Finding
from simstudy.engine.study import Options

_OF_A_SET = {
    "placebo": placebo.placebo_cutoffs,
    "bandwidths": sensitivity.bandwidths,
    "bounds": sensitivity.bounds,
    "ranges": sensitivity.ranges,
    "donuts": sensitivity.donuts,
}
NAMES = ("density", "binomial", "balance", *_OF_A_SET)


def checks_of(
    data: DataSet, chosen: Chosen, options: Options, finding: Finding | None
) -> dict[str, Callable[[], Check]]:
    """By name, and yet to be made. Those of the design need no outcome."""
    checks: dict[str, Callable[[], Check]] = {
        "density": partial(sorting.density, data, options.alpha),
        "binomial": partial(sorting.binomial, data, options.alpha),
        "balance": partial(balance, data, chosen, options),
    }
    if finding is not None:
        checks |= {name: partial(make, finding) for name, make in _OF_A_SET.items()}
    return checks
