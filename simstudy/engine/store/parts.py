"""The replicates on disk: one Parquet file for each block of each scenario.

A row can live in one file only, and a file grows by being replaced. So no crash, and no second run
on the folder, can double a row or leave half of one.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.results import NUMBERS, Messages, Results
from simstudy.engine.study import Scalar
from simstudy.files import lock, replacing

BLOCK = 2000
COLUMNS = ("method", "rep", "covered", *NUMBERS, "error", "covered_at")


def blocks(start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Each block that [start, stop) touches, with its share of that range."""
    for block in range(start // BLOCK, -(-stop // BLOCK) if stop > start else 0):
        yield block, max(start, block * BLOCK), min(stop, (block + 1) * BLOCK)


def warning_column(fields: Collection[str]) -> str:
    """Only a part with a warning has this column. A design's field keeps its own name."""
    return "method_warning" if "warning" in fields else "warning"


def as_table(values: Mapping[str, Scalar], results: Results) -> pa.Table:
    order = np.argsort(results.methods)
    methods, reps = len(order), len(results)
    verdicts = results.verdicts[order].reshape(methods * reps, -1)
    columns = {name: pa.repeat(pa.scalar(value), methods * reps) for name, value in values.items()}
    columns["method"] = pa.array(results.methods).take(np.repeat(order, reps))
    columns["rep"] = pa.array(np.tile(np.arange(reps) + results.start, methods))
    missing = verdicts[:, 0] == NO_VERDICT
    columns["covered"] = pa.array(verdicts[:, 0] == 1, mask=missing)
    for index, name in enumerate(NUMBERS):
        columns[name] = pa.array(results.numbers[order, :, index].ravel(), from_pandas=True)

    def texts(messages: Messages) -> pa.Array:
        cells = np.full((methods, reps), None, dtype=object)
        for cell, message in messages.items():
            cells[cell] = message
        return pa.array(cells[order].ravel(), pa.string())

    no_errors = pa.nulls(methods * reps, pa.string())
    columns["error"] = texts(results.errors) if results.errors else no_errors
    if false_values := verdicts.shape[1] - 1:
        starts = np.arange(methods * reps + 1, dtype=np.int32) * false_values
        flat = (verdicts[:, 1:] == 1).ravel()
        columns["covered_at"] = pa.ListArray.from_arrays(starts, flat, mask=pa.array(missing))
    if results.warnings:
        columns[warning_column(values)] = texts(results.warnings)
    return pa.table(columns)


class Parts:
    """A damaged part counts as missing, and is set aside when its block is next written."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.replicates = folder / "replicates"

    def path(self, scenario: str, block: int) -> Path:
        return self.replicates / f"{scenario}-{block:05d}.parquet"

    def stored(self) -> list[tuple[str, int]]:
        """The scenario and the block of every part, in order."""
        paths = sorted(self.replicates.glob("[0-9a-f]*.parquet"))
        names = (path.stem.partition("-") for path in paths)
        return [(scenario, int(block)) for scenario, _, block in names if block.isdigit()]

    def done(
        self, scenario: str, block: int, methods: Sequence[str], retry: bool = False
    ) -> NDArray[np.bool_]:
        """Which of a block's replicates each method has. It checks every page of the part.

        With `retry`, a failure is not done.
        """
        done = np.zeros((len(methods), BLOCK), dtype=bool)
        if (table := self.read(scenario, block)) is not None:
            if retry:
                table = table.filter(pc.is_null(table["error"]))
            rows = method_rows(table, methods)
            done[rows[rows >= 0], table["rep"].to_numpy()[rows >= 0] % BLOCK] = True
        return done

    def read(
        self, scenario: str, block: int, columns: Sequence[str] | None = None
    ) -> pa.Table | None:
        try:
            content = self.path(scenario, block).read_bytes()  # an error here is not damage
        except FileNotFoundError:
            return None
        try:
            part = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            return part.read(columns, use_threads=False)
        except (OSError, ValueError, pa.ArrowNotImplementedError):
            return None

    def has_column(self, scenario: str, block: int, column: str) -> bool:
        """It reads the part's footer only."""
        try:
            return column in pq.read_schema(self.path(scenario, block)).names
        except (OSError, ValueError):
            return False

    def add(self, scenario: str, block: int, rows: pa.Table) -> None:
        """Add rows, sorted by method and replicate, to their block. They replace failures only."""
        self.replicates.mkdir(parents=True, exist_ok=True)
        path = self.path(scenario, block)
        with lock(self.folder, scenario):
            if (before := self.read(scenario, block)) is not None:
                rows = _union(before, rows)
            elif path.exists():
                path.replace(path.with_name(f".{path.name}.damaged"))
            with replacing(path) as draft:
                pq.write_table(
                    rows,
                    draft,
                    use_dictionary=[
                        name for name in rows.column_names if name not in ("rep", *NUMBERS)
                    ],
                    column_encoding={"rep": "DELTA_BINARY_PACKED"},
                    write_statistics=False,
                    write_page_checksum=True,
                )


def method_rows(table: pa.Table, methods: Sequence[str]) -> NDArray[np.int32]:
    """Each row's place among `methods`, or -1."""
    return np.asarray(pc.index_in(table["method"], pa.array(methods)).fill_null(-1).to_numpy())


def _union(before: pa.Table, rows: pa.Table) -> pa.Table:
    failed = pc.is_valid(before["error"])
    by_priority = [before.filter(pc.invert(failed)), rows, before.filter(failed)]
    both = pa.concat_tables(by_priority, promote_options="default")
    names = sorted(pc.unique(both["method"]).to_pylist())
    cells = method_rows(both, names) * BLOCK + both["rep"].to_numpy() % BLOCK
    return both.take(np.unique(cells, return_index=True)[1])
