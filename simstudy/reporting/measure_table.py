"""`table`: any measures by any factors, with Monte Carlo errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, isfinite, log10
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.engine.store.spreadsheet import csv_text
from simstudy.errors import InputError
from simstudy.files import write_text
from simstudy.reporting import page
from simstudy.reporting.caveats import caveats
from simstudy.reporting.documents import to_latex, to_markdown
from simstudy.reporting.glossary import explained
from simstudy.reporting.measures import COVERAGES, UNDERCOVERAGE_NOTE, flagged, shown
from simstudy.reporting.paging import on_pages
from simstudy.reporting.pivot import Layout, numbers, pivot
from simstudy.reporting.table import MARK, Table, number
from simstudy.reporting.terminal import table_text
from simstudy.reporting.view import View

FORMATS = {"text": ".txt", "csv": ".csv", "markdown": ".md", "latex": ".tex"}
_MOST_DECIMALS = 6


@dataclass(frozen=True, repr=False, eq=False)
class MeasureTable:
    """What `Run.table` returns. It prints as text, and a notebook shows it as a table."""

    frame: pd.DataFrame  # the unrounded numbers, in the units of the summary
    _table: Table

    def to_text(self) -> str:
        return table_text(self._table) + "\n"

    def to_csv(self) -> str:
        return csv_text(self.frame)

    def to_markdown(self) -> str:
        return to_markdown(self._table)

    def to_latex(self) -> str:
        return "\n".join(to_latex(part, size) for part, size in on_pages(self._table))

    def save(self, path: str | Path) -> None:
        path = Path(path).expanduser()
        kinds = {suffix: kind for kind, suffix in FORMATS.items()}
        if path.suffix.lower() not in kinds:
            raise InputError(f"Cannot tell how to write {path}. End it in .tex, .md, .csv or .txt.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, getattr(self, f"to_{kinds[path.suffix.lower()]}")())

    def __repr__(self) -> str:
        return self.to_text().rstrip()

    def _repr_html_(self) -> str:
        return page.table(self._table)


def measure_table(
    view: View, plan: Layout, measures: Sequence[str], digits: int | None
) -> MeasureTable:
    cells = {measure: _cells(view, measure, digits) for measure in measures}
    first, *others = (shown(measure).title for measure in measures)
    title = ", ".join([first, *(other[0].lower() + other[1:] for other in others)])
    levels = view.option("alpha").unique()
    notes = []
    if any("(" in text for texts in cells.values() for text in texts):
        notes.append("Monte Carlo standard errors are in parentheses.")
    if len(levels) == 1 and set(measures) & set(COVERAGES):
        notes.append(f"The nominal level is {100 * (1 - levels[0]):g}%.")
    if any(text.endswith(MARK) for text in cells.get("coverage", ())):
        notes.append(UNDERCOVERAGE_NOTE)
    if "seconds" in measures and (view.rows["team"] > 1).any():
        notes.append("Methods that share a call each show the time of the whole call.")
    table = pivot(
        view, plan, cells, f"{title}: {view.heading()}", [*notes, *caveats(view, measures)]
    )
    return MeasureTable(numbers(view, plan, measures), explained(table, view.own_names()))


def _cells(view: View, measure: str, digits: int | None) -> list[str]:
    scale = shown(measure).scale
    values, errors = (scale * view.rows[name].to_numpy() for name in (measure, f"{measure}_mcse"))
    write = _writer(values, errors, scale, digits)
    texts = [
        f"{write(value)} ({write(error)})" if isfinite(value + error) else write(value)
        for value, error in zip(values, errors, strict=True)
    ]
    return flagged(texts, view.rows, view.option("alpha")) if measure == "coverage" else texts


def _writer(
    values: np.ndarray, errors: np.ndarray, scale: int, digits: int | None
) -> Callable[[float], str]:
    """One count of decimals for a measure: enough to show a digit of its small errors."""
    usable = errors[np.isfinite(errors) & (errors > 1e-9 * abs(values))]
    if digits is None and scale == 100:
        digits = 2 if usable.size and np.median(usable) < 0.1 else 1
    elif digits is None and usable.size:
        digits = max(-floor(log10(np.quantile(usable, 0.1))), 0)
        if digits > _MOST_DECIMALS:
            digits = None

    def write(value: float) -> str:
        return number(value, digits if abs(value) < 1e7 else None)

    return write
