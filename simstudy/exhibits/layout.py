"""Lays a comparison's cells out as a table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simstudy.reporting.table import MARK, Entry, Table, pivoted

Cell = Any  # a row of the comparison, with its columns as attributes
IN_BRACKETS = "The published values are in square brackets."


def pivot(
    stub: Sequence[str],
    row: Callable[[Cell], Sequence[str]],
    column: Callable[[Cell], Sequence[str]],
    panel: Callable[[Cell], str] = lambda cell: "",
    join: Callable[[list[str]], str] = " ".join,
    column_order: Sequence[str] = (),
) -> Callable[[pd.DataFrame], Table]:
    """Rows and columns come in the paper's order. Cells in one place are joined into one.

    `column_order` instead orders the columns by their outermost heading.
    """

    def layout(cells: pd.DataFrame) -> Table:
        entries = [
            Entry(panel(cell), tuple(row(cell)), tuple(column(cell)), str(cell.text))
            for cell in cells.itertuples()
        ]
        columns = list(dict.fromkeys(entry.headings for entry in entries))
        if column_order:
            columns.sort(key=lambda heading: column_order.index(heading[0]))
        return pivoted(stub, columns, entries, join)

    return layout


def published_below(ours: Table, published: Table, blank: Table) -> Table:
    """The same layout of our values, of the published ones, and of none, as one table."""
    rows = []
    for own, theirs, empty in zip(ours.rows, published.rows, blank.rows, strict=True):
        rows.append(own)
        if own != empty:  # else it describes the columns
            rows.append(replace(theirs, labels=(*[""] * (len(own.labels) - 1), "  published")))
    return replace(ours, rows=tuple(rows))


def published_in_brackets(ours: Table, published: Table) -> Table:
    def both(own: str, theirs: str) -> str:
        return own and f"{own.replace(MARK, '')} [{theirs}]{MARK if MARK in own else ''}"

    pairs = zip(ours.rows, published.rows, strict=True)
    rows = (replace(own, cells=tuple(map(both, own.cells, theirs.cells))) for own, theirs in pairs)
    return replace(ours, rows=tuple(rows))


def plus_minus(texts: list[str]) -> str:
    return " ± ".join(texts)


def interval(texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"
