"""Values that are no measurements: codes for a missing value, slips of the pen, packed dates."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.data.packed_dates import packing_of
from simstudy.inference.numerics.jit import Array

_CODE = re.compile(r"-?(9+[5-9]|77+|88+|66+)(\.9+)?|-[1-9]|9")
# How far from the other values a stray lies, in multiples of their range.
_CODE_GAP, _SHORT_CODE_GAP, _X_GAP, _OTHER_GAP = 0.5, 1.5, 3.0, 20.0
_MOST = 5  # different strays in one column


def warnings(data: DataSet) -> Iterator[str]:
    sample, x = data.sample, np.asarray(data.users_x(data.sample.x))
    if data.source is None and (packing := packing_of(x)) is not None:
        yield (
            f"x seems to hold dates, written like {packing.example}. Subtracting those opens false "
            "gaps between months and years. Give x in days, or give data= and the column's name."
        )
    columns = [(data.x_label, x, _X_GAP), (data.names["y"], sample.y, _OTHER_GAP)]
    if sample.t is not None:
        columns.append((data.names["t"], sample.t, _OTHER_GAP))
    columns += [(name, z, np.inf) for name, z in data.numeric_covariates().items()]
    for name, values, gap in columns:
        if found := _strays(values, gap):
            yield _message(data, name, values, found)


def _strays(values: Array, any_gap: float) -> list[float]:
    """As many of the extreme values as lie far from all the others, up to a few."""
    distinct, count = np.unique(values, return_counts=True)
    for total in range(min(_MOST, distinct.size - 2), 0, -1):
        for low in range(total + 1):
            rest = slice(low, distinct.size - (total - low))
            outside = np.r_[: rest.start, rest.stop : distinct.size]
            others = _Others(distinct[rest][0], distinct[rest][-1], count[rest].max())
            is_rare = count[outside].sum() < 0.5 * values.size
            if is_rare and all(others.exclude(distinct[i], count[i], any_gap) for i in outside):
                return [float(value) for value in distinct[outside]]
    return []


class _Others(NamedTuple):
    least: float
    most: float
    commonest: int  # the most rows that share one value

    def exclude(self, value: float, rows: int, any_gap: float) -> bool:
        gap = max(self.least - value, value - self.most) / (self.most - self.least)
        is_code = bool(_CODE.fullmatch(f"{value:.12g}"))
        if is_code and value <= -9 and self.least >= 0 and rows > 1:  # however wide their range
            return True
        if rows > 2 * self.commonest or (is_code and abs(value) > 9):
            return bool(gap > _CODE_GAP)
        return bool(gap > (_SHORT_CODE_GAP if is_code else any_gap))


def _message(data: DataSet, name: str, values: Array, strays: list[float]) -> str:
    is_stray = np.isin(values, strays)
    rows, rest = np.flatnonzero(is_stray), values[~is_stray]
    first, listed = data.row_number(rows[0]), [f"{value:.12g}" for value in strays]
    where = f"row {first}" if rows.size == 1 else f"{rows.size:,} rows, from row {first} on"
    codes = listed[0] if len(listed) == 1 else f"[{','.join(listed)}]"
    remedy = (
        f"give missing={codes}"
        if data.source
        else f"make it NaN, or give data= and missing={codes}"
    )
    return (
        f"{name!r} is {' or '.join(listed)} in {where}, far from its other values, which run from "
        f"{rest.min():.4g} to {rest.max():.4g}. That can decide the result. If it stands for a "
        f"missing value or is an error, {remedy}."
    )
