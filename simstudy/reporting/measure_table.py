"""`table`: any measures by any factors, with Monte Carlo errors."""

from collections.abc import Sequence
from math import floor, isfinite, log10

import numpy as np

from simstudy.reporting.caveats import about_marks, caveats
from simstudy.reporting.chosen_measures import AT_A_LEVEL
from simstudy.reporting.documents import Document
from simstudy.reporting.glossary import explained
from simstudy.reporting.measures import COVERAGES, UNDERCOVERAGE_NOTE, flagged, is_share, marked
from simstudy.reporting.pivot import Layout, numbers, pivot
from simstudy.reporting.table import MARK, number, share_error
from simstudy.reporting.view import View

_MOST_DECIMALS = 6


def measure_table(
    view: View, plan: Layout, measures: Sequence[str], digits: int | None
) -> Document:
    cells = {measure: _cells(view, measure, digits) for measure in measures}
    first, *others = (view.shown(measure).title for measure in measures)
    title = ", ".join([first, *(other[0].lower() + other[1:] for other in others)])
    levels = view.option("alpha").unique()
    notes = []
    if any("(" in text for texts in cells.values() for text in texts):
        notes.append("Monte Carlo standard errors are in parentheses.")
    if len(levels) == 1 and set(measures) & set(COVERAGES):
        notes.append(f"The nominal level is {100 * (1 - levels[0]):g}%.")
    if len(levels) == 1 and view.level is None and set(measures) & set(AT_A_LEVEL):
        notes.append(f"Tests are at the level {100 * levels[0]:g}%.")
    if any(text.endswith(MARK) for text in cells.get("coverage", ())):
        notes.append(UNDERCOVERAGE_NOTE)
    notes += about_marks(view, measures)
    if "seconds" in measures and (view.rows["team"] > 1).any():
        notes.append("Methods that share a call each show the time of the whole call.")
    table = pivot(
        view, plan, cells, f"{title}: {view.heading()}", [*notes, *caveats(view, measures)]
    )
    return Document(numbers(view, plan, measures), explained(table, view.own_names()))


def _cells(view: View, measure: str, digits: int | None) -> list[str]:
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
        f"{write(value)} ({write_error(error)})" if isfinite(value + error) else write(value)
        for value, error in zip(values, errors, strict=True)
    ]
    texts = marked(texts, view.on_few(measure))
    return flagged(texts, view.rows, view.option("alpha")) if measure == "coverage" else texts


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
