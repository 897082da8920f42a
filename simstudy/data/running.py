"""The running variable as a distance from its cutoff: a number, a date, or another column."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.data import dates
from simstudy.data.centring import centred, differences
from simstudy.data.numerals import (
    Context,
    Floats,
    is_single,
    numbers,
    numbers_if_any,
    typed_for,
    typed_number,
)
from simstudy.data.packed_dates import packing_of
from simstudy.data.tables import Column
from simstudy.data.treatment import note_labels
from simstudy.errors import InputError


@dataclass(frozen=True)
class Running:
    """x before its incomplete rows are dropped, which must not decide how it is rounded."""

    values: Floats  # NaN where it is missing
    cutoff: float | Floats  # on the same scale
    single: bool = False
    in_days: bool = False

    def distances(self, rows: NDArray[np.bool_], notes: list[str]) -> Floats:
        if isinstance(self.cutoff, np.ndarray):
            return differences(self.values[rows], self.cutoff[rows], self.single)
        if self.in_days:
            return self.values[rows]
        return centred(self.values[rows], self.cutoff, self.single, notes)


def from_typed(column: Column, typed: str, context: Context, key: str = "cutoff") -> Running:
    """`key` is what messages call the typed value."""
    date_format = context.options.date_format
    is_number = typed_number(typed, ".") is not None or date_format == "none"
    if dates.holds_dates(column) or date_format not in (None, "none"):
        if is_number and not (date_format and dates.is_date(typed, date_format)):
            raise InputError(
                f"{column.name!r} is read as dates, but the {key} {typed} is a number. "
                "Write it like 2024-01-31."
            )
        return Running(dates.days_from(column, typed, context), 0.0, in_days=True)

    values = numbers(column, context) if is_number else numbers_if_any(column, context)
    packing = None if values is None or date_format == "none" else packing_of(values)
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
        return Running(dates.days_from(column, typed, context), 0.0, in_days=True)

    number = typed_for(key, typed, context)
    if number is None or not np.isfinite(number):
        raise InputError(f"The {key} {typed} is not a finite number. Give a value within the data.")
    note_labels(column, values, context.notes)
    return Running(values, number, is_single(column))


def from_column(column: Column, cutoffs: Column, context: Context) -> Running:
    """Each row has its own cutoff, as where sites are pooled."""
    both, date_format = [column, cutoffs], context.options.date_format
    if date_format in (None, "none") and not any(map(_looks_like_dates, both)):
        x, own = (numbers(one, context) for one in both)
        if date_format == "none" or (packing := packing_of(x)) is None:
            return Running(x, own, any(map(is_single, both)))
        both = [dates.unpacked(column, x, packing, context)]
        both.append(dates.unpacked(cutoffs, own, packing, context))
    x, own = (dates.days_from(one, dates.ANY_DAY, context) for one in both)
    return Running(x, own, in_days=True)


def _looks_like_dates(column: Column) -> bool:
    first = [cell for cell in column.cells.head(100).dropna() if isinstance(cell, str)][:3]
    spelled = (typed_number(cell, ".") is None and dates.is_date(cell, None) for cell in first)
    return dates.holds_dates(column) or any(spelled)
