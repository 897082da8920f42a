"""The columns that an analysis takes from a user's file, checked and ready to use."""

import operator
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import dates, extras, formats, tables
from simstudy.data.centring import centred
from simstudy.data.extras import CATEGORY, ExtraNames
from simstudy.data.numerals import Context, Floats, is_single, numbers, typed_number
from simstudy.data.read_options import ReadOptions
from simstudy.data.tables import Column, Table
from simstudy.data.treatment import treatment
from simstudy.errors import InputError

__all__ = ["Columns", "ExtraNames", "ReadOptions", "frame_columns", "read_columns"]

DEFAULTS, NO_EXTRAS = ReadOptions(), ExtraNames()
LOGARITHM = re.compile(r"\s*log\((.+)\)\s*", re.IGNORECASE)
COMPARISON = re.compile(r"(.+?)(>=|<=|==|>|<)([^<>=]+)")
COMPARE = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
}


@dataclass(frozen=True)
class Columns:
    """The complete rows. x is measured from the cutoff, in days if it is a date."""

    y: NDArray[np.float64]
    x: NDArray[np.float64]
    t: NDArray[np.float64] | None
    names: dict[str, str]  # by role, as the file spells them, inside any log() or test
    cutoff: float | None  # None if it is a date
    dropped: dict[str, int]  # rows, by reason
    notes: tuple[str, ...]  # what the user should know about how the file was read
    covariates: dict[str, Any] = field(default_factory=dict)  # numbers, or a `pandas.Categorical`
    clusters: NDArray[Any] | None = None
    weights: NDArray[np.float64] | None = None


def read_columns(
    path: Path,
    y: str,
    x: str,
    t: str | None,
    cutoff: str,
    options: ReadOptions = DEFAULTS,
    more: ExtraNames = NO_EXTRAS,
) -> Columns:
    """Reads a file in any supported format. Whatever is wrong with it raises InputError."""
    inner = [found[1] for found in (LOGARITHM.fullmatch(y), COMPARISON.fullmatch(t or "")) if found]
    wanted = {tables.plain(name) for name in (y, x, t, *inner, *more.searched()) if name}
    notes: list[str] = []
    kind = "data"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and R classes that do not matter here
            path = Path(path).expanduser()
            kind = formats.file_format(path)
            table = formats.open_table(path, kind, wanted, options, notes)
            return _columns(y, x, t, str(cutoff), more, Context(table, options, notes))
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{path} does not fit in memory. Keep only the columns you need."
        ) from None
    except Exception as error:  # each library fails in ways of its own on a damaged file
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the file.") from error
        raise InputError(
            f"Cannot read {path} as {kind}: it is cut off, damaged or in another format. "
            "Save it again, for instance as CSV."
        ) from error


def frame_columns(
    frame: pd.DataFrame,
    y: str,
    x: str,
    t: str | None,
    cutoff: str,
    options: ReadOptions = DEFAULTS,
    more: ExtraNames = NO_EXTRAS,
) -> Columns:
    """Like `read_columns`, for a frame in memory. Messages count its rows from 1."""
    return _columns(y, x, t, str(cutoff), more, Context(tables.frame_table(frame), options, []))


def _columns(
    y: str, x: str, t: str | None, cutoff: str, more: ExtraNames, context: Context
) -> Columns:
    table, options, notes = context.table, context.options, context.notes
    if options.treated_value and not t:
        raise InputError("treated_value= needs a treatment. Name its column with t=.")
    # A column that has the very name wins over an expression.
    log = None if tables.matches(y, table.names) else LOGARITHM.fullmatch(y)
    test = None if not t or tables.matches(t, table.names) else COMPARISON.fullmatch(t)
    typed = {"y": log[1] if log else y, "x": x} | ({"t": test[1] if test else t} if t else {})
    typed |= {role: name for role in ("clusters", "weights") if (name := getattr(more, role))}
    as_category = {}  # by each covariate's role, which is its place in the list
    for place, name in enumerate(more.covariates):
        inner = None if tables.matches(name, table.names) else CATEGORY.fullmatch(name)
        typed[str(place)], as_category[str(place)] = inner[1] if inner else name, bool(inner)
    columns = _load(table, typed)
    if columns["x"].cells.empty:
        raise InputError("The data have column names but no rows. Save them again.")
    names = {role: column.name for role, column in columns.items()}

    number = _numeric_cutoff(cutoff, columns["x"], options)
    values: dict[str, Any] = {"y": numbers(columns["y"], context)}
    if number is None:
        values["x"] = dates.days_from(columns["x"], cutoff, context)
    else:
        values["x"] = numbers(columns["x"], context)
    if test:
        values["t"] = _compared(columns["t"], test[2], test[3], context)
        names["t"] += test[2] + test[3].strip()
    elif t:
        values["t"] = treatment(columns["t"], context)
    for role in "yx":
        _note_labels(columns[role], values[role], notes)
    if more.clusters:
        values["clusters"] = extras.labels(columns["clusters"], context)
    if more.weights:
        values["weights"] = extras.weights(columns["weights"], context)
    for role, is_category in as_category.items():
        values[role] = extras.covariate(columns[role], is_category, context)
        if isinstance(values[role], np.ndarray):
            _note_labels(columns[role], values[role], notes)

    complete, dropped = _complete(values, columns)
    if log:
        if (bad := complete & (values["y"] <= 0)).any():
            problem = "which has no logarithm. Remove such rows, or use the column as it is."
            raise columns["y"].refusal(int(bad.argmax()), problem)
        values["y"] = np.log(np.where(complete, values["y"], 1))
        names["y"] = f"log({names['y']})"
    kept = {role: column[complete] for role, column in values.items()}
    distance = kept["x"]
    if number is not None:
        distance = centred(distance, number, is_single(columns["x"]), notes)
    if not distance.min() < 0 <= distance.max():
        cells = columns["x"].cells[complete]
        low, high = (str(cells.iloc[i]).strip() for i in (kept["x"].argmin(), kept["x"].argmax()))
        raise InputError(
            f"The cutoff {cutoff} is outside the data: {names['x']!r} runs from {low} to {high}. "
            "Give a cutoff with rows on both sides."
        )
    covariates = {names.pop(role): kept[role] for role in as_category}
    if len(covariates) < len(as_category):
        notes.append("A covariate that is listed twice is used once.")
    described = names, number, dropped, tuple(notes)
    further = covariates, kept.get("clusters"), kept.get("weights")
    return Columns(kept["y"], distance, kept.get("t"), *described, *further)


