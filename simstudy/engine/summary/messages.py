"""The failures and the warnings of a stored study, counted by message."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from simstudy.engine.store.parts import blocks, warning_column
from simstudy.engine.summary.run import Run


class Message(NamedTuple):
    text: str
    times: int
    # Its first case.
    scenario: int
    rep: int
    method: str


def failures(run: Run) -> list[Message]:
    """The commonest comes first."""
    scenarios = len(run.manifest.request.scenarios)
    failing = run.summary["failures"].to_numpy().reshape(scenarios, -1).any(axis=1)
    return _count(run, "error", np.flatnonzero(failing).tolist())


def method_warnings(run: Run) -> list[Message]:
    """The commonest comes first. A result counts once for each different warning."""
    cells = run.manifest.request.scenarios
    return _count(run, warning_column(cells[0].values), range(len(cells)))


def _count(run: Run, column: str, scenarios: Iterable[int]) -> list[Message]:
    request, times = run.manifest.request, Counter[str]()
    first: dict[str, tuple[int, int, str]] = {}
    for number in scenarios:
        key = request.scenarios[number].key
        for block, _, stop in blocks(0, run.counts[key]):
            if not run.parts.has_column(key, block, column):
                continue
            part = run.parts.read(key, block, ["method", "rep", column])
            for row in () if part is None else part.filter(pc.is_valid(part[column])).to_pylist():
                if row["method"] in request.methods and row["rep"] < stop:
                    for text in row[column].split("\n"):
                        times[text] += 1
                        first.setdefault(text, (number, row["rep"], row["method"]))
    return [Message(text, count, *first[text]) for text, count in times.most_common()]
