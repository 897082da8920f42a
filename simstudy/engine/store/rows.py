"""A chunk's results as the rows of a table."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.results import NUMBERS, Messages, Results
from simstudy.engine.store.columns import (
    ESTIMAND,
    SWEEP_KEY,
    method_column,
    result_column,
    swept_columns,
)
from simstudy.engine.study import Scalar, Variant
from simstudy.errors import InputError


def as_table(
    values: Mapping[str, Scalar], results: Results, swept: Mapping[str, Variant]
) -> pa.Table:
    """Rows by method, estimand and replicate. `swept` has the variants that are part of a sweep."""
    each, reps = results.rows_a_method, len(results)
    order = np.argsort(np.repeat(results.methods, each), kind="stable")
    method_of_row, estimand_of_row = np.divmod(np.repeat(order, reps), each)
    variants, size = (
        [swept.get(key, Variant(key, {})) for key in results.methods],
        order.size * reps,
    )
    verdicts = results.verdicts[order].reshape(size, -1)
    no_verdict = verdicts[:, 0] == NO_VERDICT

    def floats(by_row: np.ndarray) -> pa.Array:
        return pa.array(by_row[order].ravel(), from_pandas=True)  # NaN becomes null

    def texts(messages: Messages) -> pa.Array:
        if not messages:
            return pa.nulls(size, pa.string())
        cells = np.full((order.size, reps), None, dtype=object)
        for cell, message in messages.items():
            cells[cell] = message
        return pa.array(cells[order].ravel(), pa.string())

    columns = {name: pa.repeat(pa.scalar(value), size) for name, value in values.items()}
    if results.estimands:
        columns[ESTIMAND] = pa.array(results.estimands).take(estimand_of_row)
    fields = list(columns)
    columns["method"] = pa.array([variant.method for variant in variants]).take(method_of_row)
    # All of the study's variants decide a column's type, so that every part has the same.
    for name, levels in swept_columns([*variants, *swept.values()], fields).items():
        is_whole = any(type(value) is int for value in levels)
        columns[name] = pa.array(levels, pa.float64() if is_whole else None).take(method_of_row)
    columns["rep"] = pa.array(np.tile(np.arange(reps) + results.start, order.size))
    columns["covered"] = pa.array(verdicts[:, 0] == 1, mask=no_verdict)
    for index, name in enumerate(NUMBERS):
        numbers = floats(results.numbers[..., index])
        columns[result_column(name, values)] = (
            numbers.cast(pa.bool_()) if name == "covers_zero" else numbers
        )
    columns["error"] = texts(results.errors)
    if false_values := verdicts.shape[1] - 1:
        # A null list holds nothing, or older releases of pyarrow cannot write it.
        starts = np.append(0, np.cumsum(~no_verdict) * false_values).astype(np.int32)
        flat = (verdicts[~no_verdict, 1:] == 1).ravel()
        columns["covered_at"] = pa.ListArray.from_arrays(starts, flat, mask=pa.array(no_verdict))
    if not np.isnan(results.truths).all():
        truths = np.tile(results.truths, (len(results.methods), 1))
        columns[result_column("truth", values)] = floats(truths)
    for name, numbers in results.own.items():
        if (column := method_column(name, fields)) in columns:
            raise InputError(f"A method returns {name}, which is also a swept setting. Rename it.")
        columns[column] = floats(numbers)
    if results.warnings:
        columns[result_column("warning", values)] = texts(results.warnings)
    if swept:
        keys = [key if key in swept else None for key in results.methods]
        columns[SWEEP_KEY] = pa.array(keys, pa.string()).take(method_of_row)
    return pa.table(columns)
