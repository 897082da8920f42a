"""Hands a resolved study to the engine, as a job."""

from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

from simstudy.config.design_settings import given_to_packaged
from simstudy.config.idle_keys import idle_after_running
from simstudy.config.methods import changed_methods, own_names
from simstudy.config.record import RESOLVED
from simstudy.config.resolve import Resolved
from simstudy.engine.execution.job import Job, complete
from simstudy.engine.execution.workers import Workers
from simstudy.engine.plugins.imports import tracking_imports
from simstudy.engine.plugins.user_code import name_of
from simstudy.engine.progress import Progress
from simstudy.engine.settings import convert, require
from simstudy.engine.store.columns import MEASURES
from simstudy.engine.store.manifest import (
    Cell,
    Manifest,
    Request,
    as_json,
    package_versions,
    require_free_names,
)
from simstudy.engine.store.opened import portable
from simstudy.engine.summary.run import StoredRun
from simstudy.errors import unknown, warn

RUNS = Path("results/runs")
Counts = dict[str, dict[str, int]]  # as `Request.more`


def launch(
    resolved: Resolved,
    progress: Progress,
    runs: Path = RUNS,
    more: Counts | None = None,
    workers: Workers | None = None,
    takes_redo: bool = True,
) -> StoredRun:
    """Complete a study. Its folder is under `runs`, unless its config names one."""
    config = resolved.config
    job = Job(
        resolved.study,
        _manifest(resolved, more or {}),
        resolved.backend(),
        out=None if config["out"] is None else Path(str(config["out"])).expanduser(),
        runs=runs,
        retry=convert("retry", config["retry"], bool),
        takes_redo=takes_redo,
    )
    for message in resolved.idle:
        warn(message)
    with tracking_imports(config.get("plugin_folders", ())):
        result = complete(job, progress, workers)
    for message in idle_after_running(result, resolved.study, resolved.typed):
        warn(message)
    return result


def _manifest(resolved: Resolved, more: Counts) -> Manifest:
    study, config = resolved.study, resolved.config
    cells = tuple(map(Cell.of, study.scenarios))
    require_free_names(cells)
    mcse = convert("mcse", config["mcse"], float | None)
    if all(method.always_gives_sets for method in study.methods.values()):
        require(mcse is None or 0 < mcse < 0.5, "mcse", mcse, "a share above 0, such as 0.002")
    require(mcse is None or 0 < mcse < inf, "mcse", mcse, "above 0, such as 0.002")
    reference = convert("compare_to", config["compare_to"], str | None)
    reference = reference if reference in config["method"] else None
    show = [config["show"]] if isinstance(config["show"], str) else config["show"]
    for measure in convert("show", show, tuple[str, ...] | None) or ():
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
    labels = config[RESOLVED]["labels"]
    display = {"labels": labels, "note": config[RESOLVED]["note"], "show": show}
    display["own_names"] = own_names(study, labels)
    display["changed"] = changed_methods(study, labels)
    display["given"] = given_to_packaged(study, resolved.design, resolved.chosen, resolved.typed)
    display["without_alpha"] = [
        study.variant(key).method
        for key, method in study.methods.items()
        if f"methods.{key}" in study.fingerprints and not method.uses("alpha")
    ]
    request = Request(
        cells, tuple(study.methods), study.reps, mcse, reference, display, mcse is not None, more
    )
    return Manifest(
        study.identity(),
        study.method_identities(),
        request,
        [package_versions()],
        study.fingerprints,
        dict(study.swept),
        _redo(config),
        as_json(config | {"redo": None}),  # so that running the record again drops nothing
        portable(study.opened_files()),
    )


def _redo(config: Mapping[str, Any]) -> tuple[str, ...]:
    """The methods that it names, as a config or as a caller's functions."""
    given = [] if config["redo"] is None else config["redo"]
    listed = given if isinstance(given, list | tuple) else [given]
    names = [name_of(one) if callable(one) else str(one) for one in listed]
    for name in names:
        if name not in config["method"]:
            raise unknown("method in redo", name, config["method"])
    return tuple(sorted(set(names)))
