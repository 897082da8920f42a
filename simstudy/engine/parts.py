"""The replicates on disk: one Parquet file for each block of each scenario.

A row can live in one file only, and a file grows by being replaced. So no crash, and no second run
on the folder, can double a row or leave half of one.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.engine.chunks import NO_VERDICT, NUMBERS, Results
from simstudy.engine.files import lock, replacing
from simstudy.engine.study import Scalar
from simstudy.errors import InputError

BLOCK = 2000
COLUMNS = ("method", "rep", "covered", *NUMBERS, "error", "covered_at")
_CONTENTS = b"simstudy.contents"  # in the footer: each method's replicates, as [start, stop) runs


class DamagedPartError(InputError):
    """A part cannot be read. Running the study again replaces it."""


def blocks(start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Each block that [start, stop) touches, with its share of that range."""
    for block in range(start // BLOCK, -(-stop // BLOCK) if stop > start else 0):
        yield block, max(start, block * BLOCK), min(stop, (block + 1) * BLOCK)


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
    columns["error"] = pa.nulls(methods * reps, pa.string())
    if results.errors:
        messages = np.full((methods, reps), None, dtype=object)
        for cell, message in results.errors.items():
            messages[cell] = message
        columns["error"] = pa.array(messages[order].ravel(), pa.string())
    if false_values := verdicts.shape[1] - 1:
        starts = np.arange(methods * reps + 1, dtype=np.int32) * false_values
        flat = (verdicts[:, 1:] == 1).ravel()
        columns["covered_at"] = pa.ListArray.from_arrays(starts, flat, mask=pa.array(missing))
    return pa.table(columns)


class Parts:
    def __init__(self, folder: Path, skip_damaged: bool = False) -> None:
        self.folder, self._skip_damaged = folder, skip_damaged
        self.replicates = folder / "replicates"

    def path(self, scenario: str, block: int) -> Path:
        return self.replicates / f"{scenario}-{block:05d}.parquet"

    def stored(self) -> list[tuple[str, int]]:
        names = (
            path.stem.partition("-") for path in sorted(self.replicates.glob("[0-9a-f]*.parquet"))
        )
        return [(scenario, int(block)) for scenario, _, block in names if block.isdigit()]

    def done(self, scenario: str, block: int, methods: Sequence[str]) -> NDArray[np.bool_]:
        """Which of a block's replicates each method has. A damaged part has none."""
        done = np.zeros((len(methods), BLOCK), dtype=bool)
        try:
            contents = json.loads(pq.read_metadata(self.path(scenario, block)).metadata[_CONTENTS])
        except PermissionError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            return done
        for row, method in enumerate(methods):
            for start, stop in contents.get(method, ()):
                done[row, start - block * BLOCK : stop - block * BLOCK] = True
        return done

    def read(
        self, scenario: str, block: int, columns: Sequence[str] | None = None
    ) -> pa.Table | None:
        path = self.path(scenario, block)
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as part:
                return part.read(columns, use_threads=False)
        except FileNotFoundError:
            return None
        except PermissionError:
            raise
        except (OSError, ValueError):
            if self._skip_damaged:
                return None
            raise DamagedPartError(
                f"{path} is damaged. Run the study again to replace it."
            ) from None

    def set_aside_if_damaged(self, scenario: str, block: int) -> None:
        with lock(self.folder, scenario):
            self._read_or_set_aside(scenario, block)

    def _read_or_set_aside(self, scenario: str, block: int) -> pa.Table | None:
        try:
            return self.read(scenario, block)
        except DamagedPartError:
            path = self.path(scenario, block)
            path.replace(path.with_name(f".{path.name}.damaged"))
            return None

    def add(self, scenario: str, block: int, rows: pa.Table) -> None:
        """Add rows, sorted by method and replicate, to their block. Rows already there stay."""
        self.replicates.mkdir(parents=True, exist_ok=True)
        with lock(self.folder, scenario):
            before = self._read_or_set_aside(scenario, block)
            if before is not None:
                rows = _union(before, rows)
            rows = rows.replace_schema_metadata({_CONTENTS: json.dumps(_contents(rows))})
            with replacing(self.path(scenario, block)) as draft:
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


def _union(before: pa.Table, rows: pa.Table) -> pa.Table:
    both = pa.concat_tables([before, rows.select(before.column_names).cast(before.schema)])
    names = pa.array(sorted(pc.unique(both["method"]).to_pylist()))
    cells = pc.index_in(both["method"], names).to_numpy() * BLOCK + both["rep"].to_numpy() % BLOCK
    return both.take(np.unique(cells, return_index=True)[1])


def _contents(rows: pa.Table) -> dict[str, list[list[int]]]:
    methods = rows["method"].combine_chunks().dictionary_encode()
    reps = rows["rep"].to_numpy()
    breaks = np.flatnonzero((np.diff(reps) != 1) | (np.diff(methods.indices.to_numpy()) != 0)) + 1
    contents: dict[str, list[list[int]]] = {}
    for first, end in zip([0, *breaks], [*breaks, len(reps)], strict=True):
        run = [int(reps[first]), int(reps[end - 1]) + 1]
        contents.setdefault(methods[first].as_py(), []).append(run)
    return contents
