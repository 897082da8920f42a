"""Where chunks run: in this process, or in joblib's worker processes."""

import itertools
import multiprocessing
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from math import inf
from pathlib import Path
from typing import Any, Literal, TypeVar

from threadpoolctl import threadpool_limits

from simstudy.engine.execution.trail import (
    SECONDS_BETWEEN_LOOKS,
    Position,
    Stalls,
    position,
    trails_folder,
    watched_from_outside,
    with_trail,
)
from simstudy.engine.study import Study
from simstudy.errors import MachineError

Value = TypeVar("Value")
Cause = Literal["death", "timeout", "another's timeout"]

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class LostWorkError(MachineError):
    """A task's process ended before the task did."""

    def __init__(self, cause: Cause, position: Position | None = None, status: str = "") -> None:
        """`position` is the call that it was in, and `status` how the process ended, if known."""
        who = "A worker" if position is None else f"The process of {position.who}"
        super().__init__(f"{who} died: a crash or a lack of memory. Try a lower n_jobs.")
        self.cause, self.position, self.status = cause, position, status

    def __reduce__(self) -> tuple[Any, ...]:
        return LostWorkError, (self.cause, self.position, self.status)


class Workers:
    """The calling process as the only worker. Other back ends override what differs.

    Nothing starts until there is work, and everything stops at the end of the `with` block.
    """

    count = 1
    seconds_a_chunk = 2.0  # a worker hands in its results this often, so little can be lost

    def __init__(self) -> None:
        self._cleanup, self._started = ExitStack(), False

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: Any) -> None:
        self._started = False
        self._cleanup.close()

    @property
    def capacity(self) -> int:
        """How many tasks should be under way at once."""
        return self.count

    def start(self) -> None:
        if not self._started:
            self._start()
            self._started = True

    def _start(self) -> None:
        self._cleanup.enter_context(threadpool_limits(1))

    def submit(self, function: Callable[..., Value], *arguments: Any) -> "Future[Value]":
        future: Future[Value] = Future()
        try:
            future.set_result(function(*arguments))
        except LostWorkError as lost:  # a method's own process has died
            future.set_exception(lost)
        return future

    def finished(self, futures: Collection["Future[Value]"]) -> set["Future[Value]"]:
        """Wait for at least one."""
        return wait(futures, return_when=FIRST_COMPLETED).done

    def result(self, future: "Future[Value]") -> Value:
        """Of one that has finished. It raises `LostWorkError` if its worker died."""
        return future.result()

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Run a function on one worker, and wait for it."""
        self.start()
        return self.result(self.finished([self.submit(function, *arguments)]).pop())

    def call_again(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """The same, for work that may be what kills workers."""
        return self.call(function, *arguments)


class Processes(Workers):
    """`say` hears of a call that seems to hang. One that passes `timeout` seconds is ended."""

    def __init__(self, count: int, say: Callable[[str], None], timeout: float | None) -> None:
        super().__init__()
        self.count, self._stalls, self._timeout = count, Stalls(say), timeout or inf
        self._trails: dict[Future[Any], Path] = {}
        self._ended: dict[Future[Any], Cause] = {}  # by this process, for one's timeout
        self._numbers = itertools.count()

    def _start(self) -> None:
        self._folder = self._cleanup.enter_context(trails_folder())
        self._lifeline, ours = multiprocessing.Pipe(duplex=False)
        self._cleanup.enter_context(self._lifeline)
        self._cleanup.enter_context(ours)
        self._start_pool()
        # Workers never outlive a run: they would keep plug-in code that has since been edited.
        self._cleanup.callback(self._kill_pool)

    def _start_pool(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(
            self.count, env=ONE_THREAD, initializer=_follow_parent, initargs=(self._lifeline,)
        )
        with deaf_to_interrupts(), _as_no_daemon():
            self._pool.submit(int)  # the first task starts every process

    def _kill_pool(self) -> None:
        """It first lets loky's thread take up each task, or that would die of a KeyError."""
        deadline = time.monotonic() + 1
        for future in self._trails:
            while not (future.running() or future.done()) and time.monotonic() < deadline:
                time.sleep(0.001)
        self._pool.shutdown(kill_workers=True)

    def submit(self, function: Callable[..., Value], *arguments: Any) -> "Future[Value]":
        import cloudpickle

        cloudpickle.dumps(arguments)  # loky's own thread would bury the reason why it cannot
        trail = self._folder / str(next(self._numbers))
        future: Future[Value]
        try:
            future = self._pool.submit(with_trail, trail, function, *arguments)
        except _pool_errors():
            self._pool.shutdown(kill_workers=True)
            self._start_pool()
            future = self._pool.submit(with_trail, trail, function, *arguments)
        self._trails[future] = trail
        return future

    def finished(self, futures: Collection["Future[Value]"]) -> set["Future[Value]"]:
        while not (done := wait(futures, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done):
            seconds = {future: self._stalls.look(self._trails[future]) for future in futures}
            if overdue := [future for future in futures if seconds[future] > self._timeout]:
                self._ended |= dict.fromkeys(futures, "another's timeout")
                self._ended |= dict.fromkeys(overdue, "timeout")
                self._kill_pool()
        return done

    def result(self, future: "Future[Value]") -> Value:
        trail, cause = self._trails.pop(future), self._ended.pop(future, "death")
        try:
            return future.result()
        except _pool_errors() as error:
            status = re.search(r"exit codes of the workers are \{(SIG\w+|EXIT\(\d+\))", str(error))
            raise LostWorkError(cause, position(trail), status[1] if status else "") from None
        finally:
            self._stalls.forget(trail)
            with suppress(OSError):  # on Windows, a worker that is being ended may still hold it
                trail.unlink()


def watching(study: Study) -> AbstractContextManager[None]:
    """So that a plug-in that crashes or hangs in this very process is named."""
    return watched_from_outside() if study.dependencies else nullcontext()


def _pool_errors() -> tuple[type[Exception], ...]:
    from joblib.externals.loky.process_executor import BrokenProcessPool, ShutdownExecutorError

    return BrokenProcessPool, ShutdownExecutorError


@contextmanager
def _as_no_daemon() -> Iterator[None]:
    """A daemonic process may start no others, which it could leave behind. Ours follow it."""
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = was_daemon


def _follow_parent(lifeline: Any) -> None:
    """End this worker if the run is killed outright. Every system then closes the run's pipe."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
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
