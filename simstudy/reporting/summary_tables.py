"""The tables that a study prints: a row for each scenario, and a column for each method."""

from dataclasses import replace

import numpy as np

from simstudy.engine.summary.jobs import Jobs
from simstudy.engine.summary.run import StoredRun
from simstudy.reporting.caveats import about_marks, left_out, no_coverage, study_caveats
from simstudy.reporting.glossary import explained
from simstudy.reporting.headings import heading
from simstudy.reporting.measures import coverage_notes, flagged, has_tests, marked, shown
from simstudy.reporting.pivot import layout, pivot
from simstudy.reporting.table import Table, number, percent
from simstudy.reporting.view import View


def summary_tables(run: StoredRun) -> list[Table]:
    summary, study = run.summary, run.manifest.study
    measures = run.manifest.request.display.get("show") or ["coverage"]
    measures = [*measures, *(["median_length", "unbounded"] if study["sets"] else [])]
    measures += ["rejection_rate"] if has_tests(summary) else []
    measures += ["mean"] if summary["coverage"].isna().all() else []
    # Rare failures get a note, not a table of zeros.
    measures += ["failure_rate"] if (summary["failure_rate"] >= 0.01).any() else []
    known = [m for m in dict.fromkeys(measures) if summary[m].notna().any()] or measures[:1]
    first, *others = (summary_table(run, measure) for measure in known)
    first = replace(first, title=f"{first.title}: {heading(run)}")
    view = View.of(Jobs([run]))
    first = explained(first, view.own_names())
    hints = [] if "coverage" in known else no_coverage(view, of_plain_estimators=False)
    return [replace(first, notes=(*first.notes, *hints, *study_caveats(run))), *others]


def summary_table(run: StoredRun, measure: str, with_errors: bool = False) -> Table:
    summary, alpha, (title, scale) = run.summary, run.manifest.study["alpha"], shown(measure)
    write = percent if scale == 100 else number
    texts, notes = [write(scale * value) for value in summary[measure]], []
    if with_errors:
        errors = scale * summary[f"{measure}_mcse"]
        texts = [
            f"{t} ({e:.2g})" if np.isfinite(e) else t for t, e in zip(texts, errors, strict=True)
        ]
    view = View.of(Jobs([run]))
    texts = marked(texts, view.on_few(measure))
    if measure == "coverage":
        texts = flagged(texts, summary, alpha)
        title += f" of {100 * (1 - alpha):g}% sets"
        notes = [" ".join(coverage_notes(summary))]
    if measure == "rejection_rate":
        title = f"Rejection rate (%) at the level {100 * alpha:g}%"
    notes += [*about_marks(view, [measure]), *view.not_swept(), *left_out(view, [measure])]
    notes += no_coverage(view) if measure == "coverage" else []
    return pivot(view, layout(view), {measure: texts}, title, notes)
