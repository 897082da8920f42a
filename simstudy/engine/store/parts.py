"""The replicates on disk: one Parquet file for each 2,000 of each scenario.

A row can live in one file only, and a file grows by being replaced. So no crash, and no second run
on the folder, can double a row or leave half of one.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.engine.results import NUMBERS, TESTS, Floats, lengths
from simstudy.engine.store.columns import (
    ESTIMAND,
    LATER_COLUMNS,
    SWEEP_KEY,
    own_columns,
    result_column,
)
from simstudy.engine.store.manifest import Cell
from simstudy.engine.study import Variant
from simstudy.files import lock, replacing

PART_SIZE = 2000
Batch = dict[str, Floats]


class Part(NamedTuple):
    """Which replicates a file is for."""

    scenario: str  # its key
    number: int

    @classmethod
    def spanning(cls, scenario: str, reps: range) -> Iterator[tuple["Part", range]]:
        """Each that holds some of these replicates, with its share of them."""
        for number in range(reps.start // PART_SIZE, -(-reps.stop // PART_SIZE) if reps else 0):
            own = (part := cls(scenario, number)).reps
            yield part, range(max(reps.start, own.start), min(reps.stop, own.stop))

    @property
    def reps(self) -> range:
        return range(self.number * PART_SIZE, (self.number + 1) * PART_SIZE)


class StoredMessage(NamedTuple):
    method: str  # its `Variant.key`
    rep: int
    estimand: str | None
    text: str
    has_failed: bool


class Parts:
    """A damaged part counts as missing, and is set aside when it is next written."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.replicates = folder / "replicates"

    def path(self, part: Part) -> Path:
        return self.replicates / f"{part.scenario}-{part.number:05d}.parquet"

    def stored(self) -> list[Part]:
        """In order."""
        paths = sorted(self.replicates.glob("[0-9a-f]*.parquet"))
        names = (path.stem.partition("-") for path in paths)
        return [Part(scenario, int(number)) for scenario, _, number in names if number.isdigit()]

    def done(self, part: Part, methods: Sequence[str], retry: bool = False) -> NDArray[np.bool_]:
        """Which of its replicates each method has. It checks every page of the file.

        With `retry`, a failure is not done.
        """
        done = np.zeros((len(methods), PART_SIZE), dtype=bool)
        if (table := self.read(part)) is not None:
            rows, places = method_rows(table, methods), table["rep"].to_numpy() % PART_SIZE
            done[rows[rows >= 0], places[rows >= 0]] = True
            if retry:  # of any estimand
                failed = (rows >= 0) & pc.is_valid(table["error"]).to_numpy()
                done[rows[failed], places[failed]] = False
        return done

    def read(self, part: Part, columns: Sequence[str] | None = None) -> pa.Table | None:
        """None if it is missing or damaged. Of `columns`, it returns those that the part has."""
        try:
            content = self.path(part).read_bytes()  # an error here is not damage
        except FileNotFoundError:
            return None
        try:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            if columns is not None:
                columns = [
                    name for name in file.schema_arrow.names if name in {*columns, SWEEP_KEY}
                ]
            return file.read(columns, use_threads=False)
        except (OSError, ValueError, pa.ArrowNotImplementedError):
            return None

    def messages(self, part: Part, column: str = "error") -> list[StoredMessage]:
        """One for each row that has a text in this column."""
        wanted = ["method", "rep", "error", ESTIMAND, column]
        table = self.read(part, wanted) if column in self.columns(part) else None
        if table is None:
            return []
        table = table.filter(table[column].is_valid())
        return [
            StoredMessage(key, row["rep"], row.get(ESTIMAND), row[column], row["error"] is not None)
            for key, row in zip(method_keys(table).to_pylist(), table.to_pylist(), strict=True)
        ]

    def schema(self, part: Part) -> pa.Schema:
        """It reads the part's footer only."""
        try:
            return pq.read_schema(self.path(part))
        except (OSError, ValueError):
            return pa.schema([])

    def columns(self, part: Part) -> list[str]:
        return list(self.schema(part).names)

    def own_columns(self, part: Part, cell: Cell, variants: Mapping[str, Variant]) -> list[str]:
        """Those that hold numbers of a method's own."""
        return own_columns(self.columns(part), cell.targets()[0].values, variants.values())

    def align(self) -> None:
        """Give every part every column, since most readers of a folder go by its first file."""
        schemas = {part: own for part in self.stored() if (own := self.schema(part))}
        counts = Counter(one.remove_metadata() for one in schemas.values())
        distinct = [schema for schema, _ in counts.most_common()]
        if len(distinct) < 2:
            return
        common = stacked([schema.empty_table() for schema in distinct])
        for part in (part for part in schemas if schemas[part] != common.schema):
            with lock(self.folder, part.scenario):
                if (table := self.read(part)) is not None:
                    _write(stacked([common, table]), self.path(part))

    def add(self, part: Part, rows: pa.Table) -> None:
        """Add rows, sorted as by `as_table`. They replace failures only."""
        self.replicates.mkdir(parents=True, exist_ok=True)
        path = self.path(part)
        with lock(self.folder, part.scenario):
            if (before := self.read(part)) is not None:
                rows = _union(before, rows)
            elif path.exists():
                path.replace(path.with_name(f".{path.name}.damaged"))
            _write(rows, path)

    def drop(self, part: Part, methods: Sequence[str]) -> int:
        """Remove the rows that have these keys, and count them."""
        with lock(self.folder, part.scenario):
            if (table := self.read(part)) is None:
                return 0
            if (picked := method_rows(table, methods) >= 0).all():
                self.path(part).unlink()
            elif picked.any():
                _write(table.filter(~picked), self.path(part))
        return int(picked.sum())


