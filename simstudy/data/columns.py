"""The columns that an analysis takes from a user's table, checked and ready to use."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import formats, labels, running, subsets, tables
from simstudy.data.covariates import covariate
from simstudy.data.numerals import (
    Context,
    Floats,
    numbers,
    numbers_if_any,
    require_one_reading,
    typed_number,
)
from simstudy.data.observations import SUMMARY, Observations, cell_statistics, lost_rows
from simstudy.data.read_options import ReadOptions
from simstudy.data.sentinels import require_no_sentinel
from simstudy.data.summaries import summary_rows
from simstudy.data.tables import Column, Table
from simstudy.data.treatment import outcome, treatment
from simstudy.errors import InputError, after_dropping, unknown

LOGARITHM = re.compile(r"\s*log\((.+)\)\s*", re.IGNORECASE)
COMPARISON = re.compile(r"([^<>=!]+)(>=|<=|==|!=|>|<)([^<>=]+)")
_LISTS = ("covariates", "balance")
_FORMS = {  # what may be typed round a column's name, and for which keys
    LOGARITHM: ("y",),
    COMPARISON: ("y", "t", "by"),
    labels.CATEGORY: ("by", *_LISTS),
}


class Further(NamedTuple):
    """What else is asked of the table, as the user typed it."""

    covariates: tuple[str, ...] = ()
    clusters: str | None = None
    weights: str | None = None
    where: str | None = None
    counts: str | None = None
    sds: str | None = None
    by: str | None = None
    balance: tuple[str, ...] = ()


DEFAULTS, NOTHING_FURTHER = ReadOptions(), Further()


@dataclass(frozen=True)
class Columns(Observations):
    """A table's observations, and how they were read. x stands in for a y that is left out."""

    names: dict[str, str]  # by role, as the table spells them, inside any log() or comparison
    titles: dict[str, str]  # by name: its label, or itself; and as NAME=CODE, value labels
    cutoff: float | None  # None if it is a date or a column
    dropped: dict[str, int]  # rows, by reason
    notes: tuple[str, ...]  # what the user should know about how the table was read
    warnings: tuple[str, ...]
    first_row: int  # the number of the table's first, as the user sees it
    in_days: bool
    decimal_comma: bool
    groups: Any  # a `pandas.Categorical`, or None
    cutoffs: Floats | None  # each row's own, if they are numbers
    balance: dict[str, Any]  # like covariates, but with gaps

    def of_group(self, group: Any) -> "Columns":
        """If its rows share one of the `cutoffs`, that becomes its cutoff."""
        rows, kept = np.asarray(self.groups == group), self.kept.copy()
        kept[self.kept] = rows
        own = {name: one[rows] for name in _BY_ROW if (one := getattr(self, name)) is not None}
        for name in _LISTS:
            own[name] = {label: one[rows] for label, one in getattr(self, name).items()}
        if self.lost is not None:
            own["lost"] = self.lost.at(np.asarray(self.lost.groups == group))
        if "cutoffs" in own and np.ptp(own["cutoffs"]) == 0:
            own["cutoff"] = float(own["cutoffs"][0])
        return replace(self, kept=kept, **own)


_BY_ROW = ("y", "x", "t", "clusters", "weights", "counts", "sds", "groups", "cutoffs")


def read_columns(
    data: Path | pd.DataFrame,
    y: str | None,
    x: str,
    t: str | None,
    cutoff: str,
    options: ReadOptions = DEFAULTS,
    further: Further = NOTHING_FURTHER,
) -> Columns:
    """Reads a frame, or a file in any supported format. Whatever is wrong raises InputError."""
    typed, notes = _by_role(y, x, t, further), list[str]()
    inner = (form.fullmatch(text) for form in _FORMS for text in typed.values())
    wanted = {*typed.values(), *(found[1] for found in inner if found)}
    with (
        warnings.catch_warnings(action="ignore"),  # about styles and R's classes
        formats.open_table(data, wanted, options, notes) as table,
    ):
        return _Reading(typed, str(cutoff), further.where, Context(table, options, notes)).columns()


def _by_role(y: str | None, x: str, t: str | None, further: Further) -> dict[str, str]:
    """A role is a key, such as y or clusters, or a list's key and a place in that list."""
    typed = {"y": y, "x": x, "t": t}
    typed |= {key: getattr(further, key) for key in ("by", "clusters", "weights", "counts", "sds")}
    for key in _LISTS:
        typed |= {f"{key} {place}": name for place, name in enumerate(getattr(further, key))}
    return {role: name for role, name in typed.items() if name is not None}


