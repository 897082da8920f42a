"""What a folder has done, lacks, failed at and warned of."""

import shlex

import numpy as np

from simstudy.engine.study import spelled
from simstudy.engine.summary.messages import failures, method_warnings
from simstudy.engine.summary.run import StoredRun
from simstudy.reporting.headings import heading, varying_fields
from simstudy.reporting.table import Row, Table, label

_MOST_MESSAGES = 15


def progress_table(run: StoredRun) -> Table:
    request = run.manifest.request
    fields = varying_fields(request.scenarios)
    keys = np.repeat([target.key for target in request.targets], len(request.methods))
    totals = run.summary[["reps", "missing", "failures"]].groupby(keys, sort=False).sum().to_numpy()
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
    each = ", for each estimand" if request.scenarios[0].estimands else ""
    note = (
        f"Counts are results: replicates times {len(request.methods)} methods{each}. Failures are "
        "among those done."
    )
    columns = ("Done",), ("Missing",), ("Failed",)
    return Table(heading(run), ("Scenario", *fields), columns, tuple(rows), (note, state))


def incidents(run: StoredRun) -> list[tuple[str, str]]:
    """A line for each kind of failure and of warning, and the keys that replay its first case."""
    listed = []
    for kind, messages in (
        ("", failures(run)),
        ("warning, ", method_warnings(run, of_failures=True)),
    ):
        common, rare = messages[:_MOST_MESSAGES], messages[_MOST_MESSAGES:]
        for message in common:
            method, values = message.variant
            swept = [
                shlex.quote(f"sweep.{name}={spelled(value)}") for name, value in values.items()
            ]
            case = f"scenario={message.scenario} rep={message.rep} method={shlex.quote(method)}"
            is_ours = run.manifest.study["seed"] is not None  # else there is nothing to replay
            keys = " ".join([case, *swept]) if is_ours else ""
            listed.append((f"{message.times:,} × {kind}{message.text}", keys))
        if rare:
            times = sum(message.times for message in rare)
            listed.append((f"{times:,} × {kind}{len(rare)} rarer messages", ""))
    return listed
