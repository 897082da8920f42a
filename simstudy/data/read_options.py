"""The options that settle what a file leaves open."""

from dataclasses import dataclass, fields

from simstudy.errors import InputError, unknown

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")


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

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            # A command line may have turned header_row=3 into a number already.
            object.__setattr__(self, field.name, None if value in (None, "") else str(value))
        if self.sep and not (len(self.separator) == 1 and self.separator in ",;\t| :~^"):
            raise unknown("sep", self.sep, SEPARATORS)
        if self.decimal and self.decimal_mark not in DECIMAL_MARKS.values():
            raise unknown("decimal", self.decimal, DECIMAL_MARKS)
        if self.header_row and not (self.header_row.isdecimal() and len(self.header_row) < 7):
            raise InputError(
                f"header_row={self.header_row} is not a row number. "
                "Count from 1, or give 0 for a file without column names."
            )
        if self.date_format and self.date_format not in DATE_ORDERS and "%" not in self.date_format:
            see = "Give dmy, mdy, ymd or a pattern such as %d.%m.%Y."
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
