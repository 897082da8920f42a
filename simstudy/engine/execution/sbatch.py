"""The keys under `slurm`, and how they reach sbatch through submitit."""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.engine.execution.missing import Shard
from simstudy.engine.settings import Settings, require
from simstudy.errors import InputError

# These say which cluster and account to use. The other SLURM_ variables describe an allocation.
_USERS_OWN = (
    "SBATCH_", "SLURM_ACCOUNT", "SLURM_CLUSTERS", "SLURM_CONF", "SLURM_JWT", "SUBMITIT_PREEMPT_",
)  # fmt: skip
# An option's variables, where that is not just SBATCH_ and its name. They outrank a script's lines.
_MEMORY = ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU")
_REQUEUE = ("SBATCH_REQUEUE", "SBATCH_NO_REQUEUE")
_VARIABLES = {
    "time": ("SBATCH_TIMELIMIT",),
    "array": ("SBATCH_ARRAY_INX",),
    "clusters": ("SBATCH_CLUSTERS", "SLURM_CLUSTERS"),
    "switches": ("SBATCH_REQ_SWITCH", "SBATCH_WAIT4SWITCH"),
    **dict.fromkeys(("mem", "mem_per_cpu", "mem_per_gpu"), _MEMORY),
    **dict.fromkeys(("requeue", "no_requeue"), _REQUEUE),
}
# Options that would hide a job from us, each with what to do in its place.
_OURS = {
    "array": "Set slurm.tasks and slurm.max_running",
    **dict.fromkeys(
        ("parsable", "quiet"), "Leave it out: the jobs' ids are in OUT/slurm/jobs.json"
    ),
    **dict.fromkeys(("test_only", "wrap", "help", "usage", "version"), "Leave it out"),
}


@dataclass(frozen=True)
class SlurmSettings(Settings):
    tasks: int
    max_running: int
    time: int | str  # for each task: minutes, or one of Slurm's spellings
    memory: str | None
    partition: str | None
    wait: bool
    extra: Mapping[str, Any]
    time_is_chosen: bool = False  # or else it yields to the user's SBATCH_TIMELIMIT

    def validate(self) -> None:
        require(1 <= self.tasks <= 1000, "slurm.tasks", self.tasks, "from 1 to the limit of 1,000")
        require(self.max_running >= 1, "slurm.max_running", self.max_running, "1 or more")
        require(self.minutes >= 1, "slurm.time", self.time, "1 minute or more")
        for name, text in (("memory", self.memory), ("partition", self.partition)):
            require((text or "").isprintable(), f"slurm.{name}", text, "on one line")
        for name, value in self.options.items():
            is_plain = re.fullmatch(r"\w+", name) and str(value).isprintable()
            rule = "an option of sbatch, with a value on one line"
            require(
                bool(is_plain) and not isinstance(value, Mapping),
                f"slurm.extra.{name}",
                value,
                rule,
            )
            if name in _OURS:
                raise InputError(
                    f"slurm.extra.{name} would keep simstudy from its tasks. {_OURS[name]}."
                )

    @property
    def _named(self) -> dict[str, Any]:
        named = {str(name).replace("-", "_"): value for name, value in self.extra.items()}
        return {"clusters" if name == "cluster" else name: value for name, value in named.items()}

    @property
    def options(self) -> dict[str, Any]:
        """Those of `extra` that are to be passed on. One that is false or null is left out."""
        return {
            name: ",".join(map(str, value)) if isinstance(value, list | tuple) else value
            for name, value in self._named.items()
            if value is not None and value is not False
        }

    @property
    def overruled(self) -> set[str]:
        """The user's variables that would beat a key, or an option that the run depends on."""
        names = [*self._named, "array"]
        keys = {"time": self.time_is_chosen, "mem": self.memory, "partition": self.partition}
        names += [name for name, value in keys.items() if value]
        return {one for name in names for one in _VARIABLES.get(name, [f"SBATCH_{name.upper()}"])}

    @property
    def clusters(self) -> str | None:
        """Where the tasks go, if that is not the default cluster."""
        variables = (name for name in _VARIABLES["clusters"] if name not in self.overruled)
        named = [self.options.get("clusters"), *map(os.environ.get, variables)]
        return next((str(one) for one in named if one), None)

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


def require_a_plain_path(folder: Path) -> None:
    if sign := re.search(r"[%\\\n\r]", str(folder.resolve())):
        raise InputError(
            f"Slurm would take the {sign[0]!r} in {folder.resolve()} for a pattern, and lose its "
            "logs. Choose an `out` without it."
        )


def submit_array(
    folder: Path, task: Callable[[Shard], None], shards: Sequence[Shard], settings: SlurmSettings
) -> dict[Shard, str]:
    """Each shard's job id."""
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
        wckey=None,  # a cluster that enforces them would refuse submitit's own
        additional_parameters=settings.options,
    )
    try:
        with _environment_for(settings):
            jobs = executor.map_array(task, shards)
    except submitit.core.utils.FailedJobError as error:
        raise InputError(
            f"Slurm refused the job: {str(error).strip()[-200:]}. Check the slurm.* keys."
        ) from None
    return {shard: str(job.job_id) for shard, job in zip(shards, jobs, strict=True)}


@contextmanager
def _environment_for(settings: SlurmSettings) -> Iterator[None]:
    """In an allocation, tasks would inherit its counts and its memory, and `srun` obeys them."""
    from submitit.helpers import clean_env

    names = {name for name in os.environ if name.startswith(_USERS_OWN)} - settings.overruled
    own = {name: os.environ[name] for name in names}
    with clean_env(extra_names=sorted(settings.overruled)):
        os.environ.update(own)
        yield
