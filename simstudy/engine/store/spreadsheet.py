"""CSV that a spreadsheet opens without running anything in it."""

import re
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(inf|[\d.,]+(e[+-]?\d+)?)( ± [\d.,]+)?\*?")


def as_text(value: object) -> object:
    """Text that looks like a formula gets the apostrophe that marks it as text."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def read_csv(path: Path) -> pd.DataFrame:
    """With every digit, which pandas before 3.1 keeps only if it is asked to."""
    is_older = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    return pd.read_csv(path, float_precision="round_trip") if is_older else pd.read_csv(path)


def csv_text(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=lambda name: as_text(name))
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n")
