"""The running variable as a distance from its cutoff: a number, a date, or another column.

Rounding must neither split ties nor move an observation across the cutoff.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data import dates
from simstudy.data.numerals import (
    Context,
    Floats,
    is_single,
    numbers,
    numbers_if_any,
    typed_for,
    typed_number,
    widened,
)
from simstudy.data.tables import Column
from simstudy.data.treatment import note_labels
from simstudy.errors import InputError

# Relative to the largest value: what a few hundred operations leave behind in double precision,
# and a few in single precision.
DOUBLE_NOISE = 1e-13
SINGLE_NOISE = 2.5e-7
SAMPLE = 5000
_UNITS = np.array([10.0**places for places in range(23)])


@dataclass(frozen=True)
class RunningVariable:
    """x before its incomplete rows are dropped, which must not decide how it is rounded."""

    values: Floats  # NaN where it is missing
    cutoff: float | Floats  # on the same scale
    single: bool = False
    in_days: bool = False

    def distances(self, rows: NDArray[np.bool_], notes: list[str]) -> Floats:
        if isinstance(self.cutoff, np.ndarray):
            return _differences(self.values[rows], self.cutoff[rows], self.single)
        if self.in_days:
            return self.values[rows]
        return centred(self.values[rows], self.cutoff, self.single, notes)


def from_typed(
    column: Column, typed: str, context: Context, key: str = "cutoff"
) -> RunningVariable:
    """`key` is what messages call the typed value."""
    date_format = context.options.date_format
    is_number = typed_number(typed, ".") is not None or date_format == "none"
    if dates.holds_dates(column) or date_format not in (None, "none"):
        if is_number and not (date_format and dates.is_date(typed, date_format)):
            raise InputError(
                f"{column.name!r} is read as dates, but the {key} {typed} is a number. "
                "Write it like 2024-01-31."
            )
        return RunningVariable(dates.days_from(column, typed, context), 0.0, in_days=True)

    values = numbers(column, context) if is_number else numbers_if_any(column, context)
    packing = None if values is None or date_format == "none" else dates.packing_of(values)
    if values is not None and packing is not None:
        column = dates.unpacked(column, values, packing, context)
        if is_number:
            (day,) = packing.dates(np.array([typed_number(typed, ".")]))
            if np.isnat(day):
                raise InputError(
                    f"{column.name!r} holds dates, written like {packing.example}, but the {key} "
                    f"{typed} is none. Write it like 2024-01-31, or give date_format=none."
                )
            typed, is_number = str(day), False
    if values is None or not is_number:
        return RunningVariable(dates.days_from(column, typed, context), 0.0, in_days=True)

    number = typed_for(key, typed, context)
    if number is None or not np.isfinite(number):
        raise InputError(f"The {key} {typed} is not a finite number. Give a value within the data.")
    note_labels(column, values, context.notes)
    return RunningVariable(values, number, is_single(column))


def from_column(column: Column, cutoffs: Column, context: Context) -> RunningVariable:
    """Each row has its own cutoff, as where sites are pooled."""
    both, date_format = [column, cutoffs], context.options.date_format
    if date_format in (None, "none") and not any(map(_looks_like_dates, both)):
        x, own = (numbers(one, context) for one in both)
        if date_format == "none" or (packing := dates.packing_of(x)) is None:
            return RunningVariable(x, own, any(map(is_single, both)))
        both = [dates.unpacked(column, x, packing, context)]
        both.append(dates.unpacked(cutoffs, own, packing, context))
    x, own = (dates.days_from(one, dates.ANY_DAY, context) for one in both)
    return RunningVariable(x, own, in_days=True)


def _looks_like_dates(column: Column) -> bool:
    first = [cell for cell in column.cells.head(100).dropna() if isinstance(cell, str)][:3]
    spelled = (typed_number(cell, ".") is None and dates.is_date(cell, None) for cell in first)
    return dates.holds_dates(column) or any(spelled)


def centred(x: Floats, cutoff: float, single: bool, notes: list[str]) -> Floats:
    """x - cutoff. `single` says that x was stored in single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not single and _once_single(x, cutoff):
            x, single = widened(x.astype(np.float32)), True
            notes.append("The running variable has single precision, and was compared as such.")
        if (unit := _grid(x, cutoff, single)) is not None:
            distance = (np.rint(x * unit) - round(cutoff * unit)) / unit + 0.0  # no negative zero
        else:
            distance = _off_grid(x, cutoff, single)
    if moved := np.count_nonzero(x[distance == 0] != cutoff):
        notes.append(f"{moved:,} value(s) within rounding error of the cutoff count as at it.")
    return np.asarray(distance)


