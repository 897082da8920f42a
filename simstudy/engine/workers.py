"""Where chunks run: in this process, or in joblib's worker processes."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.engine.chunks import Chunk, Results
from simstudy.engine.runner import run_chunk

# A worker hands in what it has this often, which bounds what an interruption can lose.
SECONDS_A_CHUNK = 2.0
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Workers:
    """The calling process as the only worker. Other back ends override what differs."""

    count = 1
    deaths: tuple[type[BaseException], ...] = ()  # what a future raises if its worker died

    def __init__(self) -> None:
        self._cleanup = ExitStack()

    def __enter__(self) -> "Workers":
        self._cleanup.enter_context(threadpool_limits(1))
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.close()

    def submit(self, chunk: Chunk) -> "Future[Results]":
        future: Future[Results] = Future()
        future.set_result(run_chunk(chunk, SECONDS_A_CHUNK))
        return future


class Processes(Workers):
    def __init__(self, count: int) -> None:
        from joblib.externals.loky import BrokenProcessPool

        self.count, self.deaths = count, (BrokenProcessPool,)
        self._pool: Any = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: Any) -> None:
        # Workers never outlive a run: they would keep plug-in code that has since been edited.
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def submit(self, chunk: Chunk) -> "Future[Results]":
        from joblib.externals.loky import ProcessPoolExecutor

        if self._pool is not None:
            try:
                return self._start(chunk)
            except self.deaths:
                self.__exit__()
        self._pool = ProcessPoolExecutor(self.count, env=ONE_THREAD, initializer=_follow_parent)
        with deaf_to_interrupts():
            return self._start(chunk)

    def _start(self, chunk: Chunk) -> "Future[Results]":
        future: Future[Results] = self._pool.submit(run_chunk, chunk, SECONDS_A_CHUNK)
        return future


def _follow_parent() -> None:
    """End this worker if the run is killed outright, so that it does not linger."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def deaf_to_interrupts() -> Iterator[None]:
    """Processes started here ignore Ctrl-C, which is the parent's to handle."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
