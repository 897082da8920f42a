"""Ranks a study's methods: first those that keep coverage in every scenario, then by length."""

import numpy as np

from simstudy.engine.summary.run import StoredRun
from simstudy.reporting.headings import heading
from simstudy.reporting.measures import undercovers
from simstudy.reporting.table import Row, Table, number, percent

_MOST_FAILURES = 0.01


def ranking(run: StoredRun) -> Table:
    summary, request, alpha = run.summary, run.manifest.request, run.manifest.study["alpha"]
    low = undercovers(summary, alpha, 0.05 / len(request.scenarios))
    summary = summary.assign(fails=low | ~(summary["failure_rate"] <= _MOST_FAILURES))
    by_method = summary.groupby("method", sort=False)
    ranked = by_method.agg(
        fails=("fails", "any"),
        coverage=("coverage", "min"),
        length=("median_length", "mean"),
        unbounded=("unbounded", "mean"),
        failures=("failure_rate", "max"),
    ).sort_values(["fails", "length"], kind="stable")

    def settings(method: str) -> str:
        given = run.manifest.methods[method]
        shown = [
            name
            for name in ("b_y", "b_t", "h")
            if name in given and (name != "b_t" or given["form"] != "sharp")
        ]
        return " ".join(
            f"{k}={given[k]:.4g}" if isinstance(given[k], float) else f"{k}={given[k]}"
            for k in shown
            if given[k] != "inf"
        )

    rows = [
        Row(
            (str(place), str(method), settings(str(method))),
            (
                percent(100 * row["coverage"]),
                number(row["length"]),
                *map(percent, 100 * np.array([row["unbounded"], row["failures"]])),
            ),
            "Lose coverage, or fail, in some scenario"
            if row["fails"]
            else "Keep coverage in every scenario",
        )
        for place, (method, row) in enumerate(ranked.iterrows(), 1)
    ]
    note = (
        f"A method keeps coverage if it is nowhere significantly under {100 * (1 - alpha):g}% "
        f"(one-sided, at 5% over all scenarios) and fails on at most {_MOST_FAILURES:.0%} of "
        "samples. Length is the median, averaged over the scenarios."
    )
    columns = ("Lowest coverage (%)",), ("Length",), ("Unbounded (%)",), ("Failures (%)",)
    return Table(
        f"Methods on data like yours: {heading(run)}",
        ("Rank", "Method", "Settings"),
        columns,
        tuple(rows),
        (note,),
    )
