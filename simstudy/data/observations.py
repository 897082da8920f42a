"""The complete observations of a table or of arrays, and what they must satisfy."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.data.numerals import Floats
from simstudy.data.running import RunningVariable
from simstudy.errors import InputError

SUMMARY = "a summary of the others"  # why a row of totals is dropped
_SCALE_LIMITS = {"x": 1e20, "y": 1e60, "t": 1e60}  # powers of larger numbers would overflow


class Lost(NamedTuple):
    """The rows that have an x, and are dropped for another missing value."""

    x: Floats  # measured from the cutoff
    clusters: np.ndarray | None = None  # these may have gaps
    weights: Floats | None = None
    groups: Any = None

    def at(self, rows: np.ndarray) -> "Lost":
        return Lost(self.x[rows], *(None if one is None else one[rows] for one in self[1:]))


def lost_rows(
    x: RunningVariable, complete: NDArray[np.bool_], values: Mapping[str, Any]
) -> Lost | None:
    """`values` are all rows of the other columns, by role."""
    has_x = np.isfinite(x.values - x.cutoff)
    if complete[has_x].all():
        return None
    everyone = Lost(x.values, *map(values.get, ("clusters", "weights", "by")))
    return everyone.at(has_x)._replace(x=x.distances(has_x, [])).at(~complete[has_x])


@dataclass(frozen=True)
class Observations:
    y: Floats
    x: Floats  # measured from the cutoff
    t: Floats | None
    kept: NDArray[np.bool_]  # which of the user's rows these are
    covariates: dict[str, Any]  # numbers, or a `pandas.Categorical`
    clusters: NDArray[Any] | None
    weights: Floats | None
    counts: Floats | None
    sds: Floats | None
    lost: Lost | None


def cell_statistics(counts: Floats | None = None, sds: Floats | None = None) -> dict[str, Floats]:
    """Of rows that are cells' means. An empty cell is missing, and a cell of one has no spread."""
    if counts is None:
        if sds is not None:
            raise InputError("sds needs counts, the number of observations behind each row.")
        return {}
    with np.errstate(invalid="ignore"):
        is_bad = (counts < 0) | np.isinf(counts) | (abs(counts - np.rint(counts)) > 1e-6)
    if is_bad.any():
        raise InputError(
            f"counts must be numbers of observations, but one is {counts[is_bad][0]:g}. Shares and "
            "sums of weights do not say how much a mean can vary: give the cells' own counts."
        )
    counts = np.where(counts > 0.5, np.rint(counts), np.nan)
    if sds is None:
        return {"counts": counts}
    if (is_bad := (sds < 0) | np.isinf(sds)).any():
        raise InputError(
            f"sds must be finite and 0 or more, but one is {sds[is_bad][0]:g}. Correct it or, if "
            "it is a code, make it missing."
        )
    return {"counts": counts, "sds": np.where(counts == 1, 0.0, sds)}


def require_usable(y: Floats, x: Floats, t: Floats | None) -> None:
    """Each column must vary, and on a scale that can be computed with."""
    for name, column in (("y", y), ("x", x), ("t", t)):
        if column is not None:
            require_variation(name, column)


def require_variation(name: str, column: Floats) -> None:
    spread = float(column.max()) - float(column.min())
    if not isfinite(spread):
        count = int(np.isinf(column).sum())
        raise InputError(f"{name} has infinite values ({count:,}). Drop or recode them.")
    if spread == 0:
        few = "Too few distinct x: " if name == "x" else ""
        raise InputError(
            f"{few}{name} is constant, so there is no jump to estimate. Check the column."
        )
    if not 1 / _SCALE_LIMITS[name] < spread < _SCALE_LIMITS[name]:
        raise InputError(
            f"The range of {name} is {spread:.0e}, too extreme to compute with. Rescale it."
        )
