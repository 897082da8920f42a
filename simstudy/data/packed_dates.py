"""Dates that are written as numbers, such as 20200301. Subtracting those opens false gaps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_YEARS = 1800, 2200


class Packing(NamedTuple):
    example: str
    scale: int  # what makes the number whole
    digits: int  # those after the year
    months: int  # in one step of the two digits, or the one, that follow the year

    def dates(self, values: NDArray[np.float64]) -> NDArray[np.datetime64]:
        """NaT where a value is no such date."""
        scaled = np.where(abs(values) < 1e9, values, 0) * self.scale
        whole = np.rint(scaled).astype(np.int64)
        year, rest = np.divmod(whole, 10**self.digits)
        step, day = np.divmod(rest, 100) if self.digits == 4 else (rest, np.ones_like(rest))
        month = np.datetime64("1970-01") + 12 * (year - 1970) + self.months * (step - 1)
        dates = month.astype("datetime64[D]") + (day - 1)
        valid = (abs(scaled - whole) < 0.02) & (_YEARS[0] <= year) & (year <= _YEARS[1])
        valid &= (step >= 1) & (step * self.months <= 12) & (dates.astype("datetime64[M]") == month)
        return np.where(valid, dates, np.datetime64("NaT"))


PACKINGS = (
    Packing("20200301", 1, 4, 1),
    Packing("202003", 1, 2, 1),
    Packing("20201 for a quarter", 1, 1, 3),
    Packing("2020.03 for a month", 100, 2, 1),
)


def packing_of(values: NDArray[np.float64]) -> Packing | None:
    """How nearly all of these pack a date, if chance cannot explain that.

    They must span two years, or two months if they are days. Otherwise no gap is false.
    """
    known = values[:: max(values.size // 20_000, 1)]
    if not (known := known[~np.isnan(known)]).size or np.median(known) < _YEARS[0]:
        return None
    distinct = np.unique(known)
    for packing in PACKINGS if distinct.size >= 6 else ():
        dates = packing.dates(distinct)
        valid = dates[~np.isnat(dates)]
        periods = np.unique(
            valid.astype("datetime64[M]" if packing.digits == 4 else "datetime64[Y]")
        )
        # Round numbers, such as incomes of 19001 or 190001, would all fall in one step.
        varied = np.unique(valid.astype("datetime64[M]").astype(int) % 12).size > 1
        if (
            valid.size >= max(0.9 * distinct.size, distinct.size - 3)
            and periods.size > 1
            and varied
        ):
            return packing
    return None


def has_false_gaps(values: NDArray[np.float64]) -> bool:
    """Whether two digits of whole numbers count months, days, weeks or minutes, in any order.

    Such digits stay under 60 while the digits before them move on, more often than chance allows.
    """
    some = np.unique(values[:: max(values.size // 5000, 1)])
    if (some % 1 != 0).any() or some[0] < 0 or some[-1] > 1e15:
        return False
    for place in range(0, len(str(int(some[-1]))) - 2, 2):
        higher, pair = np.divmod(np.unique(some.astype(np.int64) // 10**place), 100)
        rounds = np.count_nonzero(np.unique(higher, return_counts=True)[1] >= 3)
        is_varied = rounds > 1 and np.unique(pair).size >= 6
        if is_varied and pair.max() < 60 and ((pair.max() + 1) / 100) ** pair.size < 1e-6:
            return True
    return False
