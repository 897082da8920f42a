"""Values that are no measurements: codes for a missing value, slips of the pen, packed dates."""

import re
from collections.abc import Iterator

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.data.packed_dates import has_false_gaps, packing_of
from simstudy.inference.numerics.jit import Array

_CODE = re.compile(r"-?(9+[1-9]|77+|88+|66+)(\.9+)?|-[1-9]|9")
# How far from the other values a stray lies, in multiples of their range.
_CODE_GAP, _SHORT_CODE_GAP, _X_GAP, _OTHER_GAP = 0.5, 1.5, 3.0, 20.0
_MOST = 9  # different strays in one column


def warnings(data: DataSet) -> Iterator[str]:
    sample, x = data.sample, np.asarray(data.users_x(data.sample.x))
    if data.origin is not None and (has_false_gaps(x) or (not data.source and packing_of(x))):
        yield (
            f"{data.names['x']} seems to hold dates or times, written as numbers such as "
            f"{x[0]:.14g}. Subtracting those opens false gaps, as between 1912 and 2001 for "
            "December and January. Give it as a count of days or months, or as dates."
        )
        return
    columns = [(data.x_label, x, _X_GAP), (data.names["y"], sample.y, _OTHER_GAP)]
    if sample.t is not None:
        columns.append((data.names["t"], sample.t, _OTHER_GAP))
    columns += [(name, z, np.inf) for name, z in data.numeric_covariates().items()]
    for name, values, gap in columns:
        found = _strays(values, gap)
        if values is sample.t and np.array_equal(np.unique(values), [-1, 0, 1]):
            found = [-1.0] if (values == -1).sum() < (values == 0).sum() / 4 else []
        if found:
            yield _message(data, name, values, found)


def _strays(values: Array, any_gap: float) -> list[float]:
    """As many of the extreme values as lie far from all the others, up to a few."""
    distinct, count = np.unique(values, return_counts=True)
    for total in range(min(_MOST, distinct.size - 2), 0, -1):
        for low in range(total + 1):
            end = distinct.size - (total - low)
            outside = np.r_[:low, end : distinct.size]
            if all(_is_stray(distinct[i], count[i], distinct[low:end], any_gap) for i in outside):
                return [float(value) for value in distinct[outside]]
    return []


def _is_stray(value: float, rows: int, others: Array, any_gap: float) -> bool:
    """`others` are the other distinct values, in rising order."""
    gap = max(others[0] - value, value - others[-1]) / (others[-1] - others[0])
    if not _CODE.fullmatch(f"{value:.12g}"):
        return bool(gap > any_gap and value != 0 and rows < others.size)
    if value <= -9 and others[0] >= 0 and rows > 1:  # however wide their range
        return True
    is_telling = abs(value) > 9 or (rows > 1 and others.size >= 20)
    return bool(gap > (_CODE_GAP if is_telling else _SHORT_CODE_GAP))


def _message(data: DataSet, name: str, values: Array, strays: list[float]) -> str:
    is_stray = np.isin(values, strays)
    rows, rest = np.flatnonzero(is_stray), values[~is_stray]
    first, listed = data.row_number(rows[0]), [f"{value:.12g}" for value in strays]
    where = f"row {first}" if rows.size == 1 else f"{rows.size:,} rows, from row {first} on"
    low, high = np.sort(data.users_x(np.array([data.sample.x.min(), data.sample.x.max()])))
    is_an_x = name != data.x_label and any(low <= value <= high for value in strays)
    own = [f"{name}:{code}" for code in listed] if is_an_x else listed
    codes = own[0] if len(own) == 1 else f"[{','.join(own)}]"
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
