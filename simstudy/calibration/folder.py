"""Writes a calibration's designs, once: running again resumes, and never undoes a user's edits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from simstudy.calibration import designs
from simstudy.calibration.designs import Designs
from simstudy.calibration.likeness import NAME, Likeness
from simstudy.calibration.request import RECIPE, Request
from simstudy.calibration.resemblance import Window, compare
from simstudy.calibration.worst import worst_functions
from simstudy.config.catalog import Catalog, read_yaml
from simstudy.config.resolve import resolve
from simstudy.engine.contracts import Design
from simstudy.engine.execution.job import watching
from simstudy.engine.plugins.imports import tracking_imports
from simstudy.engine.progress import Progress, announce_compilation
from simstudy.errors import InputError
from simstudy.files import write_text
from simstudy.search.origin import ROWS, write_design
from simstudy.search.score import require_sets
from simstudy.search.survey import Survey

CONFIG, _ORIGIN = "calibrated.yaml", "origin.yaml"
_FROM_BEFORE = (
    "These designs are from release 0.1.0, which searched for no worst functions and so flatters "
    "methods with no bound. Choose another `out` for new ones."
)


class Written(NamedTuple):
    assumptions: list[str]
    searched: list[str] | None  # the methods that a search aimed at, if there was one
    is_current: bool  # whether this release's recipe made them


def write_designs(catalog: Catalog, request: Request, progress: Progress) -> Written:
    out = request.out
    if (out / _ORIGIN).exists():
        return _stored(out, request.origin)
    if any((out / n).exists() for n in ("manifest.json", "config.yaml", "summary.csv", CONFIG)):
        raise InputError(f"{out} holds another study. Choose another `out`.")
    searched, sample = None, request.data.sample
    if request.design == "spline":
        survey = Survey(sample, request.deriv)
        out.mkdir(parents=True, exist_ok=True)
        made, searched = _splines(catalog, request, survey, progress)
    else:
        out.mkdir(parents=True, exist_ok=True)
        made = (
            designs.placebo_designs(sample, out)
            if request.design == "placebo"
            else _wgan(request, progress)
        )
    write_design(out / CONFIG, made.config, made.assumptions)
    record = {"recipe": RECIPE, "searched": searched, "assumptions": made.assumptions}
    write_text(out / _ORIGIN, yaml.safe_dump(request.origin | record))
    return Written(made.assumptions, searched, True)


def _stored(out: Path, origin: Mapping[str, Any]) -> Written:
    stored = read_yaml(out / _ORIGIN)
    if changed := [key for key in origin if stored.get(key) != origin[key]]:
        raise InputError(
            f"{out} holds a calibration with other {' and '.join(changed)}. Choose another `out`."
        )
    is_current = stored.get("recipe") == RECIPE
    before = [] if is_current or stored["design"] != "spline" else [_FROM_BEFORE]
    return Written([*stored["assumptions"], *before], stored.get("searched"), is_current)


def _splines(
    catalog: Catalog, request: Request, survey: Survey, progress: Progress
) -> tuple[Designs, list[str]]:
    out, bounds = request.out, designs.bounds_for(survey, request.bounds)
    with announce_compilation(progress):
        smooth = designs.smooth_designs(survey, bounds, out)
        config = smooth.config | {"file": str(out / ROWS)}
        resolved = resolve(catalog, config, request.method, request.study)
        study, window = resolved.study, Window.of(survey.sample, request.deriv)
        fits = {str(one.values["curvature"]): one.design for one in study.scenarios}
        _require_likeness(Likeness(request.data, survey.sample, window, fits), request)
        for name, method in study.methods.items():
            method.prepare(study.options.sets)
            require_sets(study.scenarios[0].design, name, method, study.options)

    def resembles(design: Design) -> bool:
        return not any(one.faults for one in compare(survey.sample, design, window))

    family = survey.plausible_family(survey.design(out / ROWS, "searched", bounds[-1]), bounds[-1])
    with (
        tracking_imports(resolved.config.get("plugin_folders", ())),
        watching(resolved.study),
        resolved.backend().workers(progress) as workers,
    ):
        about = family, study.methods, study.options, request.fits
        worst = worst_functions(*about, resembles, workers, progress)
    return designs.with_worst(smooth, worst, request.fits), list(study.methods)


def _require_likeness(likeness: Likeness, request: Request) -> None:
    if (fault := likeness.fault()) is None:
        return
    likeness.save(request.out)
    remedy = (
        f"Give larger {' and '.join(request.bounds)}, or none"
        if request.bounds
        else "Find heaps, strays or another jump with `analyze checks=true`, and cut with where="
    )
    raise InputError(
        f"No advice would be sound: near the cutoff, {fault}. See {request.out / NAME}.png. "
        f"{remedy}."
    )


def _wgan(request: Request, progress: Progress) -> Designs:
    progress.say("Training a generator for each side.")

    def report(done: int, total: int) -> None:
        if done * 5 // total > (done - 1) * 5 // total:
            progress.say(f"{done / total:.0%} trained.")

    return designs.generator_designs(
        request.data.sample, request.out, request.study["seed"], report
    )
