"""Completes a study, in one pass: its folder, the plan of what is missing, workers, the store."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from simstudy.engine.execution import slurm
from simstudy.engine.execution.backend import Backend
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.mixing import require_no_mixing
from simstudy.engine.execution.plan import Shard, missing_chunks
from simstudy.engine.execution.renewal import Renewal, Trial
from simstudy.engine.execution.reuse import changed_results, default_folders, keeping_a_met_target
from simstudy.engine.execution.schedule import run_chunks
from simstudy.engine.execution.shards import leave_witness
from simstudy.engine.execution.trail import watched_from_outside
from simstudy.engine.execution.variation import require_variation
from simstudy.engine.execution.workers import Processes, Workers
from simstudy.engine.progress import Lines, Progress, announce_compilation
from simstudy.engine.store.identity import (
    Difference,
    another_study,
    claim_for_study,
    compare,
    from_another_release,
    with_stored_versions,
)
from simstudy.engine.store.manifest import Manifest, read_manifest, stored_manifest
from simstudy.engine.store.opened import changed_files
from simstudy.engine.store.parts import Parts
from simstudy.engine.study import Study, digest
from simstudy.engine.summary.run import StoredRun, require_free_summary, write_summary
from simstudy.errors import MachineError


@dataclass(frozen=True)
class Job:
    """A study, what is asked of it, and where it is to run and be stored."""

    study: Study
    manifest: Manifest
    backend: Backend
    out: Path | None  # None chooses a folder under `runs`
    runs: Path
    retry: bool  # whether stored failures are computed again
    takes_redo: bool = True  # whether its command does, so that a refusal may advise it


class Plan(NamedTuple):
    out: Path
    manifest: Manifest
    chunks: list[Chunk]  # what can be run now


def complete(job: Job, progress: Progress, lent: Workers | None = None) -> StoredRun:
    """`lent` are workers that several studies use in turn, in place of the back end's own."""
    if job.out is not None and (kept := _finished_by_another_release(job, job.out, progress)):
        return write_summary(job.out, claim_for_study(job.out, kept))
    pool = job.backend.workers(progress) if lent is None else nullcontext(lent)
    with watching(job.study), pool as workers:
        prepare = cache(partial(_prepare, job, workers, progress))
        out, manifest, chunks = _plan(job, prepare, workers, progress)
        manifest = claim_for_study(out, manifest)
        if job.backend.name == "slurm":
            _submit(job, out, manifest, progress)
        else:
            _compute(job, Plan(out, manifest, chunks), workers, progress)
            leave_witness(job.study, out, job.backend.shard, workers)
    return write_summary(out, manifest)


def watching(study: Study) -> AbstractContextManager[None]:
    """So that a plug-in that crashes or hangs in this very process is named."""
    return watched_from_outside() if study.fingerprints else nullcontext()


def _finished_by_another_release(job: Job, out: Path, progress: Progress) -> Manifest | None:
    """A packaged design or method may have changed since. That only matters to a run that adds."""
    if job.manifest.redo or (stored := stored_manifest(out)) is None:
        return None
    if not (changes := compare(stored, job.manifest).differences):
        return None
    then = with_stored_versions(job.manifest, stored)
    for found in (compare(stored, then), changed_files(stored.files, job.study.fingerprints)):
        if found.differences or found.doubtful:
            return None
    then = keeping_a_met_target(then, out, progress)
    if missing_chunks(job.study, then, Parts(out), Shard(), job.retry):
        return None
    require_free_summary(out, bool(job.study.options.power))
    progress.warn_once(from_another_release(changes))
    return then


def _prepare(job: Job, workers: Workers, progress: Progress) -> None:
    study, first = job.study, job.study.scenarios[0]
    with announce_compilation(progress):
        first.design.prepare()
        for method in study.methods.values():
            method.prepare(study.options.sets)
    require_variation(study, progress)
    require_no_mixing(study, workers)


