"""The options that settle what a file leaves open."""

import re
from dataclasses import dataclass

from simstudy.errors import InputError, unknown

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")
_ITEM = re.compile(r""" *(?:'([^']*)'|"([^"]*)"|([^,]+))""")


@dataclass(frozen=True)
class ReadOptions:
    """Each is text as the user typed it, or None to let the file decide."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: str | None = None
    header_row: str | None = None
    date_format: str | None = None
    treated_value: str | None = None
    missing: str | None = None
    not_missing: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if name.endswith("missing") and isinstance(value, list | tuple | set):
                value = "|".join(map(str, value))
            # A command line may have turned header_row=3 into a number already.
            object.__setattr__(self, name, str(value) or None)
        if self.sep and not (len(self.separator) == 1 and self.separator in ",;\t| :~^"):
            raise unknown("sep", self.sep, SEPARATORS)
        if self.decimal and self.decimal_mark not in DECIMAL_MARKS.values():
            raise unknown("decimal", self.decimal, DECIMAL_MARKS)
        if self.header_row and not (self.header_row.isdecimal() and len(self.header_row) < 7):
            raise InputError(
                f"header_row={self.header_row} is not a row number. "
                "Count from 1, or give 0 for a file without column names."
            )
        if self.date_format not in (None, "none", *DATE_ORDERS) and "%" not in str(
            self.date_format
        ):
            see = "Give dmy, mdy, ymd, none or a pattern such as %d.%m.%Y."
            raise unknown("date_format", self.date_format, DATE_ORDERS, see)
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise unknown("encoding", self.encoding, ["utf-8", "utf-16", "cp1252"]) from None

    @property
    def separator(self) -> str:
        typed = (self.sep or "").lower().replace("\\t", "\t")
        return SEPARATORS.get(typed, typed)

    @property
    def decimal_mark(self) -> str:
        typed = (self.decimal or "").lower().replace("dot", ".")
        return DECIMAL_MARKS.get(typed, typed)

    @property
    def missing_codes(self) -> list[str]:
        return _codes(self.missing) if self.missing else []

    @property
    def kept_labels(self) -> list[str]:
        return _codes(self.not_missing) if self.not_missing else []


def _codes(text: str) -> list[str]:
    """From a|b, [a,b] or a,b. Outside brackets, -99,9 is one number with a decimal comma."""
    if "|" in text or re.fullmatch(r"[-+]?[\d.]+,\d+", text.strip()):
        return [code.strip() for code in text.split("|")]
    return list(listed(text))


def listed(text: str) -> tuple[str, ...]:
    """From a,b or [a,b]. An item with a comma is in quotes."""
    text = text.strip()
    text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return tuple(name for found in _ITEM.findall(text) if (name := "".join(found).strip()))