def _write(rows: pa.Table, path: Path) -> None:
    with replacing(path) as draft:
        pq.write_table(
            rows,
            draft,
            use_dictionary=[name for name in rows.column_names if name not in ("rep", *NUMBERS)],
            column_encoding={"rep": "DELTA_BINARY_PACKED"},
            write_statistics=False,
            write_page_checksum=True,
        )


def method_keys(table: pa.Table) -> pa.ChunkedArray:
    """Each row's `Variant.key`."""
    if SWEEP_KEY in table.column_names:
        return pc.coalesce(table[SWEEP_KEY], table["method"])
    return table["method"]


def method_rows(table: pa.Table, methods: Sequence[str]) -> NDArray[np.int32]:
    """Each row's place among the keys `methods`, or -1."""
    return np.asarray(
        pc.index_in(method_keys(table), pa.array(methods, pa.string())).fill_null(-1).to_numpy()
    )


def estimand_rows(table: pa.Table, estimands: Sequence[str]) -> NDArray[np.int32]:
    """Each row's place among these. With none, it is 0."""
    if not estimands:
        return np.zeros(len(table), np.int32)
    return np.asarray(pc.index_in(table[ESTIMAND], pa.array(estimands)).to_numpy())


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """With every column that any has. A swept setting that mixes words and numbers becomes text."""
    kinds: dict[str, set[int]] = {}
    for field in (field for table in tables for field in table.schema if field.type != pa.null()):
        kinds.setdefault(field.name, set()).add(field.type.id)
    mixed = {name for name, found in kinds.items() if len(found) > 1}
    if mixed:
        tables = [_with_text(table, mixed) for table in tables]
    return pa.concat_tables(tables, promote_options="default")


def _with_text(table: pa.Table, columns: Collection[str]) -> pa.Table:
    fields = (one.with_type(pa.string()) if one.name in columns else one for one in table.schema)
    return table.cast(pa.schema(fields))


def _union(before: pa.Table, rows: pa.Table) -> pa.Table:
    failed = pc.is_valid(before["error"])
    both = stacked([before.filter(pc.invert(failed)), rows, before.filter(failed)])
    # As a part is laid out when it is written at once.
    both = both.select(list(dict.fromkeys([*rows.column_names, *before.column_names])))
    names = sorted(pc.unique(method_keys(both)).to_pylist())
    series = method_rows(both, names)
    if ESTIMAND in both.column_names and pa.types.is_string(both[ESTIMAND].type):
        listed = [name for one in (rows, before) for name in pc.unique(one[ESTIMAND]).to_pylist()]
        series = series * len(listed) + estimand_rows(both, listed)
    cells = series.astype(np.int64) * PART_SIZE + both["rep"].to_numpy() % PART_SIZE
    return both.take(np.unique(cells, return_index=True)[1])  # the first of each


def read_batches(
    parts: Parts,
    cell: Cell,
    methods: Sequence[str],
    reps: range,
    columns: Sequence[str],
    counts: Sequence[int] | None = None,
) -> Iterator[Batch]:
    """Each column as floats: by estimand and method, as in a summary, and then by replicate.

    It is NaN where it is null or absent, and `error` and `warning` are 1 or 0. `counts` has, for
    each method, the replicate at which to stop. A column has its usual name here, whichever a
    field has taken.
    """
    stored = {name: _stored_name(name, cell) for name in columns}
    truths = cell.truths.repeat(len(methods))[:, None]
    for part, share in Part.spanning(cell.key, reps):
        if (table := parts.read(part, ["method", "rep", ESTIMAND, *stored.values()])) is None:
            continue
        method, rep = method_rows(table, methods), table["rep"].to_numpy()
        wanted = (method >= 0) & (rep >= share.start) & (rep < share.stop)
        if counts is not None:
            wanted &= rep < np.array(counts)[method]
        row = method + len(methods) * estimand_rows(table, list(cell.estimands)).astype(np.intp)
        places, shape = (row * len(share) + rep - share.start)[wanted], (truths.size, len(share))
        batch, has = {}, set(table.column_names)
        for name, column in stored.items():
            if name == "warning" and column not in has:
                values = np.zeros(places.size)
            elif column not in has or (name in NUMBERS and table[column].null_count == len(table)):
                batch[name] = np.full(shape, np.nan)
                continue
            else:
                values = as_floats(table[column].combine_chunks())[wanted]
            spread = np.full((truths.size * len(share), *values.shape[1:]), np.nan)
            spread[places] = values
            batch[name] = spread.reshape(*shape, *values.shape[1:])
        if "truth" in batch:  # it is stored only where it is not the stated one
            batch["truth"] = np.where(np.isnan(batch["truth"]), truths, batch["truth"])
        if "warning" in batch:  # a call's warnings stand in its first estimand's row
            batch["warning"] = np.tile(batch["warning"][: len(methods)], (cell.truths.size, 1))
        if batch.keys() >= {"lower", "upper", "length"}:
            batch["length"] = lengths(batch)
        yield batch


def _stored_name(name: str, cell: Cell) -> str:
    return result_column(name, cell.values) if name in (*LATER_COLUMNS, *TESTS) else name


def as_floats(column: pa.Array) -> Floats:
    if pa.types.is_list(column.type):
        valid = column.is_valid().to_numpy(zero_copy_only=False)
        flat = as_floats(column.flatten())
        values = np.full((len(column), flat.size // valid.sum() if valid.any() else 1), np.nan)
        values[valid] = flat.reshape(-1, values.shape[1])
        return values
    if pa.types.is_string(column.type):
        column = column.is_valid()
    return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))