def _plan(job: Job, prepare: Callable[[], None], workers: Workers, progress: Progress) -> Plan:
    """The first folder that holds this study or nothing, and what it lacks.

    A folder that is refused stays untouched.
    """

    def plan_for(out: Path, manifest: Manifest) -> Plan:
        where = Parts(out), job.backend.shard
        return Plan(out, manifest, missing_chunks(job.study, manifest, *where, job.retry))

    has_power = bool(job.study.options.power)
    folders = (
        default_folders(job.runs, job.manifest, job.manifest.config["settings"])
        if job.out is None
        else [job.out]
    )
    for out in folders:
        if (stored := stored_manifest(out)) is None:
            require_free_summary(out, has_power)
            prepare()
            return plan_for(out, job.manifest)
        # First as if a `redo` that is under way were only to be resumed.
        for redo in (
            [(), job.manifest.redo] if _is_redoing(job, out, stored) else [job.manifest.redo]
        ):
            renewal = Renewal.of(stored, redo)
            kept_manifest = renewal.manifest_after(stored)
            found = compare(kept_manifest, job.manifest)
            of_files = changed_files(kept_manifest.files, job.study.fingerprints)
            if differences := list(dict.fromkeys(found.differences + of_files.differences)):
                continue
            require_free_summary(out, has_power)
            plan = plan_for(out, keeping_a_met_target(job.manifest, out, progress))
            # Finished results of our own methods are vouched for by their versions.
            if plan.chunks or renewal or job.study.fingerprints:
                prepare()
                kept = _without(job, renewal.dropped)
                doubtful = found.doubtful + of_files.doubtful
                differences = _changes(kept, out, doubtful, workers, progress)
            if differences:
                continue
            if not renewal:
                return plan
            trial = Trial(job.study, job.manifest, workers, job.backend.rules, progress)
            renewal.require_new_results(trial, out)
            renewal.carry_out(out, progress)
            return plan_for(out, plan.manifest)
    raise another_study(out, job.manifest, differences, job.takes_redo)


def _is_redoing(job: Job, out: Path, stored: Manifest) -> bool:
    """Whether the last command began this `redo`, and this one's share of it is not yet done."""
    if not job.manifest.redo or stored.redo != job.manifest.redo:
        return False
    return bool(missing_chunks(job.study, stored, Parts(out), job.backend.shard))


def _without(job: Job, keys: tuple[str, ...]) -> Job:
    methods = {key: method for key, method in job.study.methods.items() if key not in keys}
    return replace(job, study=replace(job.study, methods=methods)) if keys else job


def _changes(
    job: Job, out: Path, doubtful: list[str], workers: Workers, progress: Progress
) -> list[Difference]:
    try:
        return changed_results(job.study, out, doubtful, job.retry, workers, progress)
    except MachineError:
        if job.backend.name != "slurm" or doubtful:
            raise
        return []  # a login node may lack what the nodes have, and each task checks for itself


def _compute(job: Job, plan: Plan, workers: Workers, progress: Progress) -> None:
    study, shard, rules = job.study, job.backend.shard, job.backend.rules
    parts, request, chunks = Parts(plan.out), plan.manifest.request, plan.chunks
    # Plug-ins always run on the workers, which import them afresh, and whose crash is survived.
    here_first = isinstance(workers, Processes) and not (study.fingerprints or rules.need_a_worker)
    while chunks:
        run_chunks(chunks, parts, workers, rules, progress, here_first)
        here_first = False
        # Only a target error can call for more than was planned.
        chunks = [] if request.mcse is None else missing_chunks(study, plan.manifest, parts, shard)
    _require_the_same_files(study, plan.out)


def _require_the_same_files(study: Study, out: Path) -> None:
    files = read_manifest(out).files if study.fingerprints else {}
    if differences := changed_files(files, study.fingerprints).differences:
        raise another_study(out, read_manifest(out), differences)


def _submit(job: Job, out: Path, manifest: Manifest, progress: Progress) -> None:
    study, request, settings = job.study, manifest.request, job.backend.slurm
    tasks = min(settings.tasks, study.reps if request.mcse is None else len(study.scenarios))

    def lacks(shard: Shard, retry: bool) -> bool:
        return bool(missing_chunks(study, manifest, Parts(out), shard, retry))

    task = partial(_slurm_task, replace(job, manifest=manifest), out.resolve())
    array = slurm.Array(digest(request.work()), tasks, task, lacks)
    try:
        slurm.run_array(out, array, settings, progress, job.retry)
    except MachineError:
        write_summary(out, manifest)
        raise


def _slurm_task(job: Job, out: Path, shard: Shard) -> None:
    study, manifest, progress = job.study, job.manifest, Lines()
    job = replace(job, backend=replace(job.backend, shard=shard))
    chunks = missing_chunks(study, manifest, Parts(out), shard, job.retry)
    with watching(study), job.backend.workers(progress) as workers:
        # A file that a plug-in imports or reads may have been edited while the task was queued.
        _require_the_same_files(study, out)
        if differences := changed_results(study, out, [], job.retry, workers, progress):
            raise another_study(out, manifest, differences)
        _compute(job, Plan(out, manifest, chunks), workers, progress)
    if not missing_chunks(study, manifest, Parts(out), Shard()):
        write_summary(out, manifest)
