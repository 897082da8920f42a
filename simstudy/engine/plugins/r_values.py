"""Python's values in R's binary serialization ("R Internals", section 1.8)."""

import struct
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.plugins.samples import rd_columns
from simstudy.errors import InputError

_SYMBOL, _PAIRS, _TEXT, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_NULL = struct.pack("=i", 254)
_NA_INTEGER, _NA_REAL = -(2**31), np.uint64(0x7FF80000000007A2).view(np.float64)
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040000, 0x020300)  # format 2, for R from 2.3.0


def serialized(value: Any) -> bytes:
    """A `Sample` or frame is a data frame, a dict a named list, and an array a vector or matrix."""
    return _HEADER + _item(value)


def _item(value: Any) -> bytes:
    if type(value) is float:
        return struct.pack("=2id", _REAL, 1, value)
    if value is None:
        return _NULL
    if (columns := rd_columns(value)) is not None:
        return _data_frame(columns)
    if hasattr(value, "columns") and hasattr(value, "items"):
        return _data_frame({str(name): column for name, column in value.items()})
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return _list(list(value.values()), {"names": _strings(list(map(str, value)))})
    if isinstance(value, list | tuple) and not all(isinstance(one, Real | str) for one in value):
        return _list(value, {})
    return _array(value)


def _array(value: Any) -> bytes:
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return _factor(pd.Categorical(value))
    array, is_missing = _with_gaps(value)
    about = {"dim": _integers(array.shape)} if array.ndim > 1 else {}
    if array.dtype.kind in "biuf":  # whole numbers too are doubles, as R's own literals are
        is_logical = array.dtype.kind == "b"
        numbers = array.astype(np.int32 if is_logical else np.float64)
        if is_missing is not None:
            numbers[is_missing] = _NA_INTEGER if is_logical else _NA_REAL
        return _vector(_LOGICAL if is_logical else _REAL, array.size, numbers.tobytes("F"), about)
    if is_missing is not None:
        array = np.where(is_missing, np.nan, array.astype(object))
    texts = [
        None if str(one) in ("nan", "<NA>") and not isinstance(one, str) else one
        for one in array.ravel("F")
    ]
    if not all(one is None or isinstance(one, str) for one in texts):
        raise InputError(
            f"A {type(value).__name__} cannot be sent to R. Use arrays of numbers or text, frames, "
            "and dicts of those."
        )
    return _strings(texts, about)


def _with_gaps(value: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Its values, and which are missing in a masked array or in one of pandas' nullable types."""
    if np.ma.isMaskedArray(value):
        return np.ma.getdata(value), np.ma.getmaskarray(value)
    dtype = getattr(getattr(value, "dtype", None), "numpy_dtype", None)
    if dtype is not None and dtype.kind in "biuf":
        return value.to_numpy(dtype, na_value=dtype.type(0)), np.asarray(value.isna())
    return np.asarray(value), None


def _factor(values: pd.Categorical) -> bytes:
    codes = np.where(values.isna(), _NA_INTEGER, values.codes.astype(int) + 1).astype(np.int32)
    levels = _strings(list(map(str, values.categories)))
    classes = _strings(["ordered", "factor"] if values.ordered else ["factor"])
    return _vector(_INTEGER, codes.size, codes.tobytes(), {"levels": levels, "class": classes})


def _data_frame(columns: Mapping[str, Any]) -> bytes:
    rows = len(next(iter(columns.values()), ()))
    about = {"names": _strings(list(columns)), "class": _strings(["data.frame"])}
    numbered = _integers([_NA_INTEGER, -rows])  # R's short form of 1 to that many
    return _list(list(columns.values()), about | {"row.names": numbered})


def _list(items: Sequence[Any], attributes: Mapping[str, bytes]) -> bytes:
    return _vector(_LIST, len(items), b"".join(map(_item, items)), attributes)


def _integers(values: Sequence[int]) -> bytes:
    return _vector(_INTEGER, len(values), struct.pack(f"={len(values)}i", *values), {})


def _strings(texts: Sequence[str | None], attributes: Mapping[str, bytes] | None = None) -> bytes:
    return _vector(_STRINGS, len(texts), b"".join(map(_text, texts)), attributes or {})


def _text(text: str | None) -> bytes:
    if text is None:
        return struct.pack("=2i", _TEXT, -1)
    return struct.pack("=2i", _TEXT | _IS_UTF8, len(encoded := text.encode())) + encoded


def _vector(kind: int, length: int, content: bytes, attributes: Mapping[str, bytes]) -> bytes:
    if not attributes:
        return struct.pack("=2i", kind, length) + content
    flags = kind | _HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)
    tag = struct.pack("=2i", _PAIRS | _HAS_TAG, _SYMBOL)
    pairs = b"".join(tag + _text(name) + value for name, value in attributes.items())
    return struct.pack("=2i", flags, length) + content + pairs + _NULL
