"""Where a study runs: here, on Dask or on Slurm."""

import multiprocessing
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Literal

from joblib import cpu_count

from simstudy.engine.execution import slurm
from simstudy.engine.execution.dask_workers import DaskWorkers, leave_if_a_starting_worker
from simstudy.engine.execution.plan import Shard
from simstudy.engine.execution.workers import Processes, Workers
from simstudy.engine.settings import build, convert, require
from simstudy.errors import InputError


def worker_count(n_jobs: Any) -> int:
    jobs: int = convert("n_jobs", n_jobs, int)
    allowed = "from 1 to the limit of 1,024, or -1 for all cores"
    require(jobs != 0 and jobs <= 1024, "n_jobs", jobs, allowed)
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
        scheduler = convert("scheduler", config["scheduler"], str | None)
        shard = Shard.parse(config["shard"])
        if scheduler is not None:
            require(name == "dask", "backend", name, "dask for a scheduler to apply")
        if name == "slurm":
            require(shard == Shard(), "shard", config["shard"], "left out with backend=slurm")
        if name != "local" and not find_spec("distributed" if name == "dask" else "submitit"):
            raise InputError(
                f"backend={name} needs an extra. Install it: pip install 'simstudy[cluster]'."
            )
        if name == "slurm":
            slurm.require_slurm()
        settings = build(slurm.SlurmSettings, config["slurm"], "slurm")
        return cls(name, worker_count(config["n_jobs"]), shard, scheduler, settings)

    def workers(self) -> Workers:
        if self.name == "dask":
            leave_if_a_starting_worker()
        if self.scheduler is not None:
            return DaskWorkers(self.scheduler, self.jobs)
        if self.name == "dask" and not multiprocessing.current_process().daemon:
            return DaskWorkers(None, self.jobs)
        return local_workers(1 if self.name == "slurm" else self.jobs)


def local_workers(jobs: int) -> Workers:
    """A daemonic process may start no others."""
    return Workers() if jobs == 1 or multiprocessing.current_process().daemon else Processes(jobs)
