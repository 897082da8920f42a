"""Parquet and Feather."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.tables import Column, Table, numbered


def parquet_table(path: Path) -> Table:
    import pyarrow.parquet as parquet

    def read(name: str) -> Any:
        with parquet.ParquetFile(path) as file:
            return file.read([name]).column(name)

    return _table(parquet.read_schema(path).names, read)


def feather_table(path: Path) -> Table:
    import pyarrow.feather as feather

    with pa.OSFile(str(path)) as file:
        if file.read(4) == b"FEA1":  # the first version has no schema apart from its data
            names = feather.read_table(path).column_names
        else:
            names = pa.ipc.open_file(file).schema.names
    return _table(names, lambda name: feather.read_table(path, [name]).column(name))


def _table(names: list[str], read: Callable[[str], Any]) -> Table:
    def column(name: str) -> Column:
        return Column(name.strip(), numbered(as_series(read(name))))

    return Table(names, lambda used: [column(names[i]) for i in used])


def as_frame(table: Any) -> pd.DataFrame:
    """From any table that Arrow can take, such as one of Polars."""
    table = pa.table(table)
    return pd.concat(map(as_series, table.columns), axis=1, keys=table.column_names)


def as_series(cells: Any) -> "pd.Series[Any]":
    """Whole numbers keep every digit, which pandas would round beside a missing value."""
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    elif pa.types.is_decimal(cells.type):
        cells = _of_decimals(cells)
    elif cells.null_count and pa.types.is_integer(cells.type):
        return pd.Series(pd.arrays.ArrowExtensionArray(cells))
    series: pd.Series[Any] = cells.to_pandas()
    return series


def _of_decimals(cells: Any) -> Any:
    """Whole ones may be long identifiers, and stay text. The others are rounded by way of text."""
    text = pc.replace_substring_regex(cells.cast(pa.string()), r"\.0*$", "")
    are_whole = pc.all(pc.match_substring_regex(text, r"^-?\d+$")).as_py()
    return text if are_whole else text.cast(pa.float64())
