"""Faults of a design that no interval can repair: a heap at the cutoff, sorting, and attrition."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from simstudy.analysis.cell_means import is_laid_out
from simstudy.analysis.dataset import JUST_BELOW, DataSet
from simstudy.analysis.diagnostics.outliers import has_packed_dates
from simstudy.analysis.figures_in_words import confidence_set, decimals, p_in_words
from simstudy.analysis.findings import Finding, examine
from simstudy.errors import InputError
from simstudy.inference.manipulation.density import distribution_of
from simstudy.inference.manipulation.screening import heap_at_cutoff, sorting_statistic
from simstudy.inference.sample.checked import Sample, altered, counts_of, has_cells, some_rows
from simstudy.inference.sample.points import Points
from simstudy.inference.sets.critical import tail
from simstudy.inference.sets.trimming import trimming_bounds
from simstudy.methods.auto import Auto
from simstudy.reporting.table import set_in_words

_LEVEL = 0.025  # of each test, so that all together alarm in under a tenth of clean samples


class Fault(NamedTuple):
    statement: str  # of the data, whatever the method
    consequence: str = ""  # for this fit
    remedy: str = ""  # it may name our keys, and so stays out of a paper's table
    figures: Mapping[str, float] = {}

    @property
    def text(self) -> str:
        return " ".join(filter(None, (self.statement, self.consequence, self.remedy)))


def faults(finding: Finding) -> tuple[Fault, ...]:
    return (*_of_the_running_variable(finding), *_attrition(finding))


def as_the_user_has_it(data: DataSet) -> Sample | None:
    """Every row with an x, in the user's direction; None if the rows were laid out."""
    whole = data.everyone()
    if not has_cells(whole) and is_laid_out(whole):
        return None
    return altered(whole, x=np.where(whole.x == 0, JUST_BELOW, -whole.x)) if data.below else whole


def distribution_in(whole: Sample) -> Points:
    return distribution_of(whole.x, counts_of(whole) if has_cells(whole) else None)


def _of_the_running_variable(finding: Finding) -> Iterator[Fault]:
    data = finding.data
    if has_packed_dates(data) or (whole := as_the_user_has_it(data)) is None:
        return
    heap = heap_at_cutoff(distribution_in(whole))
    if heap is not None and abs(heap.x) >= data.restrictions.get("donut", 0):
        yield _heap(finding, *heap)
    if (z := sorting_statistic(whole, heap is not None)) is None:
        return
    if (p_value := tail(abs(z), 0.0)) < _LEVEL / data.subsets:
        yield Fault(
            f"Units may have sorted across the cutoff: the density of {data.names['x']} is "
            f"{'higher' if z > 0 else 'lower'} just above it than just below "
            f"({p_in_words(p_value)}).",
            "The two sides may then differ in more than the treatment.",
            "See checks=true, and try a donut.",
            {"sorting_p_value": p_value},
        )


def _heap(finding: Finding, x: float, count: float, usual: float) -> Fault:
    data, distances = finding.data, abs(finding.data.sample.x)
    at = (data.origin or 0.0) + round(x, 12)
    statement = (
        f"There is a heap at the cutoff: {count:,.0f} observations have {data.x_label} = "
        f"{at:.12g}, against {usual:,.0f} at a typical neighbouring value. If they differ from the "
        "others, the estimate is biased."
    )
    radius = _short_number_between(
        abs(x), distances[distances > abs(x) - JUST_BELOW].min(initial=inf)
    )
    try:
        holed = data.without_donut(radius)
        found = examine(holed, finding.bare.method, finding.asked, finding.options).bare
    except InputError:
        return Fault(statement)
    return Fault(
        statement,
        f"A donut that leaves them out gives {confidence_set(found)}.",
        f"To use it, give donut={radius:.15g}.",
        {"donut_lower": found.to_outcome().lower, "donut_upper": found.to_outcome().upper},
    )


def _short_number_between(low: float, high: float) -> float:
    """Above the first, and at most the second."""
    each = (
        float(f"{value:.{digits}g}")
        for digits in range(1, 16)
        for value in (high, (low + high) / 2)
    )
    return next((value for value in each if low < value <= high), high)


def _attrition(finding: Finding) -> Iterator[Fault]:
    """The default method, on whether a row is dropped. Its smaller rule ROT2 gives more power."""
    data = finding.data
    if data.lost is None:
        return
    whole = data.everyone()
    selection = some_rows(whole, abs(whole.x) >= data.restrictions.get("donut", 0))
    if not selection.y.any():
        return
    method = Auto(form="sharp", b_y="rot2", skew=True)
    try:
        test = examine(replace(data, sample=selection), "auto", method, finding.options)
    except InputError:
        return
    if not test.bare.p_value < _LEVEL / data.subsets:
        return
    below, above = np.clip(test.means_at_cutoff, 0, 1).tolist()
    fault = Fault(
        "There is attrition at the cutoff: the share of observations with a missing value jumps "
        f"from {below:.0%} just below it to {above:.0%} just above "
        f"({p_in_words(test.bare.p_value)}). Those that remain may not be comparable.",
        figures={"attrition_p_value": test.bare.p_value},
    )
    if finding.method.capabilities.deriv or max(below, above) == 1:
        yield fault
        return
    shown, observed = finding.fitted.shown, (1 - below, 1 - above)[:: data.direction]
    lower, upper = trimming_bounds(
        shown.y,
        shown.x,
        shown.t if finding.method.capabilities.fuzzy else None,
        finding.fitted.spread_weights,
        observed,
    )
    bounds = set_in_words([(lower, upper)], decimals(finding.bare))
    yield fault._replace(
        consequence=f"Lee's trimming bounds on the effect are {bounds}, before sampling error.",
        figures={**fault.figures, "trimming_lower": lower, "trimming_upper": upper},
    )
