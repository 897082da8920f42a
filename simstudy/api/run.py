"""`simstudy.run`."""

from collections.abc import Mapping, Sequence
from math import inf
from pathlib import Path
from typing import Any

from simstudy.api.catalog import Catalog
from simstudy.api.components import tracking_imports
from simstudy.api.idle_keys import idle_after_running
from simstudy.api.resolve import Resolved, resolve
from simstudy.engine.backend import Backend
from simstudy.engine.job import Job, complete
from simstudy.engine.manifest import Cell, Manifest, Request, package_versions
from simstudy.engine.parts import COLUMNS
from simstudy.engine.progress import Progress
from simstudy.engine.settings import convert, require
from simstudy.engine.stored import Run
from simstudy.engine.summary import MEASURES
from simstudy.errors import InputError, unknown, warn
from simstudy.reporting.progress import open_progress

RUNS = Path("results/runs")


def run(
    dgp: Any = None,
    method: Any = None,
    *,
    fields: Mapping[str, Any] | None = None,
    config_dir: str | Path | Sequence[str | Path] = (),
    progress: bool = True,
    **overrides: Any,
) -> Run:
    """Run a study, or what is missing of it, and return its results.

    `dgp` and `method` are names or objects; `method` may be a list, or a mapping from names to
    objects. `fields` sets the design's fields, where a list is an axis of the grid. The other
    keywords are the keys of the command line: `reps`, `seed`, `alpha`, `n_jobs`, `out`, `sets`,
    `power`, `retry`, `settings`, `methods` and so on.
    """
    resolved = resolve_call(dgp, method, fields, config_dir, overrides)
    with open_progress(progress) as listener:
        return run_resolved(resolved, listener)


def resolve_call(
    dgp: Any,
    method: Any,
    fields: Mapping[str, Any] | None,
    config_dir: str | Path | Sequence[str | Path],
    overrides: Mapping[str, Any],
) -> Resolved:
    folders = [config_dir] if isinstance(config_dir, str | Path) else config_dir
    return resolve(
        Catalog(folders),
        dgp,
        method,
        {**overrides, **{f"dgp.{k}": v for k, v in (fields or {}).items()}},
    )


def run_resolved(resolved: Resolved, progress: Progress, runs: Path = RUNS) -> Run:
    """Complete a study. Its folder is under `runs`, unless its config names one."""
    config = resolved.config
    job = Job(
        resolved.study,
        _manifest(resolved),
        Backend.from_config(config),
        out=None if config["out"] is None else Path(str(config["out"])).expanduser(),
        runs=runs,
        retry=convert("retry", config["retry"], bool),
        config=config,
    )
    for message in resolved.idle:
        warn(message)
    with tracking_imports(config.get("plugin_folders", ())):
        result = complete(job, progress)
    for message in idle_after_running(result, resolved.study, resolved.typed):
        warn(message)
    return result


def _manifest(resolved: Resolved) -> Manifest:
    study, config = resolved.study, resolved.config
    for field in study.scenarios[0].values:
        if field in COLUMNS:
            raise InputError(
                f"The design's field {field!r} is also a column of the results. Rename it."
            )
    mcse = convert("mcse", config["mcse"], float | None)
    if all(method.always_gives_sets for method in study.methods.values()):
        require(mcse is None or 0 < mcse < 0.5, "mcse", mcse, "a share above 0, such as 0.002")
    require(mcse is None or 0 < mcse < inf, "mcse", mcse, "above 0, such as 0.002")
    reference = convert("compare_to", config["compare_to"], str | None)
    reference = reference if reference in study.methods else None
    show = [config["show"]] if isinstance(config["show"], str) else config["show"]
    for measure in convert("show", show, tuple[str, ...] | None) or ():
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
    cells = tuple(
        Cell(s.key, s.values, {"truth": float(s.design.truth), **s.design.facts()})
        for s in study.scenarios
    )
    display = {"labels": resolved.labels, "note": resolved.note, "show": show}
    request = Request(
        cells, tuple(study.methods), study.reps, mcse, reference, display, mcse is not None
    )
    identities = study.identity(), study.method_identities()
    return Manifest(*identities, request, [package_versions()], study.fingerprints)
