"""Parquet and Feather."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa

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
        cells = read(name)
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("ms"))
        elif pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.string()).cast(pa.float64())  # by way of text, to round rightly
        return Column(name.strip(), numbered(cells.to_pandas()))

    return Table(names, lambda used: [column(names[i]) for i in used])
