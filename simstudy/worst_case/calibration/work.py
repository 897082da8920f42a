"""Completes a calibration: its designs, its study, and the advice."""

from dataclasses import dataclass, replace
from functools import partial

from threadpoolctl import threadpool_limits

from simstudy.analysis.words import for_a_journal
from simstudy.config.catalog import Catalog
from simstudy.config.data_requests import CalibrateRequest
from simstudy.config.launch import launch
from simstudy.config.resolve import Resolved, resolve
from simstudy.dgps.calibrated import Calibrated
from simstudy.engine.contracts import Design
from simstudy.engine.progress import Progress, announce_compilation
from simstudy.engine.summary.messages import method_warnings, require_a_result
from simstudy.methods.cautions import about_repeats
from simstudy.reporting.caveats import warned
from simstudy.reporting.documents import table_files
from simstudy.reporting.summary_tables import summary_table
from simstudy.reporting.table import Hint
from simstudy.reporting.terminal import paragraph, table_text
from simstudy.worst_case.calibration.folder import (
    CONFIG,
    RANKING,
    Written,
    require_free,
    write_designs,
)
from simstudy.worst_case.calibration.likeness import Likeness
from simstudy.worst_case.calibration.plan import Plan
from simstudy.worst_case.calibration.ranking import Ranking
from simstudy.worst_case.calibration.resemblance import Window
from simstudy.worst_case.noise import in_order_of_x
from simstudy.worst_case.score import told_bounds


@dataclass(frozen=True)
class Findings:
    plan: Plan
    written: Written
    likeness: Likeness | None  # None for a placebo, whose samples are the data
    ranking: Ranking

    @property
    def advice(self) -> str:
        if self.likeness is not None and (fault := self.likeness.fault()):
            return f"No advice would be sound, since {fault}."
        best, searched = self.ranking.frame.iloc[0], self.written.searched
        if searched is not None and best["method"] not in searched:
            return (
                f"No advice yet: {best['method']} comes first, but the search in this folder never "
                "aimed at it, so run it again with another `out`."
            )
        usual = self.plan.usual
        advice = self.ranking.advice(None if usual is None else usual.bounds["b_y"])
        if any(about_repeats(self.plan.data.sample)):
            return f"{advice} But the designs assume independent observations: see the warning."
        if usual is not None and usual.bare.details["shocks"] == "serial":
            return f"{advice} But the designs lack the serial correlation that auto finds."
        return advice

    @property
    def text(self) -> str:
        coverage, run = summary_table(self.ranking.run, "coverage"), self.ranking.run
        coverage = replace(coverage, notes=(*coverage.notes, *warned(method_warnings(run))))
        tables = [coverage, self.ranking.table(whole=False)]
        if self.likeness is not None:
            tables.insert(0, self.likeness.table())
        assumed = (paragraph(f"- {line}") for line in self.written.assumptions)
        warnings = (paragraph(f"Warning from analyze: {text}") for text in self.plan.warnings)
        return "\n\n".join(
            [
                "\n".join(map(paragraph, self.plan.data.describe())),
                *warnings,
                *map(table_text, tables),
                "\n".join(["What the designs assume", *assumed]),
            ]
        )


def run_calibration(catalog: Catalog, request: CalibrateRequest, progress: Progress) -> Findings:
    with threadpool_limits(1):  # so that the count of cores changes no bit
        with announce_compilation(progress):
            plan = Plan.of(request)
        require_free(plan)
        written = write_designs(catalog, plan, progress)
        overrides = plan.study | {"out": str(plan.out)}
        resolved = resolve(
            catalog, str(plan.out / CONFIG), request.method, overrides, asked=["deriv"]
        )
        told = [name for name, method in resolved.study.methods.items() if told_bounds(method)]
        run = partial(launch, resolved, progress, takes_redo=False)
        ranking = Ranking(run(), told)
        require_a_result(ranking.run)
        reps, most = resolved.study.reps, plan.max_reps if written.doubles else 0
        while reps < most:
            reps = min(2 * reps, most)
            if (more := ranking.still_open(reps)) != ranking.run.manifest.request.more:
                ranking = Ranking(run(more=more), told)

        findings = Findings(plan, written, _likeness(plan, resolved), ranking)
        if findings.likeness is not None:
            plan.outputs.write(findings.likeness.files())
    table = ranking.table()
    notes = (*table.notes, *map(Hint, warned(method_warnings(ranking.run))), findings.advice)
    document = for_a_journal(replace(table, notes=notes), set(ranking.frame["method"]))
    plan.outputs.write(table_files(document, RANKING))
    return findings


def _likeness(plan: Plan, resolved: Resolved) -> Likeness | None:
    """Of the designs as they now stand, since they may have been edited."""
    if plan.request.design == "placebo":
        return None
    sample, designs = in_order_of_x(plan.data.sample), dict[str, Design]()
    for scenario in resolved.study.scenarios:
        if isinstance(design := scenario.design, Calibrated):
            designs[design.curvature] = replace(design, n=sample.x.size)
        else:
            designs[plan.request.design] = design
    return Likeness(plan.data, sample, Window.of(sample, plan.request.deriv), designs)