def _load(table: Table, typed: dict[str, str]) -> dict[str, Column]:
    """Each role's column. One may have two roles, as when x is also the cluster."""
    positions = {role: tables.find(name, table.names) for role, name in typed.items()}
    distinct = list(dict.fromkeys(positions.values()))
    loaded = dict(zip(distinct, table.load(distinct), strict=True))
    return {role: loaded[position] for role, position in positions.items()}


def _numeric_cutoff(cutoff: str, x: Column, options: ReadOptions) -> float | None:
    number = typed_number(cutoff, options.decimal_mark)
    if number is None:
        if typed_number(cutoff, ".") is not None:
            raise InputError(
                f"The comma in the cutoff {cutoff} may be for decimals or thousands. "
                "Write it like 1234 or 1.234."
            )
        return None
    if not np.isfinite(number):
        raise InputError(f"The cutoff {cutoff} is infinite. Give a value within the data.")
    if options.date_format or dates.holds_dates(x):
        raise InputError(
            f"{x.name!r} is read as dates, but the cutoff {cutoff} is a number. "
            "Write it like 2024-01-31."
        )
    return number


def _compared(column: Column, sign: str, typed: str, context: Context) -> Floats:
    threshold = typed_number(typed, context.options.decimal_mark)
    if threshold is None or not np.isfinite(threshold) or context.options.treated_value:
        raise InputError(
            f"Write t either as a comparison with a number, like {column.name}>14, or as a column "
            "with treated_value=."
        )
    values = numbers(column, context)
    result = np.full(len(values), np.nan)
    if (known := ~np.isnan(values)).any():
        # A threshold is as open to rounding as the cutoff is.
        result[known] = COMPARE[sign](centred(values[known], threshold, is_single(column), []), 0)
    return result


def _note_labels(column: Column, values: Floats, notes: list[str]) -> None:
    """Surveys label codes such as -9 'Refused', which are not measurements."""
    used = np.unique(values[np.isin(values, list(column.labels))])
    if len(used):
        examples = ", ".join(f"{code:g} = {column.labels[code]!r}" for code in used[:3])
        notes.append(
            f"{column.name!r} has labels ({examples}), and its codes are used as numbers; "
            "missing= drops a code."
        )


def _complete(
    values: dict[str, Any], columns: dict[str, Column]
) -> tuple[NDArray[np.bool_], dict[str, int]]:
    """Which rows are complete, and the others counted once each, under their first reason."""
    gaps = {columns[role].name: np.asarray(pd.isna(column)) for role, column in values.items()}
    for name, gap in gaps.items():
        if gap.all():
            raise InputError(f"Column {name!r} has no values. Choose another column.")
    reasons = {"empty in every column used": np.logical_and.reduce(list(gaps.values()))}
    reasons |= {f"missing {name}": gap for name, gap in gaps.items()}
    complete = np.ones(len(values["x"]), dtype=bool)
    dropped = {}
    for reason, gap in reasons.items():
        if count := int((gap & complete).sum()):
            dropped[reason] = count
        complete &= ~gap
    if not complete.any():
        raise InputError(f"No row has all of {', '.join(gaps)}. Choose other columns.")
    return complete, dropped
