"""A study's report."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure

from simstudy.engine.store.manifest import Cell, config_text
from simstudy.engine.summary.jobs import Jobs
from simstudy.engine.summary.run import StoredRun
from simstudy.errors import InputError
from simstudy.reporting import page
from simstudy.reporting.caveats import study_caveats
from simstudy.reporting.figures import styled
from simstudy.reporting.headings import heading
from simstudy.reporting.measures import has_tests, measures_in, shown
from simstudy.reporting.paired import paired_differences
from simstudy.reporting.plots.intervals import coverage_against_length, false_values
from simstudy.reporting.plots.kinds import draw
from simstudy.reporting.plots.sheet import Drawing
from simstudy.reporting.status import incidents, progress_table
from simstudy.reporting.summary_tables import summary_table
from simstudy.reporting.view import View
from simstudy.reporting.wording import Wording


def study_report(run: StoredRun, pair: tuple[str, str] | None, scenario: Cell | None) -> str:
    """`pair` defaults to the first two methods, and `scenario` to that with the lowest coverage."""
    request, summary = run.manifest.request, run.summary
    measures = [name for name in measures_in(summary) if summary[name].notna().any()]
    tables = [
        (
            shown(name, has_tests(summary)).title,
            page.table(summary_table(run, name, with_errors=True)),
        )
        for name in measures
    ]
    sections = {
        "Summary": [
            page.paragraph(
                "Monte Carlo standard errors are in parentheses."
                if tables
                else "Nothing has run yet."
            ),
            *(content for _, content in tables[:1]),
            *(page.folded(title, content) for title, content in tables[1:]),
        ]
    }
    with styled():
        sections |= _figures(run, scenario)
    if len(request.methods) > 1 and summary[["coverage", "bias", "rejection_rate"]].notna().any(
        axis=None
    ):
        first, second = pair or _first_pair(run)
        hint = page.paragraph("The key compare=[a,b] picks another pair.")
        sections["Paired differences"] = [page.table(paired_differences(run, first, second)), hint]
    failed = [
        page.paragraph(text) + (page.code(f"simstudy replay {keys}") if keys else "")
        for text, keys in incidents(run)
    ]
    counts = page.folded("Done, missing and failed, by scenario", page.table(progress_table(run)))
    sections["Failures and warnings"] = [
        *(failed or [page.paragraph("No method failed or warned on any sample.")]),
        counts,
    ]
    versions = "\n".join(
        ", ".join(f"{name} {v}" for name, v in used.items()) for used in run.manifest.packages
    )
    sections["Config and versions"] = [page.code(versions)]
    if run.manifest.config:
        sections["Config and versions"].append(
            page.folded("config.yaml", page.code(config_text(run.manifest.config)))
        )
    introduction = [
        page.paragraph(heading(run)),
        *(page.paragraph(note, warning=True) for note in study_caveats(run)),
    ]
    return page.page(f"Simulation study: {run.manifest.study['dgp']}", introduction, sections)


def _first_pair(run: StoredRun) -> tuple[str, str]:
    """Of different methods, if the study has more than one."""
    first, *others = run.manifest.requested_variants()
    return first.key, next((one for one in others if one.method != first.method), others[0]).key


def _figures(run: StoredRun, scenario: Cell | None) -> dict[str, list[str]]:
    """Those that the results can give."""
    view = View.of(Jobs([run]))
    if not (usual := [name for name in ("coverage", "bias") if view.gives(name)][:1]):
        usual = [name for name in view.usual_measures() if view.gives(name)][:1]
    sections: dict[str, list[str]] = {}

    def add(section: str, text: str, figure: Callable[[], Figure]) -> None:
        with suppress(InputError):  # too many panels, or results of another kind
            drawn = figure()
            image = page.image(drawn, " ".join([text, *drawn.get_supxlabel().split()]))
            sections.setdefault(section, []).extend([page.paragraph(text), image])

    def of_kind(kind: str, measures: list[str], own: View = view) -> Callable[[], Figure]:
        return partial(draw, kind, Drawing(own, measures))

    if not usual:
        return {}
    title = view.shown(usual[0]).title
    if view.swept:
        add("The sweep", f"{title} by the swept setting.", of_kind("lines", usual))
    if has_tests(run.summary):
        add("Tests", "How often each test rejects.", of_kind("lines", ["rejection_rate"]))
        add("Tests", "Under a true null, p-values follow the diagonal.", of_kind("p_values", []))
    add("Heat map", f"{title} in every cell.", of_kind("heatmap", usual))
    add("Nested loops", f"{title} in every scenario.", of_kind("nested_loop", usual))
    if view.gives("coverage"):
        text = "A point for each scenario and method. The best are high and to the left."
        add("Coverage against length", text, partial(coverage_against_length, view))
        one = _one_scenario(view, scenario)
        where = Wording(one).at(one.rows.index[0], one.fields) or "the only scenario"
        text = f"The intervals at {where}. The key scenario=N picks another scenario."
        add("Zip plot", text, of_kind("zip", ["coverage"], one))
        if run.manifest.study["power"]:
            add("False values", f"Coverage of other values at {where}.", partial(false_values, one))
    return sections


def _one_scenario(view: View, scenario: Cell | None) -> View:
    """At its estimand of lowest coverage. By default it is the scenario of the lowest."""
    group = view.groups(["method", *view.swept])
    coverage = view.rows["coverage"].groupby(group).transform("mean").fillna(1)
    is_wanted = [scenario is None or view.jobs.places[row].cell is scenario for row in group.index]
    return replace(
        view, rows=view.rows[group == group[is_wanted].iloc[coverage[is_wanted].argmin()]]
    )
