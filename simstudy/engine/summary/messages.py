"""The failures and the warnings of a stored study, counted by message."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from simstudy.engine.store.columns import ESTIMAND, result_column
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


def failures(run: StoredRun, rows: Iterable[int] | None = None) -> list[Message]:
    """Those behind some rows of the summary, or all. The commonest comes first."""
    failing = np.flatnonzero(run.summary["failures"]).tolist()
    return _count(run, "error", failing if rows is None else {*rows}.intersection(failing))


def method_warnings(
    run: StoredRun, rows: Iterable[int] | None = None, of_failures: bool = False
) -> list[Message]:
    """The same, of the calls that gave a result or, with `of_failures`, of all.

    A call counts once for each different warning, whichever estimand is shown.
    """
    column = result_column("warning", run.manifest.request.scenarios[0].values)
    return _count(run, column, range(len(run.summary)) if rows is None else rows, of_failures)


def _count(
    run: StoredRun, column: str, rows: Iterable[int], of_failures: bool = True
) -> list[Message]:
    request, times = run.manifest.request, Counter[str]()
    targets, numbers = request.targets, {cell.key: n for n, cell in enumerate(request.scenarios)}
    wanted: dict[str, dict[str, set[str | None]]] = {}  # estimands, by scenario and method
    for target, place in (divmod(row, len(request.methods)) for row in sorted(rows)):
        of_scenario = wanted.setdefault(targets[target].key, {})
        of_scenario.setdefault(request.methods[place], set()).add(targets[target].estimand)
    first: dict[str, tuple[int, int, Variant]] = {}
    for scenario, estimands in wanted.items():
        counts = dict(
            zip(request.methods, request.counts(scenario, run.counts[scenario]), strict=True)
        )
        for method, row in _with_a_message(run, scenario, column):
            shown = estimands.get(method, ())
            is_shown = column != "error" or None in shown or row.get(ESTIMAND) in shown
            if (
                shown
                and is_shown
                and (of_failures or row["error"] is None)
                and row["rep"] < counts[method]
            ):
                for text in row[column].split("\n"):
                    times[text] += 1
                    variant = run.manifest.variant(method)
                    first.setdefault(text, (numbers[scenario], row["rep"], variant))
    return [Message(text, count, *first[text]) for text, count in times.most_common()]


def _with_a_message(
    run: StoredRun, scenario: str, column: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Those rows, each with its method's key."""
    for block, _, _ in blocks(0, run.counts[scenario]):
        if column not in run.parts.columns(scenario, block):
            continue
        if (
            part := run.parts.read(scenario, block, ["method", "rep", "error", ESTIMAND, column])
        ) is not None:
            part = part.filter(pc.is_valid(part[column]))
            yield from zip(method_keys(part).to_pylist(), part.to_pylist(), strict=True)


def require_a_result(result: StoredRun) -> None:
    done, failed = result.summary[["reps", "failures"]].sum()
    if done == failed > 0:
        raise InputError(
            f"Every replicate failed, most often with: {failures(result)[0].text.rstrip('.')}. "
            "`simstudy status` shows how to replay one."
        )
