"""Lays out a summary's rows by any factors. No row is ever averaged with another."""

import re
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
from simstudy.reporting.wording import Wording

MEASURE = "(measure)"  # it stands among the factors, and no field has this name
_WIDEST_STUB, _LONGEST_NAME = 22, 8
_MOST_COLUMNS = 6  # beyond these, several measures stand under each other


class Layout(NamedTuple):
    rows: list[str]  # factors, from the outermost
    columns: list[str]
    names_method: bool = False  # whether the title names the only method, in place of a column


def layout(
    view: View, rows: Sequence[str] | None = None, columns: Sequence[str] | None = None
) -> Layout:
    """By default the methods are the columns. A factor that is not placed goes to the rows."""

    def factor(name: str) -> str:
        return MEASURE if name == "measure" and name not in view.factors else view.factor(name)

    down, across = (list(map(factor, names or ())) for names in (rows, columns))
    require(
        len({*down, *across}) == len(down + across),
        "rows and columns",
        [*(rows or ()), *(columns or ())],
        "different factors",
    )
    rest = [name for name in view.varying() if name not in (*down, *across)]
    if "method" not in (*down, *across):
        (across if columns is None else rest).append("method")
    elif columns is None and rest:
        across.append(rest.pop())
    first = [MEASURE] if down[:1] == [MEASURE] else []
    down = [*first, *rest, *down[len(first) :]]
    is_redundant = "method" in rest and view.rows["method"].nunique() == 1 and len(down) > 1
    return Layout(down, across, names_method=is_redundant)


def places(view: View, factors: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's place along one side of the table, and the first row at each place."""
    codes: list[Any] = [
        np.zeros(len(view.rows), int),
        *(view.codes(f) for f in factors if f != MEASURE),
    ]
    _, first, place = np.unique(np.transpose(codes), axis=0, return_index=True, return_inverse=True)
    return place.ravel(), view.rows.iloc[first]


def _with_the_measures(view: View, plan: Layout, count: int) -> Layout:
    if MEASURE in (*plan.rows, *plan.columns) or (count == 1 and plan.columns):
        return plan
    if count > 1 and count * len(places(view, plan.columns)[1]) > _MOST_COLUMNS and plan.columns:
        return Layout([MEASURE, *plan.rows], plan.columns)
    return Layout(plan.rows, [MEASURE, *plan.columns])


def pivot(
    view: View,
    plan: Layout,
    cells: Mapping[str, Sequence[str]],
    title: str,
    notes: Sequence[str],
) -> Table:
    """`cells` has, for each measure, the text of every row of the view."""
    if plan.names_method:
        plan = Layout([name for name in plan.rows if name != "method"], plan.columns)
    plan, count = _with_the_measures(view, plan, len(cells)), len(view.rows)
    measures, texts = np.repeat(list(cells), count), list(chain(*cells.values()))
    sides = {name: _Side.of(view, name, list(cells)) for name in (*plan.rows, *plan.columns)}
    stub = [sides[name] for name in plan.rows]
    widths = [1 + max(len(side.title), *map(len, side.levels)) for side in stub]
    panels = 0  # the leading factors become headings, so that the rest fit beside the cells
    while panels < len(widths) - 1 and sum(widths[panels:]) > _WIDEST_STUB:
        panels += 1
    entries = [
        Entry(
            (", " if view.labels else " ").join(side.settings[at] for side in stub[:panels]),
            tuple(side.levels[at] for side in stub[panels:]),
            tuple(chain.from_iterable(sides[name].headings[at] for name in plan.columns)),
            text,
        )
        for at, text in enumerate(texts)
    ]
    # A measure that only some methods give needs no column for the others. But a dash stands
    # where a note gives the reason.
    methods = view.rows["method"].tolist() * len(cells)
    filled = {
        one.headings
        for one, measure, method in zip(entries, measures, methods, strict=True)
        if one.text not in ("", "–") or len(cells) == 1 or method in view.lacking.get(measure, ())
    }
    down, across = (
        np.lexsort([list(range(len(texts))), *(sides[name].codes for name in reversed(side))])
        for side in (plan.rows, plan.columns)
    )
    columns = [one for one in dict.fromkeys(entries[at].headings for at in across) if one in filled]
    table = pivoted([side.title for side in stub[panels:]], columns, (entries[at] for at in down))
    return replace(table, title=title, notes=tuple(notes))


class _Side(NamedTuple):
    """A factor on one side of a table. Each list is by measure, and then by row of the view."""

    title: str
    codes: list[int]
    levels: list[str]
    settings: list[str]  # as a panel's heading
    headings: list[tuple[str, ...]]  # as a column's

    @classmethod
    def of(cls, view: View, factor: str, measures: Sequence[str]) -> "_Side":
        if factor == MEASURE:
            codes = np.repeat(range(len(measures)), len(view.rows)).tolist()
            titles = [view.shown(name).title for name in measures]
            levels = [titles[code] for code in codes]
            return cls("", codes, levels, levels, list(zip(levels, strict=True)))
        words, title = Wording(view), Wording(view).factor(factor)
        levels, settings = words.levels(factor).tolist(), words.settings(factor).tolist()
        if factor == "method":
            headings = [words.method_headings[name] for name in view.rows["method"]]
        elif view.labels and len(title) > _LONGEST_NAME:
            headings = [(title, level) for level in levels]
        else:
            headings = list(zip(settings, strict=True))
        times = len(measures)
        codes = view.codes(factor).tolist()
        return cls(title, codes * times, levels * times, settings * times, headings * times)


def numbers(view: View, plan: Layout, measures: Sequence[str]) -> pd.DataFrame:
    """The same layout, with the summary's own numbers: a column of values, then of errors.

    If a measure rests on fewer replicates than were asked for, a third column has their counts.
    """
    if MEASURE in plan.rows:
        return _with_a_row_for_each_measure(view, plan, measures)
    (row_of, down), (column_of, across) = places(view, plan.rows), places(view, plan.columns)
    names = {name: view.level_names(name) for name in plan.columns if name != MEASURE}
    columns: dict[str, Any] = {name: down[name].to_numpy() for name in plan.rows}
    for measure in measures:
        counts = [used_column(measure)] if view.on_fewer(measure, view.asked).any() else []
        for place, at in enumerate(across.index):
            path = [own[at] if n == "method" else f"{n}={own[at]}" for n, own in names.items()]
            here = column_of == place
            for name in (measure, f"{measure}_mcse", *counts):
                values = np.full(len(down), np.nan)
                values[row_of[here]] = view.rows[name].to_numpy()[here]
                columns[" ".join([*path, name])] = values
    return pd.DataFrame(columns)


def _with_a_row_for_each_measure(view: View, plan: Layout, measures: Sequence[str]) -> pd.DataFrame:
    factors, each = [name for name in plan.rows if name != MEASURE], []
    for name in measures:
        own = numbers(view, Layout(factors, plan.columns), [name])
        ending = rf"{re.escape(name)}(?=(_mcse|_reps_used)?$)"
        own.columns = [c if c in factors else re.sub(ending, "value", c) for c in own.columns]
        own.insert(0, "measure", name)
        each.append(own)
    return pd.concat(each, ignore_index=True)
