"""The data that `analyze` and `calibrate` work on: a file, a frame or a public data set."""

from datetime import date
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.cell_means import as_cells, doubts_about_cells
from simstudy.analysis.dataset import JUST_BELOW, DataSet, categories_among
from simstudy.config.data_requests import DataRequest, one_text
from simstudy.data import public
from simstudy.data.arrays import require_usable
from simstudy.data.columns import Columns, Further, ReadOptions, frame_columns, read_columns
from simstudy.data.frames import table_in_memory
from simstudy.data.numerals import as_typed, require_one_reading
from simstudy.data.read_options import listed
from simstudy.errors import InputError, after_dropping, unknown
from simstudy.inference.sample.checked import two_sided


def open_data(request: DataRequest, alpha: float = 0.05) -> DataSet:
    source, columns, cutoff = _read(request)
    for key, text in request.numbers_as_typed().items():
        for number in listed(text):
            require_one_reading(key, number, columns.decimal_comma)
    below, at_cutoff = request.treated == "below", request.at_cutoff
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


def _read(request: DataRequest) -> tuple[str, Columns, str]:
    options, data, source = ReadOptions(**request.reading), request.data, "The data frame"
    y, x, t, cutoff = request.y, request.x, request.t, _cutoff(request.cutoff)
    if isinstance(data, str) and data in public.DATA_SETS and not Path(data).is_file():
        name, data = data, public.load(data)
        source = f"{name} ({public.DATA_SETS[name].credit})"
        if (y or "y") in data and (x or "x") in data:
            y, x, cutoff = y or "y", x or "x", cutoff or "0"
            t = "t" if t is None and "t" in data else t
        else:
            data = public.raw_table(name)
    elif data is None or isinstance(data, str | PathLike):
        data = _path(data or "")
        source = data.name
    else:
        data = table_in_memory(data)

    if not (y and x and cutoff):
        missing = [key for key, given in (("y", y), ("x", x), ("cutoff", cutoff)) if not given]
        raise InputError(f"Give {' and '.join(missing)}, as in y=COLUMN x=COLUMN cutoff=C.")
    if len({y, x, t}) < 3:
        raise InputError("y, x and t must be different columns. Check their names.")
    if (clusters := request.clusters) and clusters.startswith("[") and len(listed(clusters)) > 1:
        raise InputError("Two-way clustering is not offered. Give the coarser of the two columns.")
    further = Further(*(getattr(request, role) for role in Further._fields))
    if isinstance(data, Path):
        return source, read_columns(data, y, x, t or None, cutoff, options, further), cutoff
    return source, frame_columns(data, y, x, t or None, cutoff, options, further), cutoff


def _path(name: "str | PathLike[str]") -> Path:
    if not name:
        raise InputError("Name the data: data=FILE y=COLUMN x=COLUMN cutoff=C. See --help.")
    path = Path(name).expanduser()
    if str(name).isidentifier() and not path.exists():
        raise unknown("file or public data set", name, public.DATA_SETS)
    return path


def _cutoff(given: Any) -> str | None:
    if isinstance(given, Real) and not isinstance(given, bool):
        return as_typed(float(given))
    if isinstance(given, date | np.datetime64):
        return pd.Timestamp(given).isoformat(" ").removesuffix(" 00:00:00")
    return one_text("cutoff", given)
