"""A study as a Slurm array job, through submitit. Each task runs one shard."""

import getpass
import json
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.engine.execution.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.engine.settings import Settings, require
from simstudy.errors import InputError, MachineError
from simstudy.files import lock, replacing

FOLDER = "slurm"
_ENDED = {"BF", "CA", "CD", "DL", "F", "NF", "OOM", "PR", "RV", "TO"}  # squeue's job state codes
# These say which cluster and account to use. The other SLURM_ variables describe an allocation.
_USERS_OWN = (
    "SBATCH_", "SLURM_ACCOUNT", "SLURM_CLUSTERS", "SLURM_CONF", "SLURM_JWT", "SUBMITIT_PREEMPT_",
)  # fmt: skip


@dataclass(frozen=True)
class SlurmSettings(Settings):
    tasks: int
    max_running: int
    time: int | str  # for each task: minutes, or one of Slurm's spellings
    memory: str | None
    partition: str | None
    wait: bool
    extra: Mapping[str, Any]

    def validate(self) -> None:
        require(1 <= self.tasks <= 1000, "slurm.tasks", self.tasks, "from 1 to the limit of 1,000")
        require(self.max_running >= 1, "slurm.max_running", self.max_running, "1 or more")
        require(self.minutes >= 1, "slurm.time", self.time, "1 minute or more")

    @property
    def minutes(self) -> int:
        """sbatch reads M, M:S, H:M:S, D-H, D-H:M and D-H:M:S, and rounds up."""
        if isinstance(self.time, int):
            return self.time
        match = re.fullmatch(r"(?:(\d{1,5})-)?(\d{1,9}(?::\d\d?){0,2})", self.time.strip())
        if match is None:
            raise InputError(
                f"slurm.time must be minutes, or a time such as 2:00:00 or 1-12, not {self.time!r}."
            )
        days, numbers = match[1], [int(number) for number in match[2].split(":")]
        if days is None and len(numbers) < 3:
            numbers.insert(0, 0)  # it starts with the minutes
        hours, minutes, seconds = [*numbers, 0, 0][:3]
        return (int(days or 0) * 24 + hours) * 60 + minutes + -(-seconds // 60)


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError(
            "backend=slurm needs sbatch, which is not on the PATH. Run on a login node."
        )


def queued_jobs() -> set[str]:
    """The user's tasks that have not ended, in hidden partitions too."""
    options = ["--all", "--array", "--noheader", "--format=%i %t", "--states=all"]
    # SQUEUE_PARTITION and its like would filter the list.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    done = subprocess.run(
        ["squeue", *options, f"--user={getpass.getuser()}"],
        capture_output=True,
        text=True,
        check=False,
        env=environment,
    )
    if done.returncode:
        raise InputError(f"squeue failed: {done.stderr.strip()[-200:]}. Check that Slurm is up.")
    rows = (line.strip().partition(" ") for line in done.stdout.splitlines())
    return {job for job, _, state in rows if state not in _ENDED}


class Submission(NamedTuple):
    """Job ids by shard."""

    new: dict[Shard, str]
    queued: dict[Shard, str]  # by an earlier command
    ended: dict[Shard, str]  # earlier tasks that left work undone, which is now among the new


def run_array(
    out: Path,
    request: str,
    task: Callable[[Shard], None],
    lacking: Callable[[bool], Sequence[Shard]],
    settings: SlurmSettings,
    progress: Progress,
    retry: bool = False,
) -> None:
    """Submit what is lacking, say so, and wait if told to. `lacking` takes `retry`."""
    sent = submit(out, request, task, lambda: lacking(retry), settings)
    if sent.ended and not retry:
        first = next(iter(sent.ended.values()))
        progress.warn_once(
            f"{len(sent.ended)} earlier Slurm tasks ended before their work did. See "
            f"{log_of(out, first)}."
        )
    if jobs := sent.new | sent.queued:
        progress.say(
            f"Submitted {len(sent.new)} Slurm tasks; {len(sent.queued)} more are in the queue. "
            f"Logs are in {out / FOLDER}."
        )
    if settings.wait:
        wait_for(jobs.values())
        if died := [jobs[shard] for shard in lacking(False) if shard in jobs]:
            raise MachineError(
                f"{len(died)} of {len(jobs)} Slurm tasks ended before their work did. See "
                f"{log_of(out, died[0])}. Finished work is kept, and the same command submits the "
                "rest."
            )


def submit(
    out: Path,
    request: str,
    task: Callable[[Shard], None],
    lacking: Callable[[], Sequence[Shard]],
    settings: SlurmSettings,
) -> Submission:
    """Submit the shards that lack work and are not queued."""
    folder = out / FOLDER
    folder.mkdir(exist_ok=True)
    with lock(out, FOLDER):
        record = folder / "jobs.json"
        jobs = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
        in_queue = queued_jobs()  # first: a task that ends in between is then found complete
        names = {shard: f"{request} {shard.number}/{shard.among}" for shard in lacking()}
        earlier = {shard: jobs[name] for shard, name in names.items() if name in jobs}
        queued = {shard: job for shard, job in earlier.items() if job in in_queue}
        ended = {shard: job for shard, job in earlier.items() if job not in in_queue}
        new = _sbatch(folder, task, [shard for shard in names if shard not in queued], settings)
        with replacing(record) as draft:
            jobs |= {names[shard]: job for shard, job in new.items()}
            draft.write_text(json.dumps(jobs), encoding="utf-8")
    return Submission(new, queued, ended)


def _sbatch(
    folder: Path, task: Callable[[Shard], None], shards: list[Shard], settings: SlurmSettings
) -> dict[Shard, str]:
    if not shards:
        return {}
    import submitit

    executor = submitit.SlurmExecutor(folder=folder.resolve())
    executor.update_parameters(
        job_name="simstudy",
        time=settings.minutes,
        mem=settings.memory,
        partition=settings.partition,
        array_parallelism=settings.max_running,
        cpus_per_task=1,
        signal_delay_s=10,
        additional_parameters=dict(settings.extra),
    )
    try:
        with _outside_any_allocation():
            jobs = executor.map_array(task, shards)
    except submitit.core.utils.FailedJobError as error:
        raise InputError(
            f"Slurm refused the job: {str(error).strip()[-200:]}. Check the slurm.* keys."
        ) from None
    return {shard: str(job.job_id) for shard, job in zip(shards, jobs, strict=True)}


@contextmanager
def _outside_any_allocation() -> Iterator[None]:
    """Inside one, tasks would inherit its counts of tasks and its memory, and `srun` obeys them."""
    from submitit.helpers import clean_env

    own = {name: value for name, value in os.environ.items() if name.startswith(_USERS_OWN)}
    with clean_env():
        os.environ.update(own)
        yield


def log_of(out: Path, job: str) -> Path:
    return out / FOLDER / f"{job}_0_log.err"


def wait_for(jobs: Collection[str]) -> None:
    pause = 0.5
    while queued_jobs() & set(jobs):
        time.sleep(pause)
        pause = min(pause * 1.2, 30)


def end_task_on_signals() -> None:
    """In a task. No signal may become an exception, which a method could take for its own."""
    from submitit import JobEnvironment

    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # submitit would ignore scancel for half a minute
    notice = signal.Signals[f"SIG{JobEnvironment.USR_SIG.removeprefix('SIG')}"]
    requeue_if_preempted = signal.getsignal(notice)

    def end(number: int, frame: Any) -> None:
        try:
            if callable(requeue_if_preempted):
                requeue_if_preempted(number, frame)
        finally:
            os._exit(1)  # parts are written whole or not at all

    signal.signal(notice, end)
