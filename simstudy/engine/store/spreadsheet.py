"""CSV that a spreadsheet opens without running anything in it."""

import re

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(inf|[\d.,]+(e[+-]?\d+)?)( ± [\d.,]+)?\*?")


def as_text(value: object) -> object:
    """Text that looks like a formula gets the apostrophe that marks it as text."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def csv_text(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=lambda name: as_text(name))
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n")
