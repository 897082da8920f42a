"""`simstudy.run`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from joblib import cpu_count

from simstudy.api.catalog import Catalog
from simstudy.api.resolve import Resolved, resolve
from simstudy.engine.files import write_text
from simstudy.engine.manifest import Cell, Manifest, Request, claim, conflicts, package_versions
from simstudy.engine.parts import COLUMNS, DamagedPartError, Parts
from simstudy.engine.plan import missing_chunks
from simstudy.engine.schedule import Progress, run_chunks
from simstudy.engine.settings import convert, require
from simstudy.engine.stored import Run
from simstudy.engine.study import digest, plain
from simstudy.engine.summary import MEASURES
from simstudy.engine.workers import Processes, Workers
from simstudy.errors import InputError, unknown
from simstudy.reporting.progress import announce_compilation, open_progress
from simstudy.reporting.spreadsheet import csv_text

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
    `power`, `settings`, `methods` and so on.
    """
    folders = [config_dir] if isinstance(config_dir, str | Path) else config_dir
    overrides |= {f"dgp.{key}": value for key, value in (fields or {}).items()}
    with open_progress(progress) as listener:
        return run_resolved(
            resolve(Catalog(folders, listener.say), dgp, method, overrides), listener
        )


def run_resolved(resolved: Resolved, progress: Progress, runs: Path = RUNS) -> Run:
    """Complete a study. Its folder is under `runs`, unless its config names one."""
    study, config = resolved.study, resolved.config
    jobs = worker_count(config["n_jobs"])
    manifest = _manifest(resolved)
    out = _folder(resolved, manifest, runs)
    manifest = claim(out, manifest)
    write_text(
        out / "config.yaml", yaml.safe_dump(plain(config | {"out": str(out)}), sort_keys=False)
    )

    parts = Parts(out)

    def complete() -> Run:
        reps = range(study.reps)
        chunks = [
            c for scenario in study.scenarios for c in missing_chunks(study, scenario, parts, reps)
        ]
        if chunks:
            with announce_compilation(progress):
                for component in (study.scenarios[0].design, *study.methods.values()):
                    component.prepare()
            with Workers() if jobs == 1 else Processes(jobs) as workers:
                run_chunks(chunks, parts, workers, progress)
        result = Run(out, manifest)
        write_text(out / "summary.csv", csv_text(result.summary))
        if study.options.power:
            write_text(out / "power.csv", csv_text(result.power))
        return result

    try:
        return complete()
    except DamagedPartError:  # damage that the part's footer did not show
        for scenario, block in parts.stored():
            parts.set_aside_if_damaged(scenario, block)
        return complete()


def worker_count(n_jobs: Any) -> int:
    jobs: int = convert("n_jobs", n_jobs, int)
    require(
        jobs != 0 and jobs <= 1024,
        "n_jobs",
        jobs,
        "from 1 to the limit of 1,024, or -1 for all cores",
    )
    return jobs if jobs > 0 else max(cpu_count() + 1 + jobs, 1)


def _manifest(resolved: Resolved) -> Manifest:
    study, config = resolved.study, resolved.config
    for field in study.scenarios[0].values:
        if field in (*COLUMNS, *MEASURES, "reps", "failures", "missing", "truth"):
            raise InputError(
                f"The design's field {field!r} is also a column of the results. Rename it."
            )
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
    request = Request(cells, tuple(study.methods), study.reps, None, reference, display)
    return Manifest(study.identity(), study.method_identities(), request, [package_versions()])


def _folder(resolved: Resolved, manifest: Manifest, runs: Path) -> Path:
    """`out`, or a folder that the same command will find again."""
    if (out := resolved.config["out"]) is not None:
        return Path(str(out)).expanduser()
    mark = digest([manifest.study, resolved.config["settings"]], 8)
    # A method with other settings, or changed code, under an old name gets a folder of its own.
    while conflicts(folder := runs / f"{resolved.study.name}-{mark}", manifest):
        mark = digest(mark, 8)
    return folder
