"""Where chunks run: in this process, or in joblib's worker processes."""

import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Value = TypeVar("Value")

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Workers:
    """The calling process as the only worker. Other back ends override what differs.

    Nothing starts until there is work, and everything stops at the end of the `with` block.
    """

    count = 1
    deaths: tuple[type[BaseException], ...] = ()  # what a future raises if its worker died

    def __init__(self) -> None:
        self._cleanup, self._started = ExitStack(), False

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: Any) -> None:
        self._started = False
        self._cleanup.close()

    def start(self) -> None:
        if not self._started:
            self._start()
            self._started = True

    def _start(self) -> None:
        self._cleanup.enter_context(threadpool_limits(1))

    def submit(self, function: Callable[..., Value], *arguments: Any) -> "Future[Value]":
        future: Future[Value] = Future()
        future.set_result(function(*arguments))
        return future

    def finished(self, futures: Collection["Future[Value]"]) -> set["Future[Value]"]:
        """Wait for at least one."""
        return wait(futures, return_when=FIRST_COMPLETED).done

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Run a function on one worker, and wait for it."""
        self.start()
        return self.finished([self.submit(function, *arguments)]).pop().result()


class Processes(Workers):
    def __init__(self, count: int) -> None:
        from joblib.externals.loky import BrokenProcessPool

        super().__init__()
        self.count, self.deaths = count, (BrokenProcessPool,)

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(self.count, env=ONE_THREAD, initializer=_follow_parent)
        # Workers never outlive a run: they would keep plug-in code that has since been edited.
        self._cleanup.callback(self._pool.shutdown, kill_workers=True)
        with deaf_to_interrupts():
            self._pool.submit(int)  # the first task starts every process

    def submit(self, function: Callable[..., Value], *arguments: Any) -> "Future[Value]":
        future: Future[Value]
        try:
            future = self._pool.submit(function, *arguments)
        except self.deaths:
            self._cleanup.close()
            self._start()
            future = self._pool.submit(function, *arguments)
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
