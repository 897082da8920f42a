"""Where a study's missing work is done: here, on Dask or on Slurm."""

import signal
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from joblib import cpu_count

from simstudy.engine import slurm
from simstudy.engine.dask_workers import DaskWorkers
from simstudy.files import lock, replacing
from simstudy.engine.manifest import Manifest
from simstudy.engine.parts import Parts
from simstudy.engine.plan import Shard, missing_chunks
from simstudy.engine.schedule import Progress, run_chunks
from simstudy.engine.settings import build, convert, require
from simstudy.engine.stored import Run
from simstudy.engine.study import Study, digest
from simstudy.engine.workers import Processes, Workers
from simstudy.errors import InputError
from simstudy.reporting.progress import announce_compilation, open_progress
from simstudy.reporting.spreadsheet import csv_text


def worker_count(n_jobs: Any) -> int:
    jobs: int = convert("n_jobs", n_jobs, int)
    require(
        jobs != 0 and jobs <= 1024,
        "n_jobs",
        jobs,
        "from 1 to the limit of 1,024, or -1 for all cores",
    )
    return jobs if jobs > 0 else max(cpu_count() + 1 + jobs, 1)


@dataclass(frozen=True)
class Backend:
    name: str
    jobs: int
    shard: Shard
    scheduler: str | None
    slurm: slurm.SlurmSettings

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Backend":
        name = convert("backend", config["backend"], Literal["local", "dask", "slurm"])
        scheduler, shard = (
            convert("scheduler", config["scheduler"], str | None),
            Shard.parse(config["shard"]),
        )
        require(
            scheduler is None or name == "dask", "backend", name, "dask for a scheduler to apply"
        )
        require(
            shard == Shard() or name != "slurm",
            "shard",
            config["shard"],
            "left out with backend=slurm",
        )
        if name != "local" and not find_spec("distributed" if name == "dask" else "submitit"):
            raise InputError(
                f"backend={name} needs an extra. Install it: pip install 'simstudy[cluster]'."
            )
        if name == "slurm":
            slurm.require_slurm()
        return cls(
            name,
            worker_count(config["n_jobs"]),
            shard,
            scheduler,
            build(slurm.SlurmSettings, config["slurm"], "slurm"),
        )

    def workers(self) -> Workers:
        if self.name == "dask":
            return DaskWorkers(self.scheduler, self.jobs)
        return Workers() if self.jobs == 1 else Processes(self.jobs)


def execute(
    study: Study, manifest: Manifest, out: Path, backend: Backend, progress: Progress
) -> Run:
    if backend.name == "slurm":
        _submit(study, manifest, out, backend.slurm, progress)
    else:
        _compute(study, manifest, out, backend.shard, backend.workers(), progress)
    return write_summary(out, manifest)


def write_summary(out: Path, manifest: Manifest) -> Run:
    run = Run(out, manifest)
    with lock(out, "summary"):  # while reading too, so that the last shard to end has the last word
        for name in ["summary", *["power"] * bool(manifest.study["power"])]:
            with replacing(out / f"{name}.csv") as draft:
                draft.write_text(csv_text(getattr(run, name)), encoding="utf-8")
    return run


def _prepare(study: Study, progress: Progress) -> None:
    with announce_compilation(progress):
        for component in (study.scenarios[0].design, *study.methods.values()):
            component.prepare()


def _compute(
    study: Study, manifest: Manifest, out: Path, shard: Shard, workers: Workers, progress: Progress
) -> None:
    parts = Parts(out)
    if chunks := missing_chunks(study, manifest.request, parts, shard):
        _prepare(study, progress)
        with workers:
            while chunks:
                run_chunks(chunks, parts, workers, progress)
                more = manifest.request.mcse is not None
                chunks = missing_chunks(study, manifest.request, parts, shard) if more else []


def _submit(
    study: Study, manifest: Manifest, out: Path, settings: slurm.SlurmSettings, progress: Progress
) -> None:
    request = manifest.request
    tasks = min(settings.tasks, study.reps if request.mcse is None else len(study.scenarios))

    def lacking() -> list[Shard]:
        shards = (Shard(number, tasks) for number in range(tasks))
        return [shard for shard in shards if missing_chunks(study, request, Parts(out), shard)]

    _prepare(study, progress)
    task = partial(_slurm_task, study, manifest, out.resolve())
    new, old = slurm.submit(out, digest(asdict(request)), task, lacking, settings)
    if new or old:
        progress.say(
            f"Submitted {len(new)} Slurm tasks; {len(old)} more are in the queue. Logs are in "
            f"{out / slurm.FOLDER}."
        )
    if settings.wait:
        slurm.wait_for(new + old)


def _slurm_task(study: Study, manifest: Manifest, out: Path, shard: Shard) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # submitit would ignore scancel for half a minute
    with open_progress() as progress:
        _compute(study, manifest, out, shard, Workers(), progress)
    if not missing_chunks(study, manifest.request, Parts(out), Shard()):
        write_summary(out, manifest)
