"""A study's summary as tables with a row for each scenario and a column for each method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from simstudy.engine.study import describe
from simstudy.engine.summary.messages import method_warnings
from simstudy.engine.summary.run import Run
from simstudy.reporting.table import MARK, Row, Table, label, number, percent

TITLES = {
    "coverage": "Coverage (%)",
    "bandwidth": "Mean bandwidth",
    "mean": "Mean estimate",
    "bias": "Bias",
    "sd": "Standard deviation of the estimate",
    "rmse": "Root mean squared error",
    "q25": "Lower quartile of the estimate",
    "median": "Median estimate",
    "q75": "Upper quartile of the estimate",
    "mean_length": "Mean length",
    "median_length": "Median length",
    "normalized_se": "Mean normalised standard error",
    "unbounded": "Unbounded sets (%)",
    "failure_rate": "Failures (%)",
}
_SHARES = ("coverage", "unbounded", "failure_rate")
_WIDEST_STUB = 22
UNDERCOVERAGE_NOTE = f"{MARK} Significantly under nominal (one-sided binomial test at 5%)."


def undercovers(summary: pd.DataFrame, alpha: float, level: float = 0.05) -> "pd.Series[bool]":
    trials = (summary["reps"] - summary["failures"]).to_numpy()
    covered = np.rint(summary["coverage"].to_numpy() * trials)
    return pd.Series(bdtr(covered, trials, 1 - alpha) < level, index=summary.index)


def varying_fields(run: Run) -> list[str]:
    cells = run.manifest.request.scenarios
    return [name for name in cells[0].values if len({cell.values[name] for cell in cells}) > 1]


def heading(run: Run) -> str:
    """The design, the fields that all its scenarios share, and the size of the study."""
    request, study, varying = run.manifest.request, run.manifest.study, varying_fields(run)
    fixed = {k: v for k, v in request.scenarios[0].values.items() if k not in varying}
    low, high = min(run.counts.values()), max(run.counts.values())
    reps = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    design = f"{study['dgp']} ({describe(fixed)})" if fixed else study["dgp"]
    return f"{design}, {reps} replicates, seed {study['seed']}"


def caveats(run: Run) -> list[str]:
    """What a reader must know beside any of the study's figures."""
    summary, notes = run.summary, []
    if not run.finished:
        missing, asked = summary["missing"].sum(), (summary["missing"] + summary["reps"]).sum()
        notes.append(
            f"UNFINISHED: {missing:,} of {asked:,} results are missing. Run the study again."
        )
    if failures := summary["failures"].sum():
        notes.append(f"{failures:,} results failed and are left out. `simstudy status` says why.")
    if warned := sum(message.times for message in method_warnings(run)):
        notes.append(f"Methods gave {warned:,} warnings. `simstudy status` shows them.")
    return notes + ([note] if (note := run.manifest.request.display.get("note")) else [])


def summary_tables(run: Run) -> list[Table]:
    summary, study = run.summary, run.manifest.study
    measures = run.manifest.request.display.get("show") or ["coverage"]
    measures = [*measures, *(["median_length", "unbounded"] if study["sets"] else [])]
    measures += ["mean"] if summary["coverage"].isna().all() else []
    # Rare failures get a note, not a table of zeros.
    measures += ["failure_rate"] if (summary["failure_rate"] >= 0.01).any() else []
    shown = [m for m in dict.fromkeys(measures) if summary[m].notna().any()] or measures[:1]
    first, *others = (measure_table(run, measure) for measure in shown)
    return [
        replace(first, title=f"{first.title}: {heading(run)}", notes=(*first.notes, *caveats(run))),
        *others,
    ]


def measure_table(run: Run, measure: str, with_errors: bool = False) -> Table:
    summary, request, alpha = run.summary, run.manifest.request, run.manifest.study["alpha"]
    scale, write = (100, percent) if measure in _SHARES else (1, number)
    texts = [write(scale * value) for value in summary[measure]]
    title, notes = TITLES[measure], []
    if with_errors:
        errors = scale * summary[f"{measure}_mcse"]
        texts = [
            f"{t} ({e:.2g})" if np.isfinite(e) else t for t, e in zip(texts, errors, strict=True)
        ]
    if measure == "coverage":
        texts = [
            text + MARK if low else text
            for text, low in zip(texts, undercovers(summary, alpha), strict=True)
        ]
        title += f" of {100 * (1 - alpha):g}% sets"
        worst = 100 * summary["coverage_mcse"].max()
        notes = [
            UNDERCOVERAGE_NOTE
            + (f" Monte Carlo errors are at most {worst:.2f} points." if worst >= 0 else "")
        ]

    panel_fields, stub = _split_stub(
        [cell.values for cell in request.scenarios], varying_fields(run)
    )
    count = len(request.methods)
    rows = tuple(
        Row(
            tuple(label(cell.values[name]) for name in stub),
            tuple(texts[i * count : (i + 1) * count]),
            describe({name: cell.values[name] for name in panel_fields}) if panel_fields else "",
        )
        for i, cell in enumerate(request.scenarios)
    )
    labels = request.display.get("labels", {})
    columns = tuple(tuple(labels.get(method, [method])) for method in request.methods)
    if len(set(columns)) < count:
        columns = tuple((method,) for method in request.methods)
    return Table(title, tuple(stub), columns, rows, tuple(notes))


def _split_stub(
    scenarios: Sequence[dict[str, Any]], fields: list[str]
) -> tuple[list[str], list[str]]:
    """The leading fields that become panel headings, so that the rest fit beside the cells."""
    widths = [
        1 + max(len(name), *(len(label(values[name])) for values in scenarios)) for name in fields
    ]
    panels = 0
    while panels < len(fields) - 1 and sum(widths[panels:]) > _WIDEST_STUB:
        panels += 1
    return fields[:panels], fields[panels:]
