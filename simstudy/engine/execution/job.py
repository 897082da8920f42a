"""Completes a study, in one pass: its folder, the plan of what is missing, workers, the store."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from simstudy.engine.execution import slurm
from simstudy.engine.execution.backend import Backend
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.plan import Shard, missing_chunks
from simstudy.engine.execution.reuse import changed_results, default_folders, keeping_a_met_target
from simstudy.engine.execution.schedule import run_chunks
from simstudy.engine.execution.variation import require_variation
from simstudy.engine.execution.workers import Processes, Workers
from simstudy.engine.progress import Lines, Progress, announce_compilation
from simstudy.engine.store.identity import another_study, claim, compare_with_folder
from simstudy.engine.store.manifest import NAME, Manifest
from simstudy.engine.store.parts import Parts
from simstudy.engine.study import Study, digest, plain
from simstudy.engine.summary.run import StoredRun, write_summary
from simstudy.errors import MachineError
from simstudy.files import write_text


@dataclass(frozen=True)
class Job:
    """A study, what is asked of it, and where it is to run and be stored."""

    study: Study
    manifest: Manifest
    backend: Backend
    out: Path | None  # None chooses a folder under `runs`
    runs: Path
    retry: bool  # whether stored failures are computed again
    config: dict[str, Any]  # for the record


class Plan(NamedTuple):
    out: Path
    manifest: Manifest
    chunks: list[Chunk]  # what can be run now


def complete(job: Job, progress: Progress) -> StoredRun:
    prepare = cache(partial(_prepare, job.study, progress))
    with job.backend.workers() as workers:
        out, manifest, chunks = _plan(job, prepare, workers, progress)
        manifest = claim(out, manifest)
        write_text(out / "config.yaml", config_text(job.config | {"out": str(out)}))
        if job.backend.name == "slurm":
            _submit(job, out, manifest, progress)
        else:
            _compute(job.study, Plan(out, manifest, chunks), job.backend.shard, workers, progress)
    return write_summary(out, manifest)


def config_text(config: dict[str, Any], as_ascii: bool = False) -> str:
    data = json.loads(json.dumps(plain(config), default=str))  # a path as text, and no aliases
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=not as_ascii)


def _prepare(study: Study, progress: Progress) -> None:
    with announce_compilation(progress):
        study.scenarios[0].design.prepare()
        for method in study.methods.values():
            method.prepare(study.options.sets)
    require_variation(study, progress)


def _plan(job: Job, prepare: Callable[[], None], workers: Workers, progress: Progress) -> Plan:
    """The first folder that holds this study or nothing, and what it lacks. Nothing is written."""
    folders = (
        default_folders(job.runs, job.manifest, job.config["settings"])
        if job.out is None
        else [job.out]
    )
    for out in folders:
        found = compare_with_folder(out, job.manifest)
        if differences := found.differences:
            continue
        manifest = keeping_a_met_target(job.manifest, out, progress)
        chunks = missing_chunks(
            job.study, manifest.request, Parts(out), job.backend.shard, job.retry
        )
        # Finished results of our own methods are vouched for by their versions.
        if chunks or job.study.fingerprints:
            prepare()
            differences = _changes(job, out, found.doubtful, workers, progress)
        if not differences:
            return Plan(out, manifest, chunks)
    raise another_study(out, differences)


def _changes(
    job: Job, out: Path, doubtful: list[str], workers: Workers, progress: Progress
) -> list[str]:
    if not (out / NAME).exists():
        return []
    try:
        return changed_results(job.study, out, doubtful, job.retry, workers, progress)
    except MachineError:
        if job.backend.name != "slurm" or doubtful:
            raise
        return []  # a login node may lack what the nodes have, and each task checks for itself


def _compute(study: Study, plan: Plan, shard: Shard, workers: Workers, progress: Progress) -> None:
    parts, request, chunks = Parts(plan.out), plan.manifest.request, plan.chunks
    # Plug-ins always run on the workers, which import them afresh, and whose crash is survived.
    here_first = isinstance(workers, Processes) and not study.fingerprints
    while chunks:
        run_chunks(chunks, parts, workers, progress, here_first)
        here_first = False
        # Only a target error can call for more than was planned.
        chunks = [] if request.mcse is None else missing_chunks(study, request, parts, shard)


def _submit(job: Job, out: Path, manifest: Manifest, progress: Progress) -> None:
    study, request, settings = job.study, manifest.request, job.backend.slurm
    tasks = min(settings.tasks, study.reps if request.mcse is None else len(study.scenarios))

    def lacking(retry: bool) -> list[Shard]:
        shards = (Shard(number, tasks) for number in range(tasks))
        return [s for s in shards if missing_chunks(study, request, Parts(out), s, retry)]

    task = partial(_slurm_task, study, manifest, out.resolve(), job.retry)
    try:
        slurm.run_array(out, digest(request.work()), task, lacking, settings, progress, job.retry)
    except MachineError:
        write_summary(out, manifest)
        raise


def _slurm_task(study: Study, manifest: Manifest, out: Path, retry: bool, shard: Shard) -> None:
    slurm.end_task_on_signals()
    progress, chunks = Lines(), missing_chunks(study, manifest.request, Parts(out), shard, retry)
    with Workers() as workers:
        # A file that a plug-in imports may have been edited while the task was in the queue.
        if differences := changed_results(study, out, [], retry, workers, progress):
            raise another_study(out, differences)
        _compute(study, Plan(out, manifest, chunks), shard, workers, progress)
    if not missing_chunks(study, manifest.request, Parts(out), Shard()):
        write_summary(out, manifest)
