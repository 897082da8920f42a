"""Lays out a summary's rows by any factors. No row is ever averaged with another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.engine.settings import require
from simstudy.engine.store.columns import used_column
from simstudy.reporting.table import Entry, Table, pivoted
from simstudy.reporting.view import View

_WIDEST_STUB = 22


class Layout(NamedTuple):
    rows: list[str]  # factors, from the outermost
    columns: list[str]


def layout(
    view: View, rows: Sequence[str] | None = None, columns: Sequence[str] | None = None
) -> Layout:
    """By default the methods are the columns. A factor that is not placed goes to the rows."""
    down, across = ([view.factor(name) for name in names or ()] for names in (rows, columns))
    require(
        len({*down, *across}) == len(down + across),
        "rows and columns",
        down + across,
        "different factors",
    )
    rest = [name for name in view.varying() if name not in (*down, *across)]
    if "method" not in (*down, *across):
        (across if columns is None else rest).append("method")
    elif columns is None and rest:
        across.append(rest.pop())
    return Layout([*rest, *down], across)


def places(view: View, factors: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's place along one side of the table, and the first row at each place."""
    codes = np.zeros((len(view.rows), 1), dtype=int)
    for name in factors:
        own, levels = pd.factorize(view.level_names(name))
        codes = np.column_stack([codes, np.where(view.lacks(name), len(levels), own)])
    _, first, place = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    return place.ravel(), view.rows.iloc[first]


def pivot(
    view: View,
    plan: Layout,
    cells: Mapping[str, Sequence[str]],
    title: str,
    notes: Sequence[str],
) -> Table:
    """`cells` has, for each measure, the text of every row of the view."""
    labels, factors = view.labels(), [*plan.rows, *plan.columns]
    names = {name: view.level_names(name).tolist() for name in factors}
    titled = len(cells) > 1 or not plan.columns

    def headings(measure: str, at: int) -> tuple[str, ...]:
        paths = [
            labels[names[name][at]] if name == "method" else (f"{name}={names[name][at]}",)
            for name in plan.columns
        ]
        return (*([view.shown(measure).title] if titled else []), *chain.from_iterable(paths))

    if "method" in plan.rows:
        names["method"] = [" ".join(labels[name]) for name in names["method"]]
    widths = [1 + max(len(name), *map(len, names[name])) for name in plan.rows]
    panels = 0  # the leading factors become headings, so that the rest fit beside the cells
    while panels < len(widths) - 1 and sum(widths[panels:]) > _WIDEST_STUB:
        panels += 1
    down, across = (np.argsort(places(view, side)[0], kind="stable").tolist() for side in plan)
    entries = [
        Entry(
            " ".join(f"{name}={names[name][at]}" for name in plan.rows[:panels]),
            tuple(names[name][at] for name in plan.rows[panels:]),
            headings(measure, at),
            texts[at],
        )
        for measure, texts in cells.items()
        for at in down
    ]
    # A measure that only some methods give needs no column for the others.
    filled = {one.headings for one in entries if one.text not in ("", "–") or len(cells) == 1}
    filled |= {  # but a dash stands where a note gives the reason
        headings(measure, at)
        for measure in cells
        for at in across
        if view.rows["method"].iloc[at] in view.lacking.get(measure, ())
    }
    every = dict.fromkeys(headings(measure, at) for measure in cells for at in across)
    table = pivoted(plan.rows[panels:], [one for one in every if one in filled], entries)
    return replace(table, title=title, notes=tuple(notes))


def numbers(view: View, plan: Layout, measures: Sequence[str]) -> pd.DataFrame:
    """The same layout, with the summary's own numbers: a column of values, then of errors.

    If a measure rests on fewer replicates than were asked for, a third column has their counts.
    """
    (row_of, down), (column_of, across) = places(view, plan.rows), places(view, plan.columns)
    names = {name: view.level_names(name) for name in plan.columns}
    columns: dict[str, Any] = {name: down[name].to_numpy() for name in plan.rows}
    for measure in measures:
        counts = [used_column(measure)] if view.on_fewer(measure, view.asked).any() else []
        for place, at in enumerate(across.index):
            path = [names[n][at] if n == "method" else f"{n}={names[n][at]}" for n in plan.columns]
            here = column_of == place
            for name in (measure, f"{measure}_mcse", *counts):
                values = np.full(len(down), np.nan)
                values[row_of[here]] = view.rows[name].to_numpy()[here]
                columns[" ".join([*path, name])] = values
    return pd.DataFrame(columns)
