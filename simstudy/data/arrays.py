"""A caller's arrays as checked columns."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.covariates import quantity_in
from simstudy.data.labels import rounded_identifiers
from simstudy.data.numerals import Floats, typed_number
from simstudy.data.observations import (
    Observations,
    cell_statistics,
    lost_rows,
    require_usable,
    require_variation,
)
from simstudy.data.read_options import ReadOptions
from simstudy.data.running import RunningVariable, centred
from simstudy.data.sentinels import require_no_sentinel
from simstudy.data.tables import spelling
from simstudy.errors import InputError


def complete_rows(
    y: Any,
    x: Any,
    t: Any,
    cutoff: float,
    covariates: Mapping[str, Any] | None = None,
    clusters: Any = None,
    weights: Any = None,
    counts: Any = None,
    sds: Any = None,
    stacklevel: int = 3,
    codes: ReadOptions | None = None,
) -> Observations:
    """Each of the covariates is an array of floats, or a `pandas.Categorical`.

    With `codes`, its `missing` applies, and any other sentinel code is refused.
    """
    warn = partial(warnings.warn, stacklevel=stacklevel)
    given = {"y": y, "x": x, "t": t, "weights": weights, "counts": counts, "sds": sds}
    given["clusters"] = clusters
    if _are_shuffled(list(given.values())):
        warn(
            "The columns have one index in different orders, but are paired by position. "
            "Align them first, or give data= and their names."
        )
    # A covariate may have the name of a role, such as x.
    listed = {f"covariate {name}": column for name, column in (covariates or {}).items()}
    columns = _by_role(given) | listed
    for doubt in _doubts(columns.get("clusters"), covariates or {}):
        warn(doubt)
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{_name(role)} has {len(one):,}" for role, one in columns.items())
        raise InputError(
            f"The columns have unequal lengths: {lengths}. Give one value for each unit."
        )
    if codes is not None:
        for typed in _blank_codes(columns, codes.missing_codes):
            warn(f"The code {typed!r} of missing= matches no value.")
        _require_no_sentinel(columns, codes.kept_labels)
    columns |= cell_statistics(columns.get("counts"), columns.get("sds"))

    gaps = {role: np.asarray(pd.isna(column)) for role, column in columns.items()}
    complete = ~reduce(np.logical_or, gaps.values())
    kept, lost = columns, None
    if dropped := complete.size - int(np.count_nonzero(complete)):
        kept = {role: column[complete] for role, column in columns.items()}
        lost = lost_rows(RunningVariable(columns["x"], cutoff, _is_single(x)), complete, columns)
        counted = (f"{gap.sum():,} in {_name(role)}" for role, gap in gaps.items() if gap.any())
        which = f" Missing: {', '.join(counted)}." if columns.keys() - {*"yxt"} else ""
        unit = "observation" if counts is None else "row"
        warn(f"Dropped {dropped:,} {unit}{'s' * (dropped != 1)} with missing values.{which}")
    if dropped == complete.size:
        raise InputError("There are no complete observations. Check for missing values.")
    distance = _distances(kept["x"], cutoff, x)
    require_usable(kept["y"], distance, kept.get("t"))
    return Observations(
        kept["y"],
        distance,
        kept.get("t"),
        complete,
        {_name(role): kept[role] for role in listed},
        **{role: kept.get(role) for role in ("clusters", "weights", "counts", "sds")},
        lost=lost,
    )


def _by_role(given: Mapping[str, Any]) -> dict[str, Any]:
    columns = {}
    for role, values in given.items():
        if isinstance(values, str):
            raise InputError(f"{role} is the name {values!r}. Give data= too, or the values.")
        if values is not None or role in ("y", "x"):
            columns[role] = _labels(values) if role == "clusters" else _numbers(role, values)
    return columns


def _name(role: str) -> str:
    return role.removeprefix("covariate ")


def _blank_codes(columns: dict[str, Any], codes: list[str]) -> list[str]:
    """Makes them missing, and returns those that match nothing. y:99 is for that column alone."""
    matched = set()
    for role, typed in product(columns, codes):
        if (is_code := _holds(columns[role], typed.removeprefix(f"{_name(role)}:"))).any():
            columns[role] = _with_gaps(columns[role], is_code)
            matched.add(typed)
    return [typed for typed in codes if typed not in matched]


def _require_no_sentinel(columns: Mapping[str, Any], kept_labels: list[str]) -> None:
    measured = {
        role: column
        for role, column in columns.items()
        if isinstance(column, np.ndarray) and role not in ("clusters", "counts")
    }
    for role, column in measured.items():
        kept = [code.removeprefix(f"{_name(role)}:") for code in kept_labels]
        others = [one for one in measured.values() if one is not column]
        require_no_sentinel(_name(role), column, kept, lambda place: place + 1, others)


def _holds(column: Any, code: str) -> np.ndarray:
    """A number may have been stored in single precision."""
    values, number = np.asarray(column), typed_number(code)
    found = values == code if values.dtype.kind in "OU" else np.zeros(len(values), bool)
    if number is not None:
        found |= (values == number) | (values == float(np.float32(number)))
    return np.asarray(found)


def _with_gaps(column: Any, gaps: np.ndarray) -> Any:
    is_labels = isinstance(column, np.ndarray) and column.dtype.kind != "f"
    column = column.astype(object) if is_labels else column.copy()
    column[gaps] = None
    return column


def running_variable(x: Any, cutoff: float) -> Floats:
    """x less the cutoff, where it is not missing."""
    values = _numbers("x", x)
    if missing := int(np.isnan(values).sum()):
        warnings.warn(f"Dropped {missing:,} missing value(s) of x.", stacklevel=3)
        values = values[~np.isnan(values)]
    if values.size == 0:
        raise InputError("x has no values. Check the column.")
    return _distances(values, cutoff, x)


def _are_shuffled(columns: list[Any]) -> bool:
    first, *others = [one.index for one in columns if hasattr(one, "iloc")] or [None]
    return any(not index.equals(first) and index.isin(first).all() for index in others)


def _distances(values: Floats, cutoff: float, given: Any) -> Floats:
    require_variation("x", values)
    return centred(values, cutoff, _is_single(given), [])


def _is_single(given: Any) -> bool:
    dtype = getattr(given, "dtype", "")
    return dtype == np.float32 if isinstance(dtype, np.dtype) else str(dtype).lower() == "float32"


def _doubts(clusters: np.ndarray | None, covariates: Mapping[str, Any]) -> Iterator[str]:
    if clusters is not None and (doubt := rounded_identifiers("clusters", clusters)):
        yield doubt
    for name, column in covariates.items():
        is_text = not isinstance(column, np.ndarray) and column.categories.dtype.kind not in "biuf"
        if is_text and (kind := quantity_in(column.categories)) is not None:
            yield (
                f"{name!r} is text, and so becomes {len(column.categories):,} categories, but "
                f"looks like {kind}. If so, convert it first, or give data= and its name."
            )


def _labels(values: Any) -> np.ndarray:
    labels = _exact_array(values)
    if labels.dtype.kind in "OU" and labels.ndim:
        labels = np.frompyfunc(lambda label: spelling(label) or None, 1, 1)(labels)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise InputError(
            f"clusters must be one column of labels, but has the shape {labels.shape}. "
            "Two-way clustering is not offered: give the coarser one."
        )
    return labels


def _exact_array(labels: Any) -> np.ndarray:
    """NumPy alone would round long integers beside a missing value, and make a NaN a word."""
    if hasattr(labels, "to_pylist"):  # Arrow's
        labels = labels.to_pylist()
    elif hasattr(labels, "null_count") and hasattr(labels, "to_list"):  # Polars'
        labels = labels.to_list()
    elif hasattr(labels, "isna") and not isinstance(getattr(labels, "dtype", None), np.dtype):
        labels = labels.astype(object)  # a frame, or one of pandas' own types
    if isinstance(labels, list | tuple):
        return np.array(labels, dtype=object)
    if np.ma.is_masked(labels):
        return np.asarray(np.where(np.ma.getmask(labels), None, labels.astype(object)))
    return np.asarray(labels)


def _numbers(name: str, values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 1:
        return values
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
