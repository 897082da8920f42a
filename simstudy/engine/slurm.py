"""A study as a Slurm array job, through submitit. Each task runs one shard."""

import getpass
import json
import shutil
import subprocess
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.files import lock, replacing
from simstudy.engine.plan import Shard
from simstudy.engine.settings import Settings, require
from simstudy.errors import InputError

FOLDER = "slurm"


@dataclass(frozen=True)
class SlurmSettings(Settings):
    tasks: int
    max_running: int
    time: int  # minutes for each task
    memory: str | None
    partition: str | None
    wait: bool
    extra: Mapping[str, Any]

    def validate(self) -> None:
        require(1 <= self.tasks <= 1000, "slurm.tasks", self.tasks, "from 1 to the limit of 1,000")
        require(self.max_running >= 1, "slurm.max_running", self.max_running, "1 or more")
        require(self.time >= 1, "slurm.time", self.time, "1 minute or more")


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError(
            "backend=slurm needs sbatch, which is not on the PATH. Run on a login node."
        )


def queued_jobs() -> set[str]:
    """The user's tasks that wait or run."""
    command = [
        "squeue",
        "--noheader",
        "--array",
        "--format=%i",
        f"--user={getpass.getuser()}",
        "--states=PD,R,S,CF",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"squeue failed: {done.stderr.strip()[-200:]}. Check that Slurm is up.")
    return set(done.stdout.split())


def submit(
    out: Path,
    request: str,
    task: Callable[[Shard], None],
    lacking: Callable[[], Sequence[Shard]],
    settings: SlurmSettings,
) -> tuple[list[str], list[str]]:
    """Submit the shards that lack work and are not queued. Returns the new and the old jobs."""
    import submitit

    folder = out / FOLDER
    folder.mkdir(exist_ok=True)
    with lock(out, FOLDER):
        record = folder / "jobs.json"
        jobs: dict[str, str] = (
            json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
        )
        queued = queued_jobs()  # first: a task that ends in between is then found complete
        names = {f"{request} {shard.number}/{shard.among}": shard for shard in lacking()}
        waiting = [jobs[name] for name in names if jobs.get(name) in queued]
        fresh = {name: shard for name, shard in names.items() if jobs.get(name) not in queued}
        if not fresh:
            return [], waiting
        executor = submitit.SlurmExecutor(folder=folder.resolve())
        executor.update_parameters(
            job_name="simstudy",
            time=settings.time,
            mem=settings.memory,
            partition=settings.partition,
            array_parallelism=settings.max_running,
            cpus_per_task=1,
            signal_delay_s=10,
            additional_parameters=dict(settings.extra),
        )
        try:
            submitted = [str(job.job_id) for job in executor.map_array(task, list(fresh.values()))]
        except submitit.core.utils.FailedJobError as error:
            raise InputError(
                f"Slurm refused the job: {str(error).strip()[-200:]}. Check the slurm.* keys."
            ) from None
        with replacing(record) as draft:
            draft.write_text(
                json.dumps(jobs | dict(zip(fresh, submitted, strict=True))), encoding="utf-8"
            )
    return submitted, waiting


def wait_for(jobs: Collection[str]) -> None:
    pause = 0.5
    while queued_jobs() & set(jobs):
        time.sleep(pause)
        pause = min(pause * 1.2, 30)
