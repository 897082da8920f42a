"""Stored replicates as arrays by method and replicate, a block at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.engine.store.parts import Parts, blocks, method_rows

Floats = NDArray[np.float64]
Slab = dict[str, Floats]


def read_slabs(
    parts: Parts,
    scenario: str,
    methods: Sequence[str],
    reps: range,
    columns: Sequence[str],
    counts: Sequence[int] | None = None,
) -> Iterator[Slab]:
    """Each column as floats, NaN where it is null or absent. `error` is 1 for a failure.

    `counts` has, for each method, the replicate at which to stop.
    """
    for block, start, stop in blocks(reps.start, reps.stop):
        table = parts.read(scenario, block, ["method", "rep", *columns])
        if table is None:
            continue
        row = method_rows(table, methods)
        rep = table["rep"].to_numpy()
        wanted = (row >= 0) & (rep >= start) & (rep < stop)
        if counts is not None:
            wanted &= rep < np.array(counts)[row]
        cells = (row * (stop - start) + rep - start)[wanted]
        slab = {}
        for name in columns:
            if name not in table.column_names:
                slab[name] = np.full((len(methods), stop - start), np.nan)
                continue
            values = as_floats(table[name].combine_chunks())[wanted]
            spread = np.full((len(methods) * (stop - start), *values.shape[1:]), np.nan)
            spread[cells] = values
            slab[name] = spread.reshape(len(methods), stop - start, *values.shape[1:])
        yield slab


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
