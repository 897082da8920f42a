"""What a stress test found: its table, its designs and its page."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from simstudy.analysis.words import for_a_journal
from simstudy.engine.store.spreadsheet import csv_text
from simstudy.files import lock
from simstudy.outputs import Files, Outputs
from simstudy.reporting.caveats import warned
from simstudy.reporting.documents import table_files
from simstudy.reporting.measures import UNDERCOVERAGE_NOTE, coverage_cells, few_note, on_few
from simstudy.reporting.table import Hint, Row, Table, label, share_error
from simstudy.worst_case.origin import design_text
from simstudy.worst_case.score import told_bounds
from simstudy.worst_case.searches import Search
from simstudy.worst_case.stress.plan import DESIGNS, FIGURE, PAGE, SUMMARY, TABLE, Plan
from simstudy.worst_case.stress.saved import design_config
from simstudy.worst_case.stress.studies import FOUND, FUNCTIONS, Coverage

UPPER_BOUND = (
    "Each figure is an upper bound on the worst case: a longer search, or another kind of "
    "function, may find lower coverage."
)


@dataclass(frozen=True)
class Report:
    out: Path
    summary: pd.DataFrame
    table: Table
    alpha: float
    derivative: str  # the one that is bounded, as a word

    @property
    def finished(self) -> bool:
        return bool(self.summary["reps"].all())


def write_report(plan: Plan) -> Report:
    """Of what is stored now. A search that is unfinished has a row with no figures."""
    first, reps = plan.searches[0], plan.resolved.study.reps
    derivative = "third" if first.family.template.declared("deriv", 0) else "second"
    with lock(first.out, SUMMARY + ".all"):  # while reading too, so that the last shard decides
        measured = {
            one: [plan.coverage(one, which) for which in FUNCTIONS] for one in plan.searches
        }
        summary = pd.DataFrame([_row(search, reps, *both) for search, both in measured.items()])
        errors = [found.error or textbook.error for found, textbook in measured.values()]
        table = _table(plan, summary, derivative, errors)
        heard = [message for both in measured.values() for one in both for message in one.warnings]
        table = replace(table, notes=(*table.notes, *warned(heard)))
        report = Report(plan.out, summary, table, first.options.alpha, derivative)
        finished = {s: both for s, both in measured.items() if not any(c.missing for c in both)}
        files = {
            SUMMARY: csv_text(summary),
            **table_files(for_a_journal(table, set(summary["method"])), TABLE),
        }
        for search in finished:
            files[f"{DESIGNS}/{search.stem}.yaml"] = _design(plan, search, derivative)
        if finished:
            files |= _figures(plan, report, finished)
        Outputs(first.out, "stress").write(files)
    return report


def _row(search: Search, reps: int, found: Coverage, textbook: Coverage) -> dict[str, object]:
    is_finished = not (found.missing or textbook.missing)
    fuzzy = search.family.template.kind == "fuzzy"
    return {
        "method": search.name,
        "b_y": search.b_y,
        **({"b_t": search.family.bounds[1]} if fuzzy else {}),
        "coverage": found.share,
        "coverage_mcse": found.mcse,
        "textbook_coverage": textbook.share,
        "textbook_coverage_mcse": textbook.mcse,
        "design": f"{DESIGNS}/{search.stem}.yaml" if is_finished else None,
        "told": " ".join(told_bounds(search.method)) or None,
        "reps": reps if is_finished else 0,
        "failures": found.failures,
        "textbook_failures": textbook.failures,
    }


def _table(plan: Plan, summary: pd.DataFrame, derivative: str, errors: list[str | None]) -> Table:
    first, reps = plan.searches[0], plan.resolved.study.reps
    alpha, columns, marks = first.options.alpha, [], []
    for prefix in ("textbook_", ""):
        used = summary["reps"] - summary[f"{prefix}failures"]
        own = summary.assign(coverage=summary[f"{prefix}coverage"], coverage_reps_used=used)
        few = on_few(used, summary["reps"])
        columns.append(coverage_cells(own, alpha, few))
        marks += few_note(used[few], summary["reps"][few])
    columns.append([share_error(100 * error, 1) for error in summary["coverage_mcse"]])
    names = summary["method"] + summary["told"].map(
        lambda told: f", told {told}", na_action="ignore"
    ).fillna("")
    rows = (
        Row((name, label(bound)), tuple(cells))
        for name, bound, *cells in zip(names, summary["b_y"], *columns, strict=True)
    )
    notes = [
        plan.words,
        f"The bound is on the {derivative} derivative. The textbook function bends at the bound, "
        "in the ways that add up the biases of the two sides. The one found is the worst in a "
        f"search of about {first.fits:,} fits.",
        f"Coverage is from {reps:,} fresh replicates that the search never saw, with seed "
        f"{first.options.seed}. {UPPER_BOUND}",
        UNDERCOVERAGE_NOTE,
        *marks[-1:],
    ]
    if (summary["coverage"] > summary["textbook_coverage"]).any():
        notes.append("Where Found is above Textbook, the search found nothing clearly worse.")
    if failures := int(summary[["failures", "textbook_failures"]].to_numpy().sum()):
        worst = summary[["failures", "textbook_failures"]].max(axis=1).to_numpy().argmax()
        name, most = (
            summary["method"].iloc[worst],
            summary.filter(like="failures").iloc[worst].max(),
        )
        notes.append(
            f"{failures:,} results failed and are left out, up to {most:,} of a figure's "
            f"{reps:,} for {name}."
        )
        notes.append(Hint(errors[worst] or "It gave no interval."))
    if left := int((summary["reps"] == 0).sum()):
        notes.insert(0, f"UNFINISHED: {left} of {len(summary)} rows are missing. Run it again.")
    title = f"Lowest coverage (%) found within each bound, at a level of {100 * (1 - alpha):g}%"
    headings = ("Textbook",), ("Found",), ("Monte Carlo SE",)
    return Table(title, ("Method", "b_y"), headings, tuple(rows), tuple(notes))


def _design(plan: Plan, search: Search, derivative: str) -> str:
    design, section = (
        search.family.design(search.read().functions[FOUND]),
        plan.sections[search.name],
    )
    comments = [
        f"The worst function that `simstudy stress` found for {search.name}, with a {derivative} "
        f"derivative within {search.b_y:g}. {plan.words}"
    ]
    if search.name not in section.get("methods", {}):
        comments.append("That method has no config file. Pass it to `simstudy.run` with this path.")
    return design_text(design_config(design, section, search.out / DESIGNS), comments)


def _figures(plan: Plan, report: Report, finished: dict[Search, list[Coverage]]) -> Files:
    from simstudy.reporting import page  # Matplotlib is slow to import
    from simstudy.reporting.figures import figure_files, styled
    from simstudy.worst_case.stress.plots import coverage_figure, function_figure

    functions = []
    with styled():
        files = figure_files(
            coverage_figure(report.summary, report.alpha, report.derivative), FIGURE
        )
        for search, both in finished.items():
            stem = f"{DESIGNS}/{search.stem}"
            files |= figure_files(function_figure(search, both, plan.axes), stem)
            about = f"The worst function found for {search.name}, with b_y = {search.b_y:g}"
            functions.append(page.image(files[f"{stem}.png"], about, dpi=130))
            functions.append(page.code(f"simstudy dgp={stem}.yaml"))
    overall = page.image(files[f"{FIGURE}.png"], "Coverage against the bound", dpi=130)
    sections = {"Coverage": [page.table(report.table), overall], "The functions": functions}
    return {**files, PAGE: page.page("A stress test", [], sections)}