class _Reading:
    def __init__(
        self, typed: Mapping[str, str], cutoff: str, where: str | None, context: Context
    ) -> None:
        if context.options.treated_value and "t" not in typed:
            raise InputError("treated_value= needs a treatment. Name its column with t=.")
        self._cutoff, self._where, self._context = cutoff, where, context
        self._dropped: dict[str, int] = {}
        self._condition = subsets.parse(where) if where else None
        self._listed = [role for role in typed if role.startswith(_LISTS)]
        self._log = self._written_as(LOGARITHM, typed)
        self._comparisons = self._written_as(COMPARISON, typed)
        self._categories = self._written_as(labels.CATEGORY, typed)
        self._columns = _load(context.table, self._column_names(typed))
        if self._columns["x"].cells.empty:
            raise InputError("The data have column names but no rows. Save them again.")
        for column in self._columns.values():
            context.hints.extend(c for c in column.cells.head(200) if isinstance(c, str))

    def _written_as(
        self, form: re.Pattern[str], typed: Mapping[str, str]
    ) -> dict[str, re.Match[str]]:
        """By role. A column that has the very name wins."""
        return {
            role: found
            for role, text in typed.items()
            if role.startswith(_FORMS[form]) and (found := form.fullmatch(text))
            if not tables.matches(text, self._context.table.names)
        }

    def _column_names(self, typed: Mapping[str, str]) -> dict[str, str]:
        inner = self._comparisons | self._log | self._categories
        names = {role: inner[role][1] if role in inner else text for role, text in typed.items()}
        cutoff, header = self._cutoff, self._context.table.names
        is_value = typed_number(cutoff, ".") is not None or cutoff[:1].isdigit()
        if not is_value and tables.matches(cutoff, header):
            names["cutoff"] = cutoff
        elif not re.search(r"\d", cutoff):
            see = "It is not a number or a date either."
            raise unknown("column for the cutoff", cutoff, header, see)
        for name in subsets.columns_in(self._condition) if self._condition else ():
            names[f"where {name}"] = name
        return names

    def columns(self) -> Columns:
        context, columns = self._context, self._columns
        first_row = int(columns["x"].cells.index.min())
        is_kept = np.zeros(len(columns["x"].cells), dtype=bool)
        self._drop_summaries()
        self._drop_unwanted()
        values = {"y": self._compared("y", outcome)} if "y" in columns else {}
        x = self._running()
        values |= {"x": x.values} | self._others()
        if isinstance(x.cutoff, np.ndarray):
            values["cutoff"] = x.cutoff
        complete = self._complete({k: v for k, v in values.items() if not k.startswith("balance")})
        is_kept[columns["x"].cells.index.to_numpy()[complete] - first_row] = True
        self._require_no_sentinel(values, x)
        self._check_options(x)

        names = {role: columns[role].name for role in values}
        kept = {role: column[complete] for role, column in values.items()}
        self._require_observations(kept)
        if self._log:
            if (bad := complete & (values["y"] <= 0)).any():
                problem = "which has no logarithm. Drop such observations, or use y as it is."
                raise columns["y"].refusal(int(bad.argmax()), problem)
            kept["y"], names["y"] = np.log(kept["y"]), f"log({names['y']})"
        for role, comparison in self._comparisons.items():
            names[role] += comparison[2] + comparison[3].strip()
        titles = self._titles(names)
        distance = x.distances(complete, context.notes)
        self._require_both_sides(distance, complete)
        covariates, balance = (
            {names.pop(role): kept[role] for role in self._listed if role.startswith(key)}
            for key in _LISTS
        )
        is_typed_number = isinstance(x.cutoff, float) and not x.in_days
        return Columns(
            y=kept.get("y", distance),
            x=distance,
            **{role: kept.get(role) for role in ("t", "clusters", "weights", "counts", "sds")},
            kept=is_kept,
            covariates=covariates,
            lost=lost_rows(x, complete, values),
            names=names,
            titles=titles,
            cutoff=float(x.cutoff) if is_typed_number else None,
            dropped=self._dropped,
            notes=tuple(dict.fromkeys(context.notes)),
            warnings=tuple(dict.fromkeys(context.warnings)),
            first_row=first_row,
            in_days=x.in_days,
            decimal_comma="," in context.marks,
            groups=kept.get("by"),
            cutoffs=None if x.in_days else kept.get("cutoff"),
            balance=balance,
        )

    def _titles(self, names: Mapping[str, str]) -> dict[str, str]:
        titles, selecting = {}, (role for role in self._columns if role.startswith("where "))
        for role, name in ({r: r.removeprefix("where ") for r in selecting} | dict(names)).items():
            column = self._columns[role]
            titles[column.name] = title = " ".join(column.title.split()) or column.name
            if role.startswith("where "):
                titles[name] = title
            elif role in self._log:
                titles[name] = f"log({title})"
            elif (comparison := self._comparisons.get(role)) and title != column.name:
                titles[name] = f"{title} {comparison[2]} {comparison[3].strip()}"
            for code, text in column.labels.items():
                titles[f"{name}={tables.spelling(code)}"] = text
        return titles

    def _require_no_sentinel(self, values: Mapping[str, Any], x: running.RunningVariable) -> None:
        """In any column of measurements, before a logarithm or a comparison hides it."""
        context = self._context
        for role, found in values.items():
            column = self._columns[role]
            if role in self._comparisons:
                found = numbers_if_any(column, context.aside())
            is_measured = role not in ("clusters", "counts", "cutoff") and (
                role != "x" or not x.in_days
            )
            if not is_measured or not isinstance(found, np.ndarray):
                continue
            kept = context.codes(column, context.options.kept_labels)
            held = (typed for typed, code in kept.items() if (found == typed_number(code)).any())
            context.found_codes.update((typed, column.name) for typed in held)
            require_no_sentinel(
                column.name,
                found,
                kept.values(),
                column.cells.index.__getitem__,
                [one for other, one in values.items() if other != role],
            )

    def _require_observations(self, kept: Mapping[str, Any]) -> None:
        """The logarithm of a mean is no mean of logarithms, and a mean above 22 is no share."""
        if "counts" not in kept or (kept["counts"] == 1).all():
            return
        is_exact = "sds" in kept and not kept["sds"].any()  # as in a table of frequencies
        for role, typed in (self._comparisons | self._log).items():
            if role in ("y", "t") and not (is_exact and role == "y"):
                raise InputError(
                    f"With counts, {self._columns[role].name!r} holds means, so {typed[0].strip()} "
                    "would be of those, and not of the observations. Give a column with its mean "
                    "in each cell."
                )

    def _keep(self, rows: NDArray[np.bool_], reason: str) -> None:
        if not rows.all():
            self._dropped[reason] = int((~rows).sum())
            self._columns |= {role: column.only(rows) for role, column in self._columns.items()}

    def _drop_summaries(self) -> None:
        """A column that is no plain number here gets its message when it is read in earnest."""
        context, x = self._context, self._columns["x"]
        roles = (role for role in "xy" if role in self._columns and role not in self._comparisons)
        read = {role: numbers_if_any(self._columns[role], context) for role in roles}
        found = {role: values for role, values in read.items() if values is not None}
        for role, values in found.items():
            column = self._columns[role]
            if column.cells.dtype.kind not in "biuf" and not context.options.date_format:
                # So that its text is read only once.
                self._columns[role] = replace(column, cells=pd.Series(values, column.cells.index))
        if "x" in found:
            places = summary_rows(list(found.values()), x, context.table)
            listed = ", ".join(str(x.cells.index[place]) for place in places)
            kept = ~np.isin(np.arange(len(x.cells)), places)
            self._keep(kept, f"{SUMMARY} (row {listed})")

    def _drop_unwanted(self) -> None:
        if (condition := self._condition) is None:
            return
        named = {name: self._columns[f"where {name}"] for name in subsets.columns_in(condition)}
        verdicts = subsets.holds(condition, named, self._context)
        if not (verdicts == 1).any():
            raise subsets.NoRowsError(f"No observation meets where={self._where}. Loosen it.")
        self._keep(verdicts != 0.5, "missing a value that where= needs")
        self._keep(verdicts[verdicts != 0.5] == 1, f"not where {self._where}")

    def _running(self) -> running.RunningVariable:
        if "cutoff" in self._columns:
            return running.from_column(self._columns["x"], self._columns["cutoff"], self._context)
        return running.from_typed(self._columns["x"], self._cutoff, self._context)

    def _compared(self, role: str, otherwise: Callable[[Column, Context], Any]) -> Any:
        """1 or 0, if the column was named in a comparison."""
        column, context = self._columns[role], self._context
        if (comparison := self._comparisons.get(role)) is None:
            return otherwise(column, context)
        typed = comparison[3].strip().strip("'\"")
        return subsets.compared(column, comparison[2], typed, context, f"value in {role}")

    def _others(self) -> dict[str, Any]:
        context, columns, values = self._context, self._columns, {}
        if "t" in self._comparisons and context.options.treated_value:
            raise InputError("Write t either as a comparison, or with treated_value=.")
        if "t" in columns:
            values["t"] = self._compared("t", treatment)
        if "by" in columns:
            values["by"] = self._compared(
                "by", partial(labels.groups, tells_case="by" in self._categories)
            )
            if "by" in self._comparisons:
                values["by"] = pd.Categorical(values["by"], [0, 1]).rename_categories(
                    {0: "no", 1: "yes"}
                )
        if "clusters" in columns:
            values["clusters"] = labels.labels(columns["clusters"], context)
        if "weights" in columns:
            values["weights"] = _weights(columns["weights"], context)
        of_cells = (role for role in ("counts", "sds") if role in columns)
        values |= cell_statistics(**{role: numbers(columns[role], context) for role in of_cells})
        for role in self._listed:
            values[role] = covariate(columns[role], role in self._categories, context)
        return values

    def _complete(self, values: dict[str, Any]) -> NDArray[np.bool_]:
        """Which rows are complete. The others are counted once each, under their first reason."""
        gaps = {self._columns[role].name: np.asarray(pd.isna(one)) for role, one in values.items()}
        for name, gap in gaps.items():
            if gap.all():
                raise InputError(f"Column {name!r} has no values. Choose another column.")
        reasons = {"empty in every column used": np.logical_and.reduce(list(gaps.values()))}
        reasons |= {f"missing {name}": gap for name, gap in gaps.items()}
        complete = np.ones(len(values["x"]), dtype=bool)
        for reason, gap in reasons.items():
            if count := int((gap & complete).sum()):
                self._dropped[reason] = count
            complete &= ~gap
        if not complete.any():
            raise InputError(f"No observation has all of {', '.join(gaps)}. Choose other columns.")
        return complete

    def _check_options(self, x: running.RunningVariable) -> None:
        """None is ignored without a word."""
        context, options = self._context, self._context.options
        for code in options.missing_codes:
            holders = sorted(name for typed, name in context.found_codes if typed == code)
            number, x_name = typed_number(code), self._columns["x"].name
            is_an_x = number is not None and np.nanmin(x.values) < number < np.nanmax(x.values)
            if is_an_x and x_name in holders and len(holders) > 1:
                other = next(name for name in holders if name != x_name)
                context.warnings.append(
                    f"missing={code} also dropped the observations where {x_name!r} is {code}, "
                    "which lies among its other values. For one column alone, write "
                    f"missing={other}:{code}."
                )
            if not holders:
                require_one_reading("missing", code, "," in context.marks)
                context.warnings.append(
                    f"The code {code!r} of missing= matches no value in the columns used. "
                    "Check it; several are written like missing=[-99,-98]."
                )
        found = {typed for typed, _ in context.found_codes}
        for label in (label for label in options.kept_labels if label not in found):
            context.warnings.append(
                f"The label {label!r} of not_missing= is in no column that is used."
            )
        if options.decimal and not context.marks:
            context.notes.append("decimal= was not used: the numbers are not stored as text.")
        if options.date_format and self._columns["x"].cells.dtype.kind == "M":
            context.notes.append(
                "date_format= applies to the cutoff alone: the dates are not text."
            )

    def _require_both_sides(self, distance: Floats, complete: NDArray[np.bool_]) -> None:
        if distance.min() < 0 <= distance.max():
            return
        x = self._columns["x"].only(complete)
        low, high = (
            tables.written(x.cells.iloc[i]) for i in (distance.argmin(), distance.argmax())
        )
        raise InputError(
            f"The cutoff {self._cutoff} is outside the data: {x.name!r} runs from {low} to "
            f"{high}. Give a cutoff with data on both sides.{after_dropping(self._dropped)}"
        )


def _weights(column: Column, context: Context) -> Floats:
    values = numbers(column, context)
    if (negative := values < 0).any():
        problem = "but a weight cannot be negative. Correct it, or give missing= if it is a code."
        raise column.refusal(int(negative.argmax()), problem)
    return values


def _load(table: Table, typed: dict[str, str]) -> dict[str, Column]:
    """Each role's column. One may have two roles, as when x is also the cluster."""
    positions = {role: tables.find(name, table.names) for role, name in typed.items()}
    distinct = list(dict.fromkeys(positions.values()))
    loaded = dict(zip(distinct, table.load(distinct), strict=True))
    return {role: loaded[position] for role, position in positions.items()}
