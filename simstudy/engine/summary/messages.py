"""The failures and the warnings of a stored study, counted by message."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from simstudy.engine.store.columns import result_column
from simstudy.engine.store.parts import blocks, method_keys
from simstudy.engine.study import Variant
from simstudy.engine.summary.run import StoredRun
from simstudy.errors import InputError


class Message(NamedTuple):
    text: str
    times: int
    # Its first case.
    scenario: int
    rep: int
    variant: Variant


def failures(run: StoredRun, methods: Collection[str] | None = None) -> list[Message]:
    """Those of all methods, or of the named ones. The commonest comes first."""
    request = run.manifest.request
    failing = run.summary["failures"].to_numpy().reshape(len(request.targets), -1).any(axis=1)
    keys = {
        target.key
        for target, fails in zip(request.targets, np.ravel(failing), strict=True)
        if fails
    }
    numbers = (number for number, cell in enumerate(request.scenarios) if cell.key in keys)
    return _count(run, "error", numbers, methods)


def method_warnings(run: StoredRun) -> list[Message]:
    """The commonest comes first. A result counts once for each different warning."""
    cells = run.manifest.request.scenarios
    return _count(run, result_column("warning", cells[0].values), range(len(cells)))


def _count(
    run: StoredRun, column: str, scenarios: Iterable[int], methods: Collection[str] | None = None
) -> list[Message]:
    request, times = run.manifest.request, Counter[str]()
    variants = run.manifest.requested_variants()
    wanted = {one.key for one in variants if methods is None or one.method in methods}
    first: dict[str, tuple[int, int, Variant]] = {}
    for number in scenarios:
        key = request.scenarios[number].key
        for block, _, stop in blocks(0, run.counts[key]):
            if column not in run.parts.columns(key, block):
                continue
            part = run.parts.read(key, block, ["method", "rep", column])
            if part is None:
                continue
            part = part.filter(pc.is_valid(part[column]))
            for row, method in zip(part.to_pylist(), method_keys(part).to_pylist(), strict=True):
                if method in wanted and row["rep"] < stop:
                    for text in row[column].split("\n"):
                        times[text] += 1
                        first.setdefault(text, (number, row["rep"], run.manifest.variant(method)))
    return [Message(text, count, *first[text]) for text, count in times.most_common()]


def require_a_result(result: StoredRun) -> None:
    done, failed = result.summary[["reps", "failures"]].sum()
    if done == failed > 0:
        raise InputError(
            f"Every replicate failed, most often with: {failures(result)[0].text.rstrip('.')}. "
            "`simstudy status` shows how to replay one."
        )
