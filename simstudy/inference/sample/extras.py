"""What a sample may hold beside y, x and t: covariates, clusters, weights and cells."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Mask

Extra = Literal["covariates", "clusters", "weights"]
EXTRAS: tuple[Extra, ...] = get_args(Extra)

MOST_COVARIATES = 1000  # dummies included
_MOST_CELLS = 200_000_000  # of the dummies of one column
_WIDEST_RANGE = 1e60  # the products of a wider covariate would overflow


class Covariates(NamedTuple):
    values: Array  # a row for each covariate
    names: tuple[str, ...]

    def at(self, rows: Any) -> "Covariates":
        return Covariates(np.ascontiguousarray(self.values[:, rows]), self.names)


class Cells(NamedTuple):
    """What a sample's rows stand for, if they are means."""

    counts: Array
    scatter: Array  # rows YY, YT and TT: the sums of squares and products about those means

    def at(self, rows: Any) -> "Cells":
        return Cells(self.counts[rows], self.scatter[:, rows])


def numbered(values: Array) -> Covariates:
    """From a row for each."""
    return Covariates(values, tuple(f"covariate {number + 1}" for number in range(len(values))))


def named_columns(given: Any, rows: int) -> dict[str, Any]:
    """A caller's covariates by name. Each is an array of floats, or a `pandas.Categorical`."""
    if hasattr(given, "columns") or isinstance(given, Mapping):
        names = list(given.columns if hasattr(given, "columns") else given)
        if len(set(map(str, names))) < len(names):
            raise InputError("Two covariates have one name. Rename one, or leave it out.")
        return {str(name): _numbers_or_categories(str(name), given[name]) for name in names}
    is_listed = isinstance(given, list | tuple) and len(given) != rows
    if isinstance(given, str) or (is_listed and any(isinstance(one, str) for one in given)):
        raise InputError(f"covariates holds names, {given!r:.60}. Give data= too, or the values.")
    if is_listed and all(map(np.ndim, given)):
        columns = list(given)
    elif np.ndim(given) == 2:
        table = np.array(given, dtype=object) if isinstance(given, list | tuple) else given
        columns = list(np.asanyarray(table).T)
    else:
        columns = [given]
    names = [getattr(column, "name", None) for column in columns]
    if None in names or len(set(names)) < len(names):
        names = [f"covariate {number + 1}" for number in range(len(columns))]
    return named_columns(dict(zip(names, columns, strict=True)), rows)


def _numbers_or_categories(name: str, values: Any) -> Any:
    if np.ndim(values) != 1:
        raise InputError(f"{name} must be one column, but has the shape {np.shape(values)}.")
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return np.ma.filled(values.astype(np.float64, copy=False), np.nan)
    import pandas as pd  # it imports slowly, and a design's arrays do not need it

    column = pd.Series(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    kind = pd.api.types.infer_dtype(column)
    if kind in ("floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"):
        return column.where(column.notna()).astype("Float64").to_numpy(float, na_value=np.nan)
    if kind == "string":
        return pd.Categorical(column)
    raise InputError(f"{name} must hold numbers alone, or text alone. Convert it first.")


def covariates_of(given: Any, rows: int) -> Covariates | None:
    """Categories become dummies, for all but the first in their own order or the alphabet's."""
    if given is None or isinstance(given, Covariates):
        return given
    columns: list[tuple[str, Any]] = []
    for name, column in named_columns(given, rows).items():
        require_length(name, column, rows)
        columns += [(name, column)] if isinstance(column, np.ndarray) else _dummies(name, column)
    if len(columns) > MOST_COVARIATES:
        raise InputError(
            f"There are {len(columns):,} covariates, dummies included, and the limit is "
            f"{MOST_COVARIATES:,}. Leave some out, or merge categories."
        )
    if not columns:
        return None
    names, values = zip(*columns, strict=True)
    return Covariates(np.array(values, dtype=np.float64), names)


def _dummies(name: str, categories: Any) -> list[tuple[str, Any]]:
    categories = categories.remove_unused_categories()
    levels, codes = categories.categories, categories.codes
    if (codes < 0).any():
        raise InputError(f"{name} has missing values. Drop those rows, or give them a category.")
    if len(levels) > min(MOST_COVARIATES, _MOST_CELLS / codes.size, max(codes.size / 2, 1)):
        raise InputError(
            f"{name} has {len(levels):,} categories in {codes.size:,} rows, which is more dummies "
            "than a fit can bear. Merge categories, or give it as the clusters."
        )
    first = 1 if len(levels) > 1 else 0  # a lone category stays, to be dropped with a note
    return [(f"{name}={levels[code]}", codes == code) for code in range(first, len(levels))]


def require_length(name: str, column: Any, *shape: int) -> None:
    if np.shape(column) != shape:
        raise InputError(
            f"{name} must be one column with a value for each of the {shape[-1]:,} rows, but has "
            f"the shape {np.shape(column)}."
        )


def require_weights(weights: Array) -> None:
    if not np.isfinite(weights).all():
        raise InputError("Some weights are missing or infinite. Drop or recode those rows.")
    if negative := int(np.count_nonzero(weights < 0)):
        raise InputError(
            f"Weights cannot be negative, but {negative:,} {'is' if negative == 1 else 'are'}. "
            "Correct them, or drop those rows."
        )
    if not weights.any():
        raise InputError("All weights are zero. Give positive weights, or leave them out.")


def cluster_codes(labels: NDArray[Any]) -> NDArray[np.intp]:
    """0, 1, ... in the order of first appearance, so that the clusters' names change nothing."""
    import pandas as pd

    codes = pd.factorize(labels)[0]
    if codes.min() < 0:
        raise InputError("Some rows have no cluster. Drop them, or give each its label.")
    return np.asarray(codes)


def unusable_covariate(covariates: Covariates, others: Mapping[str, Any]) -> str | None:
    """Why one cannot serve. None may be one of `others`, which are named as a message has them."""
    for name, column in zip(covariates.names, covariates.values, strict=True):
        if not isfinite(spread := np.ptp(column)):
            return f"{name} has missing or infinite values. Drop or recode those rows."
        if is_extreme(spread):
            return f"The range of {name} is {spread:.0e}, too extreme to compute with. Rescale it."
        for what, other in others.items():
            if spread and np.ptp(other) and may_be_copies(column[None], other[None]).item():
                return (
                    f"The covariate {name!r} is {what}, or a copy of it in other units. "
                    "Leave it out of the covariates."
                )
    return None


def is_extreme(spread: Any) -> Any:
    """Whether a covariate with this range is, or is not finite."""
    return ~((spread == 0) | ((spread > 1 / _WIDEST_RANGE) & (spread < _WIDEST_RANGE)))


def may_be_copies(ones: Array, others: Array) -> Mask:
    """For each row of the first and each of the second: whether they lie on a line, or one is flat.

    Both may be stacks of matrices.
    """
    ones, others = (rows - rows.mean(axis=-1, keepdims=True) for rows in (ones, others))
    norms = np.linalg.norm(ones, axis=-1)[..., None] * np.linalg.norm(others, axis=-1)[..., None, :]
    return np.asarray(abs(ones @ others.swapaxes(-1, -2)) >= (1 - 1e-10) * norms)
