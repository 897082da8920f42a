"""What a folder has done, lacks and failed at."""

import shlex
from collections import Counter

import pyarrow.compute as pc

from simstudy.engine.parts import blocks
from simstudy.engine.stored import Run
from simstudy.reporting.summary_tables import heading, varying_fields
from simstudy.reporting.table import Row, Table, label

_MOST_MESSAGES = 15


def progress_table(run: Run) -> Table:
    request, fields = run.manifest.request, varying_fields(run)
    totals = (
        run.summary[["reps", "missing", "failures"]]
        .to_numpy()
        .reshape(len(request.scenarios), -1, 3)
        .sum(axis=1)
    )
    rows = [
        Row(
            (str(number), *(label(cell.values[name]) for name in fields)),
            tuple(f"{n:,}" for n in counts),
        )
        for number, (cell, counts) in enumerate(zip(request.scenarios, totals, strict=True))
    ]
    state = (
        "The study is finished."
        if run.finished
        else "The study is UNFINISHED. The command that made it resumes it."
    )
    note = (
        f"Counts are results: replicates times {len(request.methods)} methods. Failures are among "
        "those done."
    )
    columns = ("Done",), ("Missing",), ("Failed",)
    return Table(heading(run), ("Scenario", *fields), columns, tuple(rows), (note, state))


def failures(run: Run) -> list[tuple[int, str, str]]:
    """The commonest messages, each with its count and the keys that replay its first case."""
    request, counts, first = run.manifest.request, Counter[str](), dict[str, str]()
    failing = run.summary["failures"].to_numpy().reshape(len(request.scenarios), -1)
    for number, cell in enumerate(request.scenarios):
        for block, _, stop in blocks(0, run.counts[cell.key] * bool(failing[number].any())):
            part = run.parts.read(cell.key, block, ["method", "rep", "error"])
            for row in () if part is None else part.filter(pc.is_valid(part["error"])).to_pylist():
                if row["method"] in request.methods and row["rep"] < stop:
                    counts[row["error"]] += 1
                    first.setdefault(
                        row["error"],
                        f"scenario={number} rep={row['rep']} method={shlex.quote(row['method'])}",
                    )
    listed = [
        (count, message, first[message]) for message, count in counts.most_common(_MOST_MESSAGES)
    ]
    rest = counts.total() - sum(count for count, _, _ in listed)
    return listed + [(rest, f"{len(counts) - _MOST_MESSAGES} rarer messages", "")] * bool(rest)
