"""Chunks on a Dask cluster. Results come back to this process, so workers need no shared disk."""

import logging
from concurrent.futures import CancelledError, Future
from functools import partial
from time import monotonic
from typing import Any

from simstudy.engine.chunks import Chunk, Results
from simstudy.engine.runner import run_chunk
from simstudy.engine.workers import SECONDS_A_CHUNK, Workers, deaf_to_interrupts
from simstudy.errors import InputError

_PATIENCE = 30  # seconds to wait for the scheduler, and for its first worker


class DaskWorkers(Workers):
    def __init__(self, scheduler: str | None, local_workers: int) -> None:
        super().__init__()
        self._address, self._local_workers = scheduler, local_workers

    def __enter__(self) -> Workers:
        import distributed

        self.deaths = (distributed.KilledWorker, CancelledError)
        address: Any = self._address
        try:
            if address is None:
                with deaf_to_interrupts():
                    cluster = distributed.LocalCluster(
                        n_workers=self._local_workers,
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address="127.0.0.1:0",
                        silence_logs=logging.CRITICAL,
                    )
                address = self._cleanup.enter_context(cluster)
            client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
            self._client = self._cleanup.enter_context(client)
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (OSError, ValueError):
            self._cleanup.close()
            raise InputError(
                f"No Dask scheduler with a worker answers at {address}. Check the address."
            ) from None
        self._executor = client.get_executor(pure=False)
        self._count_threads()
        return self

    def _count_threads(self) -> None:
        self.count = max(sum(self._client.nthreads().values()), 1)
        self._counted = monotonic()

    def submit(self, chunk: Chunk) -> "Future[Results]":
        if monotonic() > self._counted + 5:  # a cluster may grow
            self._count_threads()
        # A partial keeps Dask from taking the chunk's dataclasses apart.
        future: Future[Results] = self._executor.submit(partial(run_chunk, chunk, SECONDS_A_CHUNK))
        return future
