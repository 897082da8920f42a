"""Text that holds a quantity, such as $2,700, 12% or a date, and must not pass for categories."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.data import dates
from simstudy.data.numerals import GAPS, Context, Floats, numbers, texts, typed_number
from simstudy.data.tables import Column

_CODES = "USD EUR GBP JPY CHF CAD AUD NZD CNY INR SEK NOK DKK PLN CZK HUF BRL MXN ZAR KRW"
_UNIT = rf"[A-Z]{{0,2}}[$£¥₹₩₽₺₪€¢]|[%‰]|kr\.?|zł|Kč|Fr\.|Rs\.?|{'|'.join(_CODES.split())}"
_DIGITS = rf"[.,]?\d[\d.,{GAPS}]*?"
_AMOUNT = re.compile(
    rf"(?P<bracket>\()?(?P<sign>[-−+]?)\s*(?P<before>{_UNIT})?\s*(?P<inner>[-−(]?)"
    rf"(?P<digits>{_DIGITS})\)?\s*(?P<after>{_UNIT})?\)?"
)
_MEASUREMENT = re.compile(rf"[-−+]?(?:\d+[.,]\d+\s*|{_DIGITS}\s+)([^\W\d]\D*)")  # such as 12 kg
_LOOKED_AT = 200


def quantity_in(words: Iterable[object]) -> str | None:
    """What most of a column's different values look like, if that is no labels."""
    first = [str(word).strip() for word, _ in zip(words, range(_LOOKED_AT), strict=False)]
    units = [found[1] for word in first if (found := _MEASUREMENT.fullmatch(word))]
    counts = {
        "amounts": sum(bool(_unit_of(word)) for word in first),
        "numbers": sum("." in word and typed_number(word, ".") is not None for word in first),
        "measurements": max(map(units.count, units), default=0),
        "times of day": sum(bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", w)) for w in first),
    }
    if kinds := [kind for kind, count in counts.items() if 2 * count > len(first)]:
        return kinds[0]
    spelled = [word for word in first[:5] if typed_number(word, ".") is None]
    has_year = all(re.search(r"\d{4}|\d/\d\d?/\d\d", word) for word in spelled)
    are_dates = all(dates.looks_like_a_date(word) for word in spelled) if has_year else False
    return "dates" if spelled and are_dates else None


def _unit_of(word: str) -> str | None:
    found = _AMOUNT.fullmatch(word)
    return found and (found["before"] or found["after"])


def amounts(column: Column, context: Context) -> Floats:
    """Its numbers without their sign of a currency or of per cent. Brackets make one negative."""
    codes, words = pd.factorize(texts(column, context).to_pandas())
    units = {_unit_of(word): place for place, word in reversed(list(enumerate(words)))}
    # A bare 0.12 beside 12% may be a share. Beside dollars, a bare number is in dollars.
    named = sorted((unit for unit in units if unit), key=units.__getitem__)
    if len(named) > 1 or (named[0] in "%‰" and _has_bare_numbers(words)):
        odd = units[named[1] if len(named) > 1 else None]
        problem = f"but other rows are in {named[0]}. Give them all in one unit."
        raise column.refusal(int((codes == odd).argmax()), problem)
    bare = np.array([*map(_without_unit, words), None], dtype=object)[codes]
    values = numbers(replace(column, cells=pd.Series(bare, column.cells.index, "string")), context)
    context.notes.append(f"{column.name!r} is read as an amount in {named[0]}.")
    return values


def _has_bare_numbers(words: Iterable[str]) -> bool:
    return any(typed_number(word, ".") for word in words)


def _without_unit(word: str) -> str:
    if not _unit_of(word) or (found := _AMOUNT.fullmatch(word)) is None:
        return word
    is_negative = found["bracket"] or found["inner"] or found["sign"] in ("-", "−")
    return f"{'-' if is_negative else ''}{found['digits'].strip()}"
