"""Values that are no measurements: sentinel codes for a missing value, and slips of the pen."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from simstudy.data.numerals import Floats, typed_number
from simstudy.errors import InputError

_NINES = re.compile(r"(-9+|99+)(\.9+)?|9\.9+")
_CODE = re.compile(rf"{_NINES.pattern}|-?(9+[1-9]|77+|88+|66+)(\.9+)?|-[1-9]|[789]")
_LOW_CODE, _HIGH_CODE = -1, 7  # none lies between them
_BESIDE_A_NINE = {7, 8}  # as in a survey's codes for no answer; alone they are no codes
_COMMON, _LARGER = 0.2, 1.4  # any code but nines is rarer, and so many times the others' size
_CODE_GAP, _SHORT_CODE_GAP = 0.5, 1.5  # from the other values, in multiples of their range
_MOST = 9  # different outliers in one column
_PROBED = 200
_TAIL, _IMPLAUSIBLE = 10, 0.001
_NEVER_BY_CHANCE = 9000


def require_no_sentinel(
    name: str,
    values: Floats,
    kept: Collection[str],
    row_number: Callable[[int], int],
    others: Sequence[Any] = (),
) -> None:
    """`kept` is what `not_missing` names, and `others` are the other columns in use."""
    if not values.size or _LOW_CODE < values.min() <= values.max() < _HIGH_CODE:
        return
    known = values[~np.isnan(values)] if np.isnan(values.min()) else values
    with np.errstate(over="ignore", invalid="ignore"):  # huge and infinite values are refused later
        if not any(map(_looks_like_a_code, _round_extremes(known))):
            return
        found = filter(_looks_like_a_code, outliers(known, _CODE_GAP))
    allowed = set(map(typed_number, kept))
    codes = [code for code in found if float(spelled(code)) not in allowed]
    if not codes:
        return
    key = as_key(name, codes, others)
    raise InputError(
        f"{described(name, values, codes, row_number)} That looks like a code for a missing value. "
        f"Give missing={key} if it is one, or not_missing={key} if it is a measurement."
    )


def _round_extremes(values: Floats) -> list[float]:
    """The few lowest and highest distinct values with at most two decimals. It sorts no column."""
    some = np.sort(values[:: max(values.size // _PROBED, 1)])
    if not some.size:
        return []
    ends = values[(values <= some[some.size // 20]) | (values >= some[-1 - some.size // 20])]
    distinct = np.unique(ends[abs(ends - ends.round(2)) < 1e-3])
    return [*distinct[:_MOST].tolist(), *distinct[-_MOST:].tolist()]


def spelled(value: float) -> str:
    """One in single precision is the decimal that it stands for."""
    is_single = abs(value) < 1e7 and float(np.float32(value)) == value
    return f"{float(str(np.float32(value))) if is_single else value:.12g}"


def as_key(name: str, codes: Sequence[float], others: Sequence[Any]) -> str:
    """What to give `missing`. It names the column if a code lies among another's values."""
    numeric = [one for one in others if isinstance(one, np.ndarray) and one.dtype.kind == "f"]
    is_ambiguous = any((one < c).any() and (one > c).any() for one in numeric for c in codes)
    typed = [f"{name}:" * is_ambiguous + spelled(code) for code in codes]
    return typed[0] if len(typed) == 1 else f"[{','.join(typed)}]"


def described(
    name: str, values: Floats, found: Sequence[float], row_number: Callable[[int], int]
) -> str:
    is_found = np.isin(values, found)
    rows, rest = np.flatnonzero(is_found), values[~is_found]
    first = row_number(int(rows[0]))
    where = f"row {first}" if rows.size == 1 else f"{rows.size:,} rows, from row {first} on"
    return (
        f"{name!r} is {' or '.join(map(spelled, found))} in {where}, far from its "
        f"other values, which run from {np.nanmin(rest):.4g} to {np.nanmax(rest):.4g}."
    )


def outliers(values: Floats, gap: float) -> list[float]:
    """The few extreme values that are sentinel codes, or `gap` times the others' range away."""
    distinct, count = np.unique(values, return_counts=True)
    for total in range(min(_MOST, distinct.size - 2), 0, -1):
        for low in range(total + 1):
            inside = slice(low, distinct.size - (total - low))
            outside = np.r_[: inside.start, inside.stop : distinct.size]
            others = distinct[inside], count[inside]
            found = distinct[outside].tolist()
            if (9 in found or _BESIDE_A_NINE.isdisjoint(found)) and all(
                _is_outlier(distinct[i], count[i], *others, gap) for i in outside
            ):
                return list(found)
    return []


def _looks_like_a_code(value: float) -> bool:
    return bool(_CODE.fullmatch(spelled(value)))


def _is_outlier(
    value: float, rows: int, others: Floats, counts: np.ndarray, any_gap: float
) -> bool:
    """`others` are the other distinct values, in rising order."""
    gap = max(others[0] - value, value - others[-1]) / (others[-1] - others[0])
    if not _looks_like_a_code(value):
        return bool(gap > any_gap and value != 0 and rows < others.size)
    if value <= -9 and others[0] >= 0 and rows > 1:  # however wide their range
        return True
    if not _NINES.fullmatch(spelled(value)) and (
        rows > _COMMON * (rows + counts.sum()) or 0 < value < _LARGER * others[-1]
    ):
        return False
    is_telling = abs(value) > 9 or (rows > 1 and (others.size >= 20 or value > 0))
    is_far = gap >= (_CODE_GAP if is_telling else _SHORT_CODE_GAP)
    return bool(is_far and not _continues_a_tail(value, rows, others.repeat(counts)))


def _continues_a_tail(value: float, rows: int, others: Floats) -> bool:
    """Whether whole numbers with a Pareto tail could reach it so often, by Hill's estimate.

    Chance too easily gives a single 66 or 93.
    """
    if abs(value) > _NEVER_BY_CHANCE or value % 1 or (others % 1).any():
        return False
    if rows == 1 and not _NINES.fullmatch(spelled(value)):
        return True
    centre = np.median(others)
    # A unit more keeps small counts, whose steps are coarse, from looking heavy-tailed.
    tail = 1 + np.sort(np.maximum(np.sign(value - centre) * (others - centre), 0))[-_TAIL - 1 :]
    shape = np.log(tail[1:] / tail[0]).mean()
    return bool(rows * np.log((1 + abs(value - centre)) / tail[-1]) < -shape * np.log(_IMPLAUSIBLE))
