"""A date as the running variable: days from a cutoff that is a date too."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.numerals import Context, Floats, texts
from simstudy.data.read_options import DATE_ORDERS
from simstudy.data.tables import Column
from simstudy.errors import InputError

ISO = r"\d{4}-\d\d-\d\d"
OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
# Patterns for text whose slashes, dashes, dots and commas have become spaces.
NUMERIC = {"dmy": "%d %m %Y", "mdy": "%m %d %Y", "ymd": "%Y %m %d"}
UNMISTAKABLE = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y")
MONTHS = ("%Y %m", "%b %Y", "%B %Y", "%Ym%m")


def holds_dates(column: Column) -> bool:
    if column.cells.dtype.kind == "M":
        return True
    first = column.cells.head(100).dropna()
    pattern = rf"\s*({ISO}|\d\d?[-/.]\d\d?[-/.]\d{{4}})"
    return any(isinstance(cell, date) or re.match(pattern, str(cell)) for cell in first)


def days_from(column: Column, cutoff: str, context: Context) -> Floats:
    """Days from the cutoff, NaN where the date is missing."""
    origin = _cutoff(cutoff, context.options.date_format)
    if column.cells.dtype.kind == "M":
        moments = pd.DatetimeIndex(column.cells)
    else:
        moments = _moments(column, origin, context)
    if origin.tz is not None and moments.tz is None:
        raise InputError(f"The cutoff has a time zone and {column.name!r} has none. Leave it out.")
    if origin.tz is None and moments.tz is not None:
        context.notes.append(f"The cutoff is taken as a time in {moments.tz}, like the dates.")
        moments = moments.tz_localize(None)  # by the clock, so that summer time splits no days
    return np.asarray((moments - origin) / pd.Timedelta(days=1), dtype=np.float64)


def _cutoff(typed: str, date_format: str | None) -> pd.Timestamp:
    text = pd.Series([typed.strip()], dtype=object)
    readings = _readings(text, None) if re.match(ISO, text[0]) else _readings(text, date_format)
    found: set[pd.Timestamp] = {reading[0] for reading in readings if reading.notna().all()}
    if len(found) != 1:
        problem = "may have the day or the month first" if found else "is not a number or a date"
        raise InputError(
            f"The cutoff {typed!r} {problem}. Write it like 1234.5 or, for dates, 2024-01-31."
        )
    return found.pop()


def _readings(text: "pd.Series[Any]", date_format: str | None) -> list["pd.Series[Any]"]:
    """The dates with the day first and with the month first, or in the format given. In UTC."""

    def parse(cells: "pd.Series[Any]", pattern: str, utc: bool = False) -> "pd.Series[Any]":
        parsed = pd.to_datetime(cells, format=pattern, errors="coerce", utc=utc)
        return parsed.dt.as_unit("us")

    if date_format and date_format not in DATE_ORDERS:
        try:
            return [parse(text, date_format, "%z" in date_format)]
        except (ValueError, re.error):
            raise InputError(
                f"date_format={date_format} is not a date pattern. Write it like %d.%m.%Y."
            ) from None
    if text.str.contains(OFFSET).any():
        return [parse(text.where(text.str.contains(OFFSET)), "ISO8601", utc=True)]
    known = parse(text.where(text.str.match(rf"{ISO}|\d{{8}}$")), "ISO8601")
    if known.notna().all():
        return [known]
    spaced = text[known.isna()].str.replace(r"[-/.,\s]+", " ", regex=True).str.strip()
    spaced = spaced[spaced.str.contains(r"\d{4}")]

    def filled(dates: "pd.Series[Any]", days: tuple[str, ...]) -> "pd.Series[Any]":
        times = TIMES if spaced.str.contains(":").any() else TIMES[:1]
        for pattern in (day + time for day in days for time in times):
            if len(rest := spaced[dates[spaced.index].isna()]):
                dates = dates.fillna(parse(rest, pattern))
        return dates

    orders = [date_format] if date_format else ["dmy", "mdy"]
    return [filled(known, (NUMERIC[order], *UNMISTAKABLE, *MONTHS)) for order in orders]


def _moments(column: Column, origin: pd.Timestamp, context: Context) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(texts(column, context.options).to_pandas())
    if not len(distinct):
        return pd.DatetimeIndex([pd.NaT] * len(codes))
    text = pd.Series(distinct, dtype=object).str.replace(r"^(\d{8})\.0$", r"\1", regex=True)

    def refusal(among: "pd.Series[bool]", problem: str) -> InputError:
        return column.refusal(int((codes == among.argmax()).argmax()), problem)

    readings = _readings(text, context.options.date_format)
    complete = [reading for reading in readings if reading.notna().all()]
    if not complete:
        unread = min((reading.isna() for reading in readings), key=lambda unread: unread.sum())
        first = text[unread].iloc[0]
        if re.fullmatch(r"[-+]?[\d,]*\.?\d*", first):
            problem = "a number, but the cutoff is a date. Give both as numbers or both as dates."
        elif re.match(r"\d\d?[-/. ]\w+[-/. ]\d\d\b", first) and not context.options.date_format:
            problem = (
                "whose year has two digits. Write years in full, or give a pattern such as "
                "date_format=%d/%m/%y, which reads them as 1969 to 2068."
            )
        else:
            problem = "which is not a date like the others. Correct it, or give date_format=."
        raise refusal(unread, problem)
    if (differ := complete[0] != complete[-1]).any():
        raise refusal(
            differ, "which may have the day or the month first. Give date_format=dmy or mdy."
        )
    if len(complete) < len(readings):
        order = "day" if complete[0] is readings[0] else "month"
        context.notes.append(f"The dates in {column.name!r} have the {order} first.")
    if origin.tz is None and complete[0].dt.tz is not None:
        local = ~text.str.contains(r"(?:Z|\+00:?(?:00)?)$")
        if local.any():
            raise refusal(local, "with a time zone. Give the cutoff one: 2024-01-31T00:00+01:00.")
    return pd.DatetimeIndex(complete[0].array.take(codes, allow_fill=True))
