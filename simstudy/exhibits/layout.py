"""Lays a comparison's cells out as a table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simstudy.reporting.table import MARK, Row, Table

Cell = Any  # a row of the comparison, with its columns as attributes
IN_BRACKETS = "The printed figures are in square brackets."


def pivot(
    stub: Sequence[str],
    row: Callable[[Cell], Sequence[str]],
    column: Callable[[Cell], Sequence[str]],
    panel: Callable[[Cell], str] = lambda cell: "",
    join: Callable[[list[str]], str] = " ".join,
    column_order: Sequence[str] = (),
) -> Callable[[pd.DataFrame], Table]:
    """Rows and columns come in the order of print. Cells in one place are joined into one.

    `column_order` instead orders the columns by their outermost heading.
    """

    def layout(cells: pd.DataFrame) -> Table:
        places: dict[tuple[str, tuple[str, ...]], dict[tuple[str, ...], list[str]]] = {}
        for cell in cells.itertuples():
            in_row = places.setdefault((panel(cell), tuple(row(cell))), {})
            in_row.setdefault(tuple(column(cell)), []).append(str(cell.text))
        columns = list(dict.fromkeys(heading for in_row in places.values() for heading in in_row))
        if column_order:
            columns.sort(key=lambda heading: column_order.index(heading[0]))
        rows = [
            Row(labels, tuple(join(in_row[c]) if c in in_row else "" for c in columns), title)
            for (title, labels), in_row in places.items()
        ]
        titles = list(dict.fromkeys(row.panel for row in rows))
        return Table(
            "",
            tuple(stub),
            tuple(columns),
            tuple(sorted(rows, key=lambda r: titles.index(r.panel))),
        )

    return layout


def print_below(ours: Table, printed: Table, blank: Table) -> Table:
    """The same layout of our figures, of the printed ones, and of none, as one table."""
    rows = []
    for own, theirs, empty in zip(ours.rows, printed.rows, blank.rows, strict=True):
        rows.append(own)
        if own != empty:  # else it describes the columns
            rows.append(replace(theirs, labels=(*[""] * (len(own.labels) - 1), "  print")))
    return replace(ours, rows=tuple(rows))


def print_in_brackets(ours: Table, printed: Table) -> Table:
    def both(own: str, theirs: str) -> str:
        return own and f"{own.replace(MARK, '')} [{theirs}]{MARK if MARK in own else ''}"

    pairs = zip(ours.rows, printed.rows, strict=True)
    rows = (replace(own, cells=tuple(map(both, own.cells, theirs.cells))) for own, theirs in pairs)
    return replace(ours, rows=tuple(rows))


def plus_minus(texts: list[str]) -> str:
    return " ± ".join(texts)


def interval(texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"
