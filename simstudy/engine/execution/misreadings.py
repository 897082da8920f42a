"""Results that can be stored, but probably do not mean what their method's author thinks."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.plugins.headings import ends_among
from simstudy.engine.results import REVERSED

NO_LENGTH = "Its accepts disagrees with lower and upper. For a set in pieces, give its length."
NO_ACCEPTS = (
    "Its length is less than upper - lower, so its coverage is that of the whole of [lower, "
    "upper]. For a set in pieces, give accepts."
)
MISREADINGS = (REVERSED, NO_LENGTH, NO_ACCEPTS)


def doubts_about_sets(
    columns: Mapping[str, NDArray[np.float64]],
    covered: NDArray[np.int8],
    truth: NDArray[np.float64],
) -> Iterator[tuple[tuple[int, int], str]]:
    """By row and replicate, from what was returned: where ends, length and accepts conflict."""
    lower, upper, length = columns["lower"], columns["upper"], columns["length"]
    by_ends, has_test = (lower <= truth) & (truth <= upper), covered != NO_VERDICT
    with np.errstate(invalid="ignore"):
        has_holes = length < (upper - lower) * (1 - 1e-6)
    conflicts = {
        NO_LENGTH: has_test & np.isnan(length) & (lower <= upper) & (by_ends != (covered == 1)),
        NO_ACCEPTS: ~has_test & has_holes,
    }
    for doubt, cells in conflicts.items():
        yield from (((method, rep), doubt) for method, rep in np.argwhere(cells).tolist())


def how_to_get_coverage(own_numbers: Collection[str], has_se: bool) -> str | None:
    """For a method that gives no coverage, if what it returns suggests that it was meant to."""
    if ends := ends_among(name.removeprefix("method_") for name in own_numbers):
        return f"If {ends[0]} and {ends[1]} are its interval, name them lower and upper."
    if has_se:
        return (
            "A standard error is no interval: return lower and upper too, such as estimate ∓ z·se."
        )
    return None
