"""A study's report."""

from collections.abc import Callable
from contextlib import suppress
from operator import itemgetter

from matplotlib.figure import Figure

from simstudy.engine.store.manifest import Cell, config_text
from simstudy.engine.study import describe
from simstudy.engine.summary.jobs import Jobs
from simstudy.engine.summary.run import StoredRun
from simstudy.errors import InputError
from simstudy.reporting import page, study_plots
from simstudy.reporting.caveats import left_out, study_caveats
from simstudy.reporting.figures import styled
from simstudy.reporting.headings import heading
from simstudy.reporting.measure_plot import default_x, measure_plot
from simstudy.reporting.measures import has_tests, measures_in, shown
from simstudy.reporting.p_value_plot import p_value_plot
from simstudy.reporting.paired import paired_differences
from simstudy.reporting.status import incidents, progress_table
from simstudy.reporting.summary_tables import summary_table
from simstudy.reporting.view import View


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
                "Monte Carlo errors are in brackets." if tables else "Nothing has run yet."
            ),
            *(content for _, content in tables[:1]),
            *(page.folded(title, content) for title, content in tables[1:]),
        ]
    }
    with styled():
        sections |= _sweep(run) | _tests(run) | _pictures(run, scenario)
    if len(request.methods) > 1:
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


def _sweep(run: StoredRun) -> dict[str, list[str]]:
    view = View.of(Jobs([run]))
    measures = [name for name in ("coverage", "bias") if view.rows[name].notna().any()]
    if not view.swept or not measures:
        return {}
    x = default_x(view)
    title = shown(measures[0], has_tests(run.summary)).title
    text = f"{title} against {x}. `simstudy plot` draws any other measure."
    try:
        return {
            "The sweep": [
                page.paragraph(text),
                page.image(measure_plot(view, measures[0], x), text),
            ]
        }
    except InputError:  # too many panels
        return {"The sweep": [page.paragraph("`simstudy plot` draws a part of this large grid.")]}


def _tests(run: StoredRun) -> dict[str, list[str]]:
    if not has_tests(run.summary):
        return {}
    view, parts = View.of(Jobs([run])), []
    figures: dict[str, Callable[[], Figure]] = {
        "How often each test rejects.": lambda: measure_plot(
            view, "rejection_rate", default_x(view)
        ),
        "Under a true null, p-values follow the diagonal.": lambda: p_value_plot(view),
    }
    for text, draw in figures.items():
        with suppress(InputError):  # too many panels, or verdicts with no p-values
            parts += [page.paragraph(text), page.image(draw(), text)]
    return {"Tests": parts} if parts else {}


def _pictures(run: StoredRun, scenario: Cell | None) -> dict[str, list[str]]:
    view = View.of(Jobs([run]))
    on_fewer = left_out(view, ["coverage", "median_length"] if view.gives("coverage") else ["bias"])

    def captioned(figure: Figure | None, text: str, otherwise: str = "") -> list[str]:
        if figure is None:
            return [page.paragraph(otherwise)]
        return [page.paragraph(" ".join([text, *on_fewer])), page.image(figure, text)]

    one_scenario = "There is only one scenario."
    if run.summary["coverage"].isna().all():
        estimated = run.summary["bias"].notna().any()
        return (
            {
                "Nested loops": captioned(
                    study_plots.nested_loop(run, "bias"), "Bias in every scenario.", one_scenario
                )
            }
            if estimated
            else {}
        )
    coverage = study_plots.by_scenario(run, "coverage").mean(axis=1).fillna(1).tolist()
    ranked = sorted(zip(coverage, run.manifest.request.targets, strict=True), key=itemgetter(0))
    cell = next(target for _, target in ranked if scenario is None or target.key == scenario.key)
    no_lengths = "No method has lengths. AR methods get them with sets=true."
    sections = {
        "Coverage": captioned(
            study_plots.heat_map(run),
            "Red cells cover less often than they claim, and blue cells more.",
        ),
        "Coverage against length": captioned(
            study_plots.coverage_against_length(run),
            "A point for each scenario and each method that has lengths. The best are high and "
            "to the left.",
            no_lengths,
        ),
        "Nested loops": captioned(
            study_plots.nested_loop(run),
            "Coverage in every scenario. The lower lines show the scenarios' fields.",
            one_scenario,
        ),
        "Zip plot": captioned(
            study_plots.zip_plot(run, cell),
            f"The first 1,000 intervals at {describe(cell.values)}, with misses in orange at the "
            "top. The key scenario=N picks another scenario.",
            no_lengths,
        ),
    }
    if run.manifest.study["power"]:
        sections["False values"] = captioned(
            study_plots.power_plot(run, cell),
            f"Coverage of other values at {describe(cell.values)}.",
        )
    return sections
