"""The data that `analyze` and `calibrate` work on: a file, a frame or a public data set."""

from collections.abc import Mapping
from dataclasses import fields
from datetime import date
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.analysis.cell_means import as_cells, doubts_about_cells
from simstudy.analysis.dataset import JUST_BELOW, DataSet, categories_among
from simstudy.data import public
from simstudy.data.arrays import require_usable
from simstudy.data.columns import Columns, Further, ReadOptions, frame_columns, read_columns
from simstudy.data.numerals import as_typed, require_one_reading
from simstudy.data.read_options import listed
from simstudy.data.readers.arrow import as_frame
from simstudy.engine.settings import convert
from simstudy.errors import InputError, after_dropping, unknown
from simstudy.inference.sample.checked import two_sided

READ_KEYS = tuple(field.name for field in fields(ReadOptions))
# The command passes all of these on as text.
DATA_KEYS = ("data", "y", "x", "t", "cutoff", "treated", "at_cutoff", *READ_KEYS)
FURTHER_KEYS = Further._fields


def open_data(
    values: Mapping[str, Any], typed: Mapping[str, str] | None = None, alpha: float = 0.05
) -> DataSet:
    """`typed` holds the command's other keys as they were typed, to check their decimal marks."""
    values = {key: value for key, value in values.items() if value is not None or key == "t"}
    below = convert("treated", values.get("treated", "above"), Literal["above", "below"]) == "below"
    at_cutoff = convert(
        "at_cutoff", values.get("at_cutoff", "treated"), Literal["treated", "untreated"]
    )
    source, columns, cutoff = _read(values)
    for key, text in (typed or {}).items():
        for number in listed(text):
            require_one_reading(key, number, columns.decimal_comma)
    x = -columns.x if below else columns.x
    if at_cutoff == "untreated":
        x = np.where(x == 0, JUST_BELOW, x)
    _require_both_treatments(columns)
    try:
        require_usable(columns.y, x, columns.t)
        others = {"clusters": columns.clusters, "weights": columns.weights}
        sample = two_sided(columns.y, x, columns.t, covariates=columns.covariates or None, **others)
        sample, assumed = as_cells(sample, columns.counts, columns.sds, alpha)
    except InputError as error:
        raise InputError(f"{error}{after_dropping(columns.dropped)}") from None
    return DataSet(
        sample,
        columns.kept,
        cutoff,
        columns.cutoff,
        source,
        columns.names,
        columns.first_row,
        columns.in_days,
        below,
        at_cutoff == "treated",
        categories_among(columns.covariates),
        columns.dropped,
        sum(rows for why, rows in columns.dropped.items() if why.startswith(("missing", "empty"))),
        (*columns.notes, *assumed),
        (*columns.warnings, *doubts_about_cells(sample, columns.names.get("weights", ""))),
    )


def _require_both_treatments(columns: Columns) -> None:
    if columns.t is None or np.ptp(columns.t) > 0:
        return
    if blanks := columns.dropped.get(f"missing {(name := columns.names['t'])}"):
        raise InputError(
            f"t is constant, because the {blanks:,} rows where {name!r} is blank were dropped as "
            "missing. If a blank means untreated, fill in no or 0 there."
        )


def _read(values: Mapping[str, Any]) -> tuple[str, Columns, str]:
    options = ReadOptions(**{key: values[key] for key in READ_KEYS if key in values})
    data, source = values.get("data", ""), "The data frame"
    if isinstance(data, str) and data in public.DATA_SETS and not Path(data).is_file():
        name, data = data, public.load(data)
        source = f"{name} ({public.DATA_SETS[name].credit})"
        if values.get("y", "y") in data and values.get("x", "x") in data:
            values = {"y": "y", "x": "x", "cutoff": "0", "t": "t" if "t" in data else "", **values}
        else:
            data = public.raw_table(name)
    elif isinstance(data, str | PathLike):
        data = _path(data)
        source = data.name
    elif not isinstance(data, pd.DataFrame):
        data = _frame(data)

    y, x, t = (_text(key, values.get(key)) for key in "yxt")
    named = {key: _text(key, values.get(key)) for key in FURTHER_KEYS if key != "covariates"}
    cutoff = _cutoff(values.get("cutoff"))
    if not (y and x and cutoff):
        missing = [key for key, given in (("y", y), ("x", x), ("cutoff", cutoff)) if not given]
        raise InputError(f"Give {' and '.join(missing)}, as in y=COLUMN x=COLUMN cutoff=C.")
    if len({y, x, t}) < 3:
        raise InputError("y, x and t must be different columns. Check their names.")
    if (clusters := named["clusters"]) and clusters.startswith("[") and len(listed(clusters)) > 1:
        raise InputError("Two-way clustering is not offered. Give the coarser of the two columns.")
    further = Further(_names(values.get("covariates", ())), **named)
    if isinstance(data, Path):
        return source, read_columns(data, y, x, t, cutoff, options, further), cutoff
    return source, frame_columns(data, y, x, t, cutoff, options, further), cutoff


def _path(name: "str | PathLike[str]") -> Path:
    if not name:
        raise InputError("Name the data: data=FILE y=COLUMN x=COLUMN cutoff=C. See --help.")
    path = Path(name).expanduser()
    if str(name).isidentifier() and not path.exists():
        raise unknown("file or public data set", name, public.DATA_SETS)
    return path


def _frame(data: Any) -> pd.DataFrame:
    """From a mapping of columns, or another library's table."""
    try:
        if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
            return as_frame(data)
        return pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data)
    except (TypeError, ValueError):
        raise InputError("data must be a data frame, or the path of a file.") from None


def _text(key: str, value: Any) -> str | None:
    if np.ndim(value) > 0:
        wanted = "text, such as 'age >= 18'" if key == "where" else "one column's name"
        raise InputError(f"With data, {key} must be {wanted}. Put any values in the data.")
    return None if value in (None, "", "null") else str(value)


def _names(given: Any) -> tuple[str, ...]:
    if isinstance(given, str):
        return () if given == "null" else listed(given)
    is_listed = isinstance(given, list | tuple | pd.Index | np.ndarray)
    if not is_listed or any(map(np.ndim, given)):
        raise InputError(
            "With data, covariates must be a list of names. Put the values in the data."
        )
    return tuple(map(str, given))


def _cutoff(given: Any) -> str | None:
    if isinstance(given, Real) and not isinstance(given, bool):
        return as_typed(float(given))
    if isinstance(given, date | np.datetime64):
        return pd.Timestamp(given).isoformat(" ").removesuffix(" 00:00:00")
    return _text("cutoff", given)
