"""A caller's arrays as checked columns."""

import warnings
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from simstudy.data.centring import centred
from simstudy.data.numerals import Floats
from simstudy.errors import InputError

_SCALE_LIMITS = {"x": 1e20, "y": 1e60, "t": 1e60}  # powers of larger numbers would overflow


class CompleteRows(NamedTuple):
    y: Floats
    x: Floats  # measured from the cutoff
    t: Floats | None
    kept: np.ndarray  # which of the caller's rows these are


def complete_rows(y: Any, x: Any, t: Any, cutoff: float) -> CompleteRows:
    given = {"y": y, "x": x} | ({} if t is None else {"t": t})
    columns = {name: _numbers(name, values) for name, values in given.items()}
    if len({column.size for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {column.size:,}" for name, column in columns.items())
        raise InputError(
            f"The columns have unequal lengths: {lengths}. Give one value for each unit."
        )

    kept = ~np.logical_or.reduce([np.isnan(column) for column in columns.values()])
    if dropped := kept.size - int(np.count_nonzero(kept)):
        columns = {name: column[kept] for name, column in columns.items()}
        rows = "row" if dropped == 1 else "rows"
        warnings.warn(f"Dropped {dropped:,} {rows} with missing values.", stacklevel=3)
    if columns["x"].size == 0:
        raise InputError("There are no complete rows. Check the columns for missing values.")
    _require_variation("x", columns["x"])
    single = str(getattr(x, "dtype", "")).lower() == "float32"
    distance = centred(columns["x"], cutoff, single, [])
    require_usable(columns["y"], distance, columns.get("t"))
    return CompleteRows(columns["y"], distance, columns.get("t"), kept)


def require_usable(y: Floats, x: Floats, t: Floats | None) -> None:
    """Each column must vary, and on a scale that can be computed with."""
    for name, column in (("y", y), ("x", x), ("t", t)):
        if column is not None:
            _require_variation(name, column)


def _numbers(name: str, values: Any) -> Floats:
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    try:
        if kind in "cmM":
            raise TypeError
        if hasattr(values, "isna"):  # pandas has missing values of its own
            values = values.astype("float64" if kind != "O" else "Float64").to_numpy(
                float, na_value=np.nan
            )
        numbers = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers or booleans. Convert it first.") from None
    if numbers.ndim == 2 and numbers.shape[1] == 1:
        numbers = numbers[:, 0]
    if numbers.ndim != 1:
        raise InputError(f"{name} must be one column, but has the shape {numbers.shape}.")
    return np.asarray(numbers)


def _require_variation(name: str, column: Floats) -> None:
    spread = float(column.max()) - float(column.min())
    if not isfinite(spread):
        count = int(np.isinf(column).sum())
        raise InputError(f"{name} has infinite values ({count:,}). Drop or recode those rows.")
    if spread == 0:
        few = "Too few distinct x: " if name == "x" else ""
        raise InputError(
            f"{few}{name} is constant, so there is no jump to estimate. Check the column."
        )
    if not 1 / _SCALE_LIMITS[name] < spread < _SCALE_LIMITS[name]:
        raise InputError(
            f"The range of {name} is {spread:.0e}, too extreme to compute with. Rescale it."
        )
