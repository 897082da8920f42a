"""A sample as a table: for R, or for a CSV file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.store.spreadsheet import csv_text
from simstudy.errors import InputError


def rd_columns(sample: Any) -> dict[str, Any] | None:
    """None unless it is like a `Sample`. The covariates are z1, z2 and so on."""
    if not all(hasattr(sample, name) for name in "yxt") or isinstance(sample, pd.DataFrame):
        return None
    columns = {name: getattr(sample, name, None) for name in ("y", "x", "t", "clusters", "weights")}
    if isinstance(z := getattr(sample, "covariates", None), np.ndarray) and z.ndim == 2:
        columns |= {f"z{number + 1}": column for number, column in enumerate(z.T)}
    return {name: column for name, column in columns.items() if column is not None}


def sample_as_csv(sample: Any) -> str:
    sample = rd_columns(sample) or sample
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
    return csv_text(frame)