def _once_single(x: Floats, cutoff: float) -> bool:
    """Whether x is an export of floats, such as .69999999 for 0.7, and that affects the cutoff."""
    narrow = x.astype(np.float32)
    if (x[narrow == np.float32(cutoff)] == cutoff).all() or (x == np.rint(x)).all():
        return False
    eighth_digit = 10 ** (np.floor(np.log10(np.maximum(np.abs(x), 1e-300))) - 7)
    exported = (np.abs(x - narrow) <= 0.501 * eighth_digit).all()
    # A float stands for one value only: two that share it were never floats.
    return bool(exported) and len(np.unique(narrow)) == len(np.unique(x))


def _differences(x: Floats, cutoffs: Floats, single: bool) -> Floats:
    """x less each row's own cutoff."""
    with np.errstate(over="ignore", invalid="ignore"):
        if (unit := _grid(np.append(x, cutoffs), 0.0, single)) is not None:
            return np.asarray((np.rint(x * unit) - np.rint(cutoffs * unit)) / unit + 0.0)
        noise = (SINGLE_NOISE if single else 8 * np.finfo(float).eps) * abs(cutoffs)
        return np.where(abs(x - cutoffs) <= noise, 0.0, x - cutoffs)


def _grid(x: Floats, cutoff: float, single: bool) -> float | None:
    """10^places, if the values have a last decimal place. Whole numbers of it subtract exactly."""
    size = max(float(x.max()), -float(x.min()), abs(cutoff))
    units = _UNITS[size * _UNITS <= 2.0**50]
    # Noise is told from data only where it is far smaller than the grid.
    slack = DOUBLE_NOISE * size * units
    slack[slack >= 1e-5] = 0.0
    if single:
        slack = np.where(SINGLE_NOISE * size * units < 1e-2, SINGLE_NOISE * size * units, slack)
    probe = np.append(x[:: max(len(x) // 32, 1)], cutoff)  # rules out most grids cheaply
    for place in np.flatnonzero(_fits(probe, units[:, None], slack[:, None])):
        if all(_fits(part, units[place], slack[place]) for part in (x[:SAMPLE], x)):
            return float(units[place])
    return None


def _fits(values: Floats, unit: Any, slack: Any) -> Any:
    """For each unit, whether all the values are whole numbers of it."""
    return (np.abs(np.rint(values * unit) / unit - values) * unit <= slack).all(axis=-1)


def _off_grid(x: Floats, cutoff: float, single: bool) -> Floats:
    """For values without a last decimal place: continuous ones, or twelfths of a year."""
    sample = x[:: max(len(x) // SAMPLE, 1)]
    typical = float(np.partition(np.abs(sample), len(sample) // 2)[len(sample) // 2])
    noise = 8 * np.finfo(float).eps * max(abs(cutoff), typical)
    distance = x - cutoff
    distance[(-noise <= distance) & (distance <= noise)] = 0
    if single:
        distance[x.astype(np.float32) == np.float32(cutoff)] = 0
    if len(sample) < len(x) and np.diff(np.sort(sample)).all():
        return distance  # no ties to keep
    gaps = np.diff(np.sort(np.abs(distance)))
    if not ((gaps > 0) & (gaps <= noise)).any():
        return distance  # no ties were split
    sizes, which = np.unique(np.abs(distance), return_inverse=True)
    starts = np.diff(sizes, prepend=-np.inf) > noise
    return np.asarray(np.sign(distance) * sizes[starts][np.cumsum(starts) - 1][which])
