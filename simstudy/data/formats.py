"""Opens a file by what it holds, whatever its name: Stata, Excel, Parquet, Feather, R or text."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.data import tables
from simstudy.data.delimited import delimited_table
from simstudy.data.read_options import ReadOptions
from simstudy.data.tables import Column, Table
from simstudy.errors import InputError, unknown

MAX_BYTES = 2_000_000_000
MAX_PACKED_BYTES = 100_000_000  # Excel and R files are unpacked whole, by slow readers

SIGNATURES = {
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "R": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|RD[XAB][23]\n|[XB]\n[\x00\x02\x03]|A\r?\n[23]\r?\n",
}


def file_format(path: Path) -> str:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the data file in it.")
    if not path.exists():
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {str(path.parent)!r}. Check the path.")
        neighbours = [other.name for other in path.parent.iterdir()]
        raise unknown("file", path.name, neighbours, f"It is not in {path.parent.resolve()}.")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise InputError(f"{path} is empty. Save it again with its data.")
    kind = next((kind for kind, start in SIGNATURES.items() if re.match(start, head)), "text")
    if path.suffix.lower() in (".zip", ".gz", ".bz2", ".xz", ".7z") and not head.isascii():
        raise InputError(f"{path} is an archive. Unpack it and name the data file.")
    limit = MAX_PACKED_BYTES if kind in ("Excel", "R") else MAX_BYTES
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit for {kind} files is "
            f"{limit / 1e6:,.0f} MB. Save only the columns you need, as CSV or Parquet."
        )
    return kind


def open_table(
    path: Path, kind: str, wanted: Collection[str], options: ReadOptions, notes: list[str]
) -> Table:
    for option, formats in {
        "sep": ["text"],
        "encoding": ["text", "R"],
        "header_row": ["text", "Excel"],
        "sheet": ["Excel"],
        "table": ["R"],
    }.items():
        if getattr(options, option) and kind not in formats:
            raise InputError(f"{option}= does not apply to {kind} files. Leave it out.")
    if kind == "text":
        return delimited_table(path.read_bytes(), wanted, options, notes)
    if kind == "Excel":
        return _excel(path, wanted, options, notes)
    if kind == "R":
        return _r(path, wanted, options, notes)
    return {"Parquet": _parquet, "Feather": _feather, "Stata": _stata}[kind](path)


def _arrow(names: list[str], read: Callable[[str], Any]) -> Table:
    def column(name: str) -> Column:
        cells = read(name)
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("ms"))
        series = cells.to_pandas()
        return Column(name.strip(), series.set_axis(pd.RangeIndex(1, len(series) + 1)))

    return Table(names, lambda used: [column(names[i]) for i in used])


def _parquet(path: Path) -> Table:
    import pyarrow.parquet as parquet

    def read(name: str) -> Any:
        with parquet.ParquetFile(path) as file:
            return file.read([name]).column(name)

    return _arrow(parquet.read_schema(path).names, read)


def _feather(path: Path) -> Table:
    import pyarrow.feather as feather

    whole = feather.read_table(path)
    return _arrow(whole.column_names, whole.column)


def _stata(path: Path) -> Table:
    with path.open("rb") as file:
        tagged = file.read(1) == b"<"
        file.seek(max(path.stat().st_size - 64, 0))
        if tagged and b"</stata_dta>" not in file.read():
            raise EOFError
    with pd.read_stata(path, iterator=True) as reader:
        names = list(reader.variable_labels())

    def load(used: list[int]) -> list[Column]:
        with pd.read_stata(path, iterator=True) as reader:
            frame = reader.read(  # type: ignore[attr-defined]
                columns=[names[i] for i in set(used)],
                convert_categoricals=False,
                convert_dates=True,
            )
            label_sets = reader.value_labels()
            # pandas has no public way to ask for a variable's set of labels, or its format.
            set_of = dict(zip(frame.columns, vars(reader)["_lbllist"], strict=True))
            for name, shown_as in zip(frame.columns, vars(reader)["_fmtlist"], strict=True):
                if shown_as.startswith("%ty"):  # a year is a number, and so is its cutoff
                    frame[name] = frame[name].dt.year
        frame.index = pd.RangeIndex(1, len(frame) + 1)
        return [
            Column(
                name,
                frame[name],
                {float(code): text for code, text in label_sets.get(set_of[name], {}).items()},
            )
            for name in (names[i] for i in used)
        ]

    return Table(names, load)


def _choose(option: str, typed: str | None, found: dict[str, int], notes: list[str]) -> str:
    """The sheet or data frame to read, given how many of the wanted columns each has."""
    names = list(found)
    if typed:
        if same := tables.matches(typed, names):
            return names[same[0]]
        if typed.isdecimal() and 1 <= int(typed) <= len(names):
            return names[int(typed) - 1]
        raise unknown(option, typed, names)
    best = [name for name in names if found[name] == max(found.values())]
    if len(best) > 1 and found[best[0]]:
        raise InputError(
            f"The columns are in more than one {option}: {', '.join(map(repr, best[:10]))}. "
            f"Choose one with {option}=."
        )
    if len(names) > 1:
        notes.append(f"Read the {option} {best[0]!r}; {option}= chooses another.")
    return best[0]


def _excel(path: Path, wanted: Collection[str], options: ReadOptions, notes: list[str]) -> Table:
    def texts(frame: pd.DataFrame) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in frame.to_numpy()]

    with path.open("rb") as file, pd.ExcelFile(file) as book:

        def read(sheet: str, rows: int | None) -> pd.DataFrame:
            return pd.read_excel(
                book, sheet, header=None, dtype=object, na_filter=False, nrows=rows
            )

        depth = tables.HEADER_SEARCH_ROWS + int(options.header_row or 0)
        heads = {str(sheet): texts(read(str(sheet), depth)) for sheet in book.sheet_names}
        found = {
            sheet: max(tables.header_score(row, wanted)[0] for row in rows)
            for sheet, rows in heads.items()
            if rows
        }
        if not found:
            raise InputError(f"{path} has only empty sheets. Save it again with its data.")
        sheet = _choose("sheet", options.sheet, {s: found.get(s, -1) for s in heads}, notes)
        if sheet not in found:
            raise InputError(f"The sheet {sheet!r} is empty. Choose another with sheet=.")
        rows = heads[sheet]
        header = tables.find_header(rows, wanted, options.header_row)
        names = tables.header_names(rows, header, options.header_row)
        body = read(sheet, None).iloc[header + 1 :]
    if above := sum(any(row) for row in rows[: max(header, 0)]):
        notes.append(f"The names are in row {header + 1}; {above} row(s) above it were skipped.")
    if len(body):
        tables.refuse_totals(*texts(body.iloc[[-1, 0]]))
    body.index += 1
    return Table(
        names,
        lambda used: [Column(names[i], body.iloc[:, i]) for i in used],
        [cell for cell in body.head(200).to_numpy().ravel() if isinstance(cell, str)],
    )


def _r(path: Path, wanted: Collection[str], options: ReadOptions, notes: list[str]) -> Table:
    import rdata

    def moments(seconds: int) -> Callable[[Any, Any], Any]:
        def convert(values: Any, attributes: Any) -> Any:
            numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
            times = pd.to_datetime(np.round(numbers * seconds * 1000), unit="ms")
            zone = str(next(iter(attributes.get("tzone", [])), ""))
            with suppress(KeyError):  # a zone that only the author's system knows
                if seconds == 1:
                    return times.tz_localize("UTC").tz_convert(zone or "UTC").array
            return times.array

        return convert

    def integer64(values: Any, attributes: Any) -> Any:
        whole = np.asarray(values, dtype=np.float64).view(np.int64)  # bit64 hides them in doubles
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)

    classes = {"Date": moments(86400), "POSIXct": moments(1), "integer64": integer64}
    content = rdata.conversion.convert(
        rdata.parser.parse_data(path.read_bytes(), extension=path.suffix),
        {**rdata.conversion.DEFAULT_CLASS_MAP, **classes},
        default_encoding=options.encoding or "utf-8",
    )
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {
        str(name): tables.frame_table(frame)
        for name, frame in objects.items()
        if isinstance(frame, pd.DataFrame)
    }
    if not frames:
        raise InputError(f"{path} holds no data frame. Save one with saveRDS(as.data.frame(...)).")
    found = {name: tables.header_score(table.names, wanted)[0] for name, table in frames.items()}
    return frames[_choose("table", options.table, found, notes)]
