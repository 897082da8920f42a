"""Results that can be stored, but probably do not mean what their method's author thinks."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT, Truth
from simstudy.engine.plugins.returns import end_named
from simstudy.engine.results import FOR_AN_INTERVAL, REVERSED, Results, by_name

NO_LENGTH = "Its accepts disagrees with lower and upper. For a set in pieces, give its length."
NO_ACCEPTS = (
    "Its length is less than upper - lower, so its coverage is that of the whole of [lower, "
    "upper]. For a set in pieces, give accepts."
)
MISREADINGS = (REVERSED, NO_LENGTH, NO_ACCEPTS)
_ENOUGH = 30  # replicates, to judge a pair by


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


def doubts_about_pairs(results: Results, stated: Truth) -> Iterator[str]:
    """Pairs whose first number centres on the truth, with the second as its standard deviation.

    Where the truth is negative, such a pair is never reversed, and so never fails.
    """
    for row, truths in enumerate(results.truth_by_row(stated)):
        name, columns = results.methods[row // results.rows_a_method], by_name(results.numbers[row])
        is_pair = np.isnan(columns["estimate"]) & np.isfinite(columns["length"])
        first, second = columns["lower"][is_pair], columns["upper"][is_pair]
        if first.size < _ENOUGH or (second <= np.maximum(truths[is_pair], 0)).any():
            continue
        errors = first - truths[is_pair]
        if 0.25 < np.mean(errors > 0) < 0.75 and 0.5 < errors.std() / second.mean() < 2:
            yield (
                f"{name}: its pair looks like (estimate, se), but is read as (lower, upper). If "
                f"so, {FOR_AN_INTERVAL}."
            )


def how_to_get_coverage(own_numbers: Collection[str], has_se: bool) -> str | None:
    """For a method that gives no coverage, if what it returns suggests that it was meant to."""
    ends = {end_named(name.removeprefix("method_")): name for name in own_numbers}
    if ends.keys() >= {"lower", "upper"}:
        return (
            f"If {ends['lower']} and {ends['upper']} are its interval, name them lower and upper."
        )
    if has_se:
        return (
            "A standard error is no interval: return lower and upper too, such as estimate ∓ z·se."
        )
    return None
