"""The data that `analyze` and `calibrate` work on: a file or a public data set, and its cutoff."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from simstudy.data import public
from simstudy.data.arrays import require_usable
from simstudy.data.columns import Columns, ReadOptions, frame_columns, read_columns
from simstudy.data.extras import ExtraNames, listed_names
from simstudy.engine.settings import convert
from simstudy.errors import InputError, unknown
from simstudy.inference.sample.checked import Sample, two_sided
from simstudy.inference.sample.extras import cluster_codes

READ_KEYS = tuple(field.name for field in fields(ReadOptions))
DATA_KEYS = ("data", "y", "x", "t", "cutoff", "treated", "at_cutoff", *READ_KEYS)  # all are text
_JUST_BELOW = -1e-300


@dataclass(frozen=True)
class DataSet:
    source: str
    columns: Columns
    cutoff: str  # as it was typed
    below: bool  # whether the side below the cutoff is treated
    inclusive: bool  # whether x = cutoff is treated
    sample: Sample  # x is mirrored if need be, so that x >= 0 is treated

    def describe(self) -> list[str]:
        names, x = self.columns.names, self.columns.names["x"]
        roles = f"Outcome {names['y']}, running variable {x}"
        roles += f", treatment {names['t']}" if self.sample.t is not None else ""
        sign = ("<" if self.below else ">") + ("=" if self.inclusive else "")
        side = "treated" if self.inclusive else "untreated"
        dropped = [
            f"Dropped {rows:,} {'row' if rows == 1 else 'rows'}: {why}."
            for why, rows in self.columns.dropped.items()
            if rows
        ]
        return [
            f"{self.source}: {self.sample.x.size:,} rows. {roles}.",
            f"The treated side is {x} {sign} {self.cutoff}, so {x} = {self.cutoff} is on the "
            f"{side} side.",
            *self._extras_in_words(),
            *dropped,
            *self.columns.notes,
        ]

    def _extras_in_words(self) -> list[str]:
        columns, said = self.columns, []
        if columns.covariates:
            each = (
                name if isinstance(z, np.ndarray) else f"{name} ({len(z.unique()):,} categories)"
                for name, z in columns.covariates.items()
            )
            said.append(f"Covariates: {', '.join(each)}.")
        if columns.clusters is not None:
            count = cluster_codes(columns.clusters).max() + 1
            said.append(f"Clustered by {columns.names['clusters']} ({count:,} clusters).")
        if columns.weights is not None:
            zeros = int(np.count_nonzero(columns.weights == 0))
            idle = f" ({zeros:,} zero)" if zeros else ""
            said.append(f"Weighted by {columns.names['weights']}{idle}.")
        return [" ".join(said)] if said else []


def open_data(values: Mapping[str, Any]) -> DataSet:
    if not values.get("data"):
        raise InputError("Name the data: data=FILE y=COLUMN x=COLUMN cutoff=C. See --help.")
    below = convert("treated", values.get("treated", "above"), Literal["above", "below"]) == "below"
    at_cutoff = convert(
        "at_cutoff", values.get("at_cutoff", "treated"), Literal["treated", "untreated"]
    )
    source, columns, cutoff = _read(values)
    x = -columns.x if below else columns.x
    if at_cutoff == "untreated":
        x = np.where(x == 0, _JUST_BELOW, x)
    require_usable(columns.y, x, columns.t)
    others = {"clusters": columns.clusters, "weights": columns.weights}
    sample = two_sided(columns.y, x, columns.t, covariates=columns.covariates or None, **others)
    return DataSet(source, columns, cutoff, below, at_cutoff == "treated", sample)


def _read(values: Mapping[str, Any]) -> tuple[str, Columns, str]:
    name, options = (
        values["data"],
        ReadOptions(**{key: values[key] for key in READ_KEYS if key in values}),
    )
    path = Path(name).expanduser()
    is_public = name in public.DATA_SETS and not path.is_file()
    if not is_public and not path.exists() and name.isidentifier():
        raise unknown("file or public data set", name, public.DATA_SETS)
    if is_public:
        frame, source = public.load(name), f"{name} ({public.DATA_SETS[name].credit})"
        if values.get("y", "y") in frame and values.get("x", "x") in frame:
            values = {"y": "y", "x": "x", "cutoff": "0", "t": "t" if "t" in frame else "", **values}
        else:
            frame = public.raw_table(name)
    if missing := [key for key in ("y", "x", "cutoff") if not values.get(key)]:
        raise InputError(f"Give {' and '.join(missing)}, as in y=COLUMN x=COLUMN cutoff=C.")
    t, covariates, clusters, weights = (
        None if values.get(key) in (None, "", "null") else values[key]
        for key in ("t", "covariates", "clusters", "weights")
    )
    if len({values["y"], values["x"], t}) < 3:
        raise InputError("y, x and t must be different columns. Check their names.")
    more = ExtraNames(listed_names(covariates or ""), clusters, weights)
    wanted = values["y"], values["x"], t, values["cutoff"], options, more
    if is_public:
        return source, frame_columns(frame, *wanted), values["cutoff"]
    return path.name, read_columns(path, *wanted), values["cutoff"]
