"""One sample as a CSV file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.store.spreadsheet import csv_text
from simstudy.errors import InputError


def save_sample(sample: Any, path: Path) -> None:
    if all(hasattr(sample, name) for name in "yxt") and not isinstance(sample, pd.DataFrame):
        sample = {
            name: getattr(sample, name) for name in "yxt" if getattr(sample, name) is not None
        }
    try:
        columns = dict(enumerate(sample)) if isinstance(sample, tuple) else sample
        if isinstance(columns, Mapping):
            columns = {name: pd.Series(values) for name, values in columns.items()}
        frame = pd.DataFrame(
            columns if isinstance(columns, Mapping | pd.DataFrame) else np.atleast_1d(columns)
        )
    except (ValueError, TypeError):
        raise InputError(
            "This design's sample is not a table, so it cannot be saved. Leave `save` out."
        ) from None
    path.write_text(csv_text(frame), encoding="utf-8")
