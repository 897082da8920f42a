"""Writes a calibration's designs, once: running again resumes, and never undoes a user's edits."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from simstudy.analysis.folder import require_no_analysis
from simstudy.config.catalog import Catalog
from simstudy.config.resolve import resolve
from simstudy.engine.execution.workers import watching
from simstudy.engine.plugins.user_code import tracking_imports
from simstudy.engine.progress import Progress, announce_compilation
from simstudy.engine.store.claim import Kind, claim, read_record, require_same
from simstudy.engine.store.manifest import STUDY
from simstudy.engine.summary.run import require_free_summary
from simstudy.errors import InputError
from simstudy.reporting.documents import AS_FIGURE, AS_TEXT
from simstudy.worst_case.calibration import designs
from simstudy.worst_case.calibration.designs import Designs
from simstudy.worst_case.calibration.likeness import NAME, Likeness
from simstudy.worst_case.calibration.plan import RECIPE, Plan
from simstudy.worst_case.calibration.resemblance import Window, compare
from simstudy.worst_case.calibration.worst import worst_functions
from simstudy.worst_case.migration import migrated_calibration
from simstudy.worst_case.origin import design_text
from simstudy.worst_case.score import require_sets
from simstudy.worst_case.searches import SEARCHES, Search
from simstudy.worst_case.survey import Survey

CONFIG = "calibrated.yaml"
RANKING = "ranking"
_KIND = Kind("calibration", "origin.yaml", 1, (STUDY.record, *STUDY.files, SEARCHES, CONFIG))


class Written(NamedTuple):
    assumptions: list[str]
    searched: list[str] | None  # the methods that a search aimed at, if there was one
    doubles: bool  # whether the replicates are doubled where coverage is open


def require_free(plan: Plan) -> None:
    require_no_analysis(plan.out)
    tables = map("".join, product((RANKING, NAME), AS_TEXT))
    plan.outputs.require_free(*tables, *(NAME + suffix for suffix in AS_FIGURE))
    require_free_summary(plan.out, has_power=False)


def write_designs(catalog: Catalog, plan: Plan, progress: Progress) -> Written:
    out, design, sample = plan.out, plan.request.design, plan.data.sample
    if (stored := read_record(out, _KIND)) is not None:
        require_same(out, _KIND, stored, plan.origin)
        if "assumptions" in stored:  # else its search was interrupted
            return _written(migrated_calibration(stored))
    searched = None
    if design == "spline":
        made, searched = _splines(catalog, plan, Survey(sample, plan.request.deriv), progress)
    else:
        made = (
            designs.placebo_designs(sample, out) if design == "placebo" else _wgan(plan, progress)
        )
    claim(out, _KIND, plan.origin)
    plan.outputs.write({CONFIG: design_text(made.config, made.assumptions)})
    done = {"recipe": RECIPE, "searched": searched, "assumptions": made.assumptions}
    return _written(claim(out, _KIND, plan.origin, lambda stored: stored | done))


def _written(stored: Mapping[str, Any]) -> Written:
    return Written(stored["assumptions"], stored.get("searched"), stored.get("doubles", True))


def _splines(
    catalog: Catalog, plan: Plan, survey: Survey, progress: Progress
) -> tuple[Designs, list[str]]:
    out, request, bounds = plan.out, plan.request, designs.bounds_for(survey, plan.request.bounds)
    with announce_compilation(progress):
        smooth, rows = designs.smooth_designs(survey, bounds), survey.save_rows(out)
        config = smooth.config | {"file": str(rows)}
        resolved = resolve(catalog, config, request.method, plan.study, asked=["deriv"])
        study, window = resolved.study, Window.of(survey.sample, request.deriv)
        fits = {str(one.values["curvature"]): one.design for one in study.scenarios}
        _require_likeness(Likeness(plan.data, survey.sample, window, fits), plan)
        for method in study.methods.values():
            method.prepare(study.options.sets)
        require_sets(study.scenarios[0].design, study.methods, study.options)

    family = survey.plausible_family(survey.design(rows, "searched", bounds[-1]), bounds[-1])
    claim(out, _KIND, plan.origin)  # not before, since a refusal may call for other bounds
    searches = [
        Search(family, name, method, study.options, request.fits, out, _KIND)
        for name, method in study.methods.items()
    ]
    with (
        tracking_imports(resolved.plugin_folders),
        watching(resolved.study),
        resolved.backend().workers(progress) as workers,
    ):
        worst = worst_functions(
            searches, partial(compare, survey.sample, window=window), workers, progress
        )
    return designs.with_worst(smooth, worst, request.fits), list(study.methods)


def _require_likeness(likeness: Likeness, plan: Plan) -> None:
    if (fault := likeness.fault()) is None:
        return
    plan.outputs.write(likeness.files())
    remedy = (
        f"Give larger {' and '.join(plan.request.bounds)}, or none"
        if plan.request.bounds
        else "Find heaps, outliers or another jump with `analyze checks=true`, and cut with where="
    )
    raise InputError(
        f"No advice would be sound: near the cutoff, {fault}. See {plan.out / NAME}.png. {remedy}."
    )


def _wgan(plan: Plan, progress: Progress) -> Designs:
    progress.say("Training a generator for each side.")

    def report(done: int, total: int) -> None:
        if done * 5 // total > (done - 1) * 5 // total:
            progress.say(f"{done / total:.0%} trained.")

    return designs.generator_designs(plan.data.sample, plan.out, plan.request.seed, report)
