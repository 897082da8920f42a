"""Labels, such as a cluster's, which must mean the same however a file or an array stores them."""

from decimal import Decimal
from typing import Any

import numpy as np

EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits of a number, and a double hardly more
_SINGLE_EXACT_BELOW = 2**24


def spelling(label: Any) -> str | None:
    """12, 12.0 and "12" are one label. Text is taken as it stands, so "007" is not 7."""
    if isinstance(label, str):
        return label.strip()
    if label is None or str(label) in ("nan", "NaN", "NaT", "<NA>"):
        return None
    if isinstance(label, float | np.floating | Decimal) and float(label).is_integer():
        return str(int(label)) if label == int(label) else str(label)
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def exact_array(labels: Any) -> np.ndarray:
    """NumPy alone would round long integers beside a missing value, and make a NaN a word."""
    if hasattr(labels, "to_pylist"):  # Arrow's
        labels = labels.to_pylist()
    elif hasattr(labels, "null_count") and hasattr(labels, "to_list"):  # Polars'
        labels = labels.to_list()
    elif hasattr(labels, "isna") and not isinstance(getattr(labels, "dtype", None), np.dtype):
        labels = labels.astype(object)  # a frame, or one of pandas' own types
    if isinstance(labels, list | tuple):
        return np.array(labels, dtype=object)
    if np.ma.is_masked(labels):
        return np.asarray(np.where(np.ma.getmask(labels), None, labels.astype(object)))
    return np.asarray(labels)


def rounded_identifiers(name: str, labels: np.ndarray) -> str | None:
    """A warning if they are floats that are too long to have kept their last digits."""
    if labels.dtype == object:
        labels = np.array([label for label in labels if isinstance(label, float)])
    limit = _SINGLE_EXACT_BELOW if labels.dtype == np.float32 else EXACT_BELOW
    if labels.dtype.kind != "f" or not (too_long := labels[abs(labels) >= limit]).size:
        return None
    return (
        f"{name} holds numbers such as {too_long[0]:.0f}, which are too long for the way that they "
        "are stored, so different labels may have become one. Export them again, as text."
    )
