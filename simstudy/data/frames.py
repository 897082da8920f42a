"""A whole table as numbers and labels: results from elsewhere, or a list of scenarios."""

import warnings
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import formats, tables
from simstudy.data.identifiers import spelling
from simstudy.data.numerals import Context, numbers, share_of_numbers, spellings, texts
from simstudy.data.read_options import ReadOptions
from simstudy.data.readers.arrow import as_frame
from simstudy.data.tables import Column, Table
from simstudy.errors import InputError, warn

_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf}


def table_in_memory(data: Any) -> pd.DataFrame:
    """From a frame, a mapping of columns, or another library's table."""
    if isinstance(data, pd.DataFrame):
        return data
    try:
        if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
            return as_frame(data)
        return pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data)
    except (TypeError, ValueError):
        raise InputError("data must be a data frame, or the path of a file.") from None


def read_frame(
    data: Any,
    numeric: Collection[str],
    labels: Collection[str],
    options: ReadOptions,
    others: Collection[str] = (),
    least_share: float = 0.5,
) -> pd.DataFrame:
    """Columns in `numeric` must be numbers, and those in `labels` become text, where they exist.

    Any other is numbers if over `least_share` of its values are. Rows are numbered as the user sees
    them. `others` are further names that may be in the header.
    """
    if not isinstance(data, str | PathLike):
        table = tables.frame_table(table_in_memory(data))
        return _converted(table, numeric, labels, options, least_share)
    wanted = {tables.plain(name) for name in (*numeric, *labels, *others)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata|pandas")  # of classes that do not matter
        with formats.open_table(Path(data).expanduser(), wanted, options, []) as table:
            return _converted(table, numeric, labels, options, least_share)


def _converted(
    table: Table,
    numeric: Collection[str],
    labels: Collection[str],
    options: ReadOptions,
    least_share: float,
) -> pd.DataFrame:
    named = [place for place, name in enumerate(table.names) if name]  # R's row names have none
    spelled = {tables.plain(name): name for name in (*numeric, *labels)}
    context, columns = Context(table, options, []), {}
    for column in table.load(named):
        tables.find(column.name, table.names)  # it refuses a name that stands twice
        is_exact = column.name in spelled.values()
        name = spelled.get(tables.plain(column.name), column.name)
        name = column.name if is_exact or name in table.names else name
        if name in numeric or (
            name not in labels and _share_of_numbers(column, context) > least_share
        ):
            columns[name] = pd.Series(_numbers(column, context), column.cells.index)
        else:
            columns[name] = pd.Series(_labels(column), column.cells.index, dtype=object)
    for message in dict.fromkeys(context.warnings):
        warn(message)
    return pd.DataFrame(columns)


def _share_of_numbers(column: Column, context: Context) -> float:
    if column.labels or column.cells.dtype.kind in "bmM":
        return 0.0
    return 1.0 if column.cells.dtype.kind in "iuf" else share_of_numbers(texts(column, context))


def _numbers(column: Column, context: Context) -> np.ndarray:
    """Also TRUE, FALSE and the infinite end of a one-sided interval."""
    cells = column.cells
    is_stored = cells.dtype.kind in "biuf"
    words = cells if is_stored else cells.astype(str).str.strip().str.lower().map(_WORDS)
    special = words.to_numpy(float, na_value=np.nan)
    is_special = np.isinf(special) if is_stored else ~np.isnan(special)
    values = special.copy()
    values[~is_special] = numbers(column.only(~is_special), context)
    return values


def _labels(column: Column) -> list[str | None]:
    """A code that has a label, as in Stata, is that label."""
    names = {spelling(code): label for code, label in column.labels.items()}
    return [names.get(text, text) or None for text in spellings(column).to_pylist()]
