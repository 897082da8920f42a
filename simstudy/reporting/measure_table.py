"""`table`: any measures by any factors, with Monte Carlo errors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import floor, isfinite, log10

import numpy as np

from simstudy.engine.results import SHARED
from simstudy.engine.settings import require
from simstudy.reporting.caveats import about_marks, caveats
from simstudy.reporting.chosen_measures import AT_A_LEVEL
from simstudy.reporting.documents import Document
from simstudy.reporting.glossary import explained
from simstudy.reporting.measures import COVERAGES, UNDERCOVERAGE_NOTE, flagged, is_share, marked
from simstudy.reporting.pivot import Layout, numbers, pivot
from simstudy.reporting.style import TableStyle
from simstudy.reporting.table import MARK, in_a_sentence, number, share_error
from simstudy.reporting.view import View
from simstudy.reporting.wording import Wording

_MOST_DECIMALS, _MOST_IN_A_TITLE = 6, 3
_ONE_SIDED = 1.645
_FLAGGED = ("coverage", "simultaneous_coverage")


def measure_table(
    view: View, plan: Layout, measures: Sequence[str], style: TableStyle, mcse: bool = True
) -> Document:
    for name in style.digits if isinstance(style.digits, Mapping) else ():
        require(name in measures, "digits", name, f"given for a measure of {', '.join(measures)}")
    cells = {name: _cells(view, name, style.digits_of(name), mcse) for name in measures}
    first, *others = (view.shown(measure).title for measure in measures)
    title = ", ".join([first, *(in_a_sentence(other) for other in others)])
    title = "Performance measures" if len(measures) > _MOST_IN_A_TITLE else title
    levels = view.option("alpha").unique()
    notes = []
    if any("(" in text for texts in cells.values() for text in texts):
        notes.append("Monte Carlo standard errors are in parentheses.")
    if len(levels) == 1 and set(measures) & set(COVERAGES) and not view.is_difference:
        notes.append(f"The nominal level is {100 * (1 - levels[0]):g}%.")
    if len(levels) == 1 and view.level is None and set(measures) & set(AT_A_LEVEL):
        notes.append(f"Tests are at the level {100 * levels[0]:g}%.")
    if any(text.endswith(MARK) for texts in cells.values() for text in texts):
        is_exact = view.cells is None and "simultaneous_coverage" not in measures
        notes.append(UNDERCOVERAGE_NOTE.replace("binomial ", "binomial " * is_exact))
    notes += about_marks(view, measures)
    if "seconds" in measures and (view.rows["team"] > 1).any():
        notes.append("Methods that share a call each show the time of the whole call.")
    if "seconds" in measures:
        times = view.jobs.joined("timings").groupby("method", sort=False)["seconds"].mean()
        for name in filter(lambda name: name.endswith(SHARED), times.index):
            step = name.removesuffix(SHARED)
            notes.append(f"The shared step {step} takes a further {times[name]:.2g} seconds.")
    heading = Wording(view).heading()
    whose = f" of {Wording(view).method(view.rows['method'].iloc[0])}" if plan.names_method else ""
    if style.caption is not None:
        notes.insert(0, f"Results{whose} for {heading}.")
    notes += caveats(view, measures)
    table = pivot(view, plan, cells, f"{title}{whose}: {heading}", notes)
    table = explained(replace(table, may_overhang=True), Wording(view).own_names)
    return Document(numbers(view, plan, measures), style.applied(table))


def _cells(view: View, measure: str, digits: int | None, mcse: bool) -> list[str]:
    scale = view.shown(measure).scale
    values, errors = (scale * view.rows[name].to_numpy() for name in (measure, f"{measure}_mcse"))
    decimals = _decimals(values, errors, scale, digits)

    def write(value: float) -> str:
        return number(value, decimals if abs(value) < 1e7 else None)

    def write_error(error: float) -> str:
        """Replicates that all agree leave a share small errors, but never none."""
        is_a_share = is_share(measure) and decimals is not None
        return share_error(error, decimals or 0) if is_a_share else write(error)

    texts = [
        write(value) + (f" ({write_error(error)})" if mcse and isfinite(value + error) else "")
        for value, error in zip(values, errors, strict=True)
    ]
    texts = marked(texts, view.on_few(measure))
    if measure not in _FLAGGED or view.is_difference:
        return texts
    if measure == "coverage" and not view.is_combined:
        return flagged(texts, view.rows, view.option("alpha"))
    is_low = values + _ONE_SIDED * errors < 100 * (1 - view.option("alpha"))
    return [text + MARK * low for text, low in zip(texts, is_low.tolist(), strict=True)]


def _decimals(values: np.ndarray, errors: np.ndarray, scale: int, digits: int | None) -> int | None:
    """One count of decimals for a measure: enough to show a digit of its small errors."""
    usable = errors[np.isfinite(errors) & (errors > 1e-9 * abs(values))]
    if digits is None and scale == 100:
        digits = 2 if usable.size and np.median(usable) < 0.1 else 1
    elif digits is None and usable.size:
        digits = max(-floor(log10(np.quantile(usable, 0.1))), 0)
        if digits > _MOST_DECIMALS:
            digits = None
    return digits
