"""Chunks on a Dask cluster. Results come back to this process, so workers need no shared disk."""

import logging
import multiprocessing
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from time import monotonic
from typing import Any

import cloudpickle

from simstudy.engine.execution.workers import Value, Workers, deaf_to_interrupts
from simstudy.errors import InputError, MachineError

PATIENCE = 30  # seconds to wait for the scheduler, or for a worker when there is none
_RESUME = "Finished work is kept, and the same command resumes it."


def leave_if_a_starting_worker() -> None:
    """A local worker imports the user's script, and without a guard that runs the study again."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)  # the script's own process says why


class DaskWorkers(Workers):
    def __init__(self, scheduler: str | None, local_workers: int) -> None:
        super().__init__()
        self._address, self._local_workers = scheduler, local_workers

    def _start(self) -> None:
        import distributed

        self.deaths = (distributed.KilledWorker, CancelledError)
        address = self._local_cluster() if self._address is None else self._address
        try:
            client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
            self._client = self._cleanup.enter_context(client)
            client.wait_for_workers(1, timeout=PATIENCE)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler with a worker answers at {address}. Check the address."
            ) from None
        self._executor = client.get_executor(pure=False)
        self._release, self._run = _sent_by_value()
        self._our_release = self._release()
        self._last_seen = self._counted = monotonic()
        self._count_threads()

    def _local_cluster(self) -> Any:
        import distributed

        try:
            with deaf_to_interrupts():
                cluster = distributed.LocalCluster(
                    n_workers=self._local_workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL,
                )
        except RuntimeError:
            raise InputError(
                "Dask's workers did not start. Each imports your script, so call simstudy under "
                '`if __name__ == "__main__":`.'
            ) from None
        return self._cleanup.enter_context(cluster)

    def _count_threads(self) -> None:
        """A cluster may grow, shrink, or lose its scheduler."""
        try:
            threads = sum(self._client.nthreads(callback_timeout=PATIENCE).values())
        except (OSError, RuntimeError, AttributeError):  # a closed client has no scheduler
            raise MachineError(f"The Dask scheduler is gone. Start it again. {_RESUME}") from None
        self.count, self._counted = max(threads, 1), monotonic()
        if threads:
            self._last_seen = self._counted
        elif self._counted > self._last_seen + PATIENCE:
            raise MachineError(
                f"The Dask cluster has had no workers for {PATIENCE} seconds. See their logs, and "
                f"start some. {_RESUME}"
            )

    def submit(self, function: Callable[..., Value], *arguments: Any) -> "Future[Value]":
        if monotonic() > self._counted + 5 or self._client.status != "running":
            self._count_threads()
        # As bytes, the scheduler need not import it, and Dask cannot take its dataclasses apart.
        task = cloudpickle.dumps(partial(function, *arguments))
        future: Future[Value] = self._executor.submit(partial(self._run, task, self._our_release))
        return future

    def finished(self, futures: Collection["Future[Value]"]) -> set["Future[Value]"]:
        while not (done := wait(futures, 2, FIRST_COMPLETED).done):
            self._count_threads()
        for future in done:
            error = None if future.cancelled() else future.exception()
            if isinstance(error, ImportError):
                raise MachineError(
                    f"A Dask worker cannot run the study: {error}. Give every worker the same "
                    f"packages as this process. {_RESUME}"
                )
        return done


def _sent_by_value() -> tuple[Callable[[], str], Callable[[bytes, str], Any]]:
    """Nested functions travel as code, so they run whichever simstudy a worker has, or none."""

    def release() -> str:
        import hashlib
        from pathlib import Path

        import simstudy

        sources = sorted(Path(simstudy.__file__).parent.rglob("*.py"))
        text = "".join(path.read_text(encoding="utf-8") for path in sources)
        return f"{simstudy.__version__} ({hashlib.sha256(text.encode()).hexdigest()[:7]})"

    def run(task: bytes, wanted: str) -> Any:
        import pickle

        if (found := release()) != wanted:  # in every task, since workers may join at any time
            raise ImportError(f"it has simstudy version {found}, and this process has {wanted}")
        return pickle.loads(task)()

    return release, run
