"""A caller's arrays as checked columns."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import product
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from simstudy.data import cells
from simstudy.data.centring import centred
from simstudy.data.identifiers import exact_array, rounded_identifiers, spelling
from simstudy.data.numerals import Floats, typed_number
from simstudy.data.quantities import quantity_in
from simstudy.data.read_options import ReadOptions
from simstudy.data.sentinels import require_no_sentinel
from simstudy.errors import InputError

_SCALE_LIMITS = {"x": 1e20, "y": 1e60, "t": 1e60}  # powers of larger numbers would overflow


class Lost(NamedTuple):
    """The rows that have an x, and are dropped for another missing value."""

    x: Floats  # measured from the cutoff
    clusters: np.ndarray | None = None  # these may have gaps
    weights: Floats | None = None
    groups: Any = None

    def at(self, rows: np.ndarray) -> "Lost":
        return Lost(self.x[rows], *(None if one is None else one[rows] for one in self[1:]))


class CompleteRows(NamedTuple):
    y: Floats
    x: Floats  # measured from the cutoff
    t: Floats | None
    kept: np.ndarray  # which of the caller's rows these are
    covariates: dict[str, Any]
    clusters: np.ndarray | None
    weights: Floats | None
    counts: Floats | None
    sds: Floats | None
    lost: Lost | None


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
) -> CompleteRows:
    """Each of the covariates is an array of floats, or a `pandas.Categorical`.

    With `codes`, its `missing` applies, and any other sentinel code is refused.
    """
    given = {"y": y, "x": x, "t": t, "weights": weights, "counts": counts, "sds": sds}
    for name, values in (given | {"clusters": clusters}).items():
        if isinstance(values, str):
            raise InputError(f"{name} is the name {values!r}. Give data= too, or the values.")
    if _are_shuffled([*given.values(), clusters]):
        warnings.warn(
            "The columns have one index in different orders, but are paired by position. "
            "Align them first, or give data= and their names.",
            stacklevel=stacklevel,
        )
    columns: dict[str, Any] = {
        name: _numbers(name, values)
        for name, values in given.items()
        if values is not None or name in ("y", "x")
    }
    if clusters is not None:
        columns["clusters"] = _labels(clusters)
    covariates = dict(covariates or {})
    for doubt in _doubts(columns.get("clusters"), covariates):
        warnings.warn(doubt, stacklevel=stacklevel)
    named = [*columns.items(), *covariates.items()]
    if len({len(column) for _, column in named}) > 1:
        lengths = ", ".join(f"{name} has {len(column):,}" for name, column in named)
        raise InputError(
            f"The columns have unequal lengths: {lengths}. Give one value for each unit."
        )

    if codes is not None:
        columns, covariates = _without_codes(columns, covariates, codes, stacklevel + 1)
    columns |= cells.usable(columns.get("counts"), columns.get("sds"))
    gaps = [(name, _missing(column)) for name, column in (*columns.items(), *covariates.items())]
    kept = ~np.logical_or.reduce([gap for _, gap in gaps])
    lost = None
    if dropped := kept.size - int(np.count_nonzero(kept)):
        if (has_x := np.isfinite(columns["x"]))[~kept].any():
            everyone = Lost(columns["x"], columns.get("clusters"), columns.get("weights"))
            distances = centred(columns["x"][has_x], cutoff, _is_single(x), [])
            lost = everyone.at(has_x)._replace(x=distances).at(~kept[has_x])
        columns = {name: column[kept] for name, column in columns.items()}
        covariates = {name: column[kept] for name, column in covariates.items()}
        counts = ", ".join(f"{gap.sum():,} in {name}" for name, gap in gaps if gap.any())
        rows = "row" if dropped == 1 else "rows"
        message = f"Dropped {dropped:,} {rows} with missing values."
        warnings.warn(
            f"{message} Missing: {counts}." if covariates or columns.keys() - {*"yxt"} else message,
            stacklevel=stacklevel,
        )
    if columns["x"].size == 0:
        raise InputError("There are no complete rows. Check the columns for missing values.")
    distance = _distances(columns["x"], cutoff, x)
    require_usable(columns["y"], distance, columns.get("t"))
    clusters, weights, counts, sds = map(columns.get, ("clusters", "weights", "counts", "sds"))
    y, t = columns["y"], columns.get("t")
    return CompleteRows(y, distance, t, kept, covariates, clusters, weights, counts, sds, lost)


def _without_codes(
    columns: Mapping[str, Any], covariates: Mapping[str, Any], codes: ReadOptions, stacklevel: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Both, with gaps for the codes of `missing`. One such as y:99 is for that column alone."""
    both, unmatched = (dict(columns), dict(covariates)), dict.fromkeys(codes.missing_codes)
    for own, typed in product(both, codes.missing_codes):
        for name, column in own.items():
            if (is_code := _holds(column, typed.removeprefix(f"{name}:"))).any():
                own[name] = _with_gaps(column, is_code)
                unmatched.pop(typed, None)
    for typed in unmatched:
        warnings.warn(f"The code {typed!r} of missing= matches no value.", stacklevel=stacklevel)
    measured = [
        (name, column)
        for own in both
        for name, column in own.items()
        if isinstance(column, np.ndarray) and (own is both[1] or name not in ("clusters", "counts"))
    ]
    for name, column in measured:
        kept = [code.removeprefix(f"{name}:") for code in codes.kept_labels]
        others = [one for _, one in measured if one is not column]
        require_no_sentinel(name, column, kept, lambda place: place + 1, others)
    return both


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
    _require_variation("x", values)
    return centred(values, cutoff, _is_single(given), [])


def _is_single(given: Any) -> bool:
    return str(getattr(given, "dtype", "")).lower() == "float32"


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
    labels = exact_array(values)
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


def _missing(column: Any) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return np.asarray(np.isnan(column))
    import pandas as pd  # only labels and categories need it, and it imports slowly

    return np.asarray(pd.isna(column))


def require_usable(y: Floats, x: Floats, t: Floats | None) -> None:
    """Each column must vary, and on a scale that can be computed with."""
    for name, column in (("y", y), ("x", x), ("t", t)):
        if column is not None:
            _require_variation(name, column)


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
