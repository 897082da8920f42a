"""Which call a chunk is in, kept in a small file, so that another process can name a crash or hang.

The file starts with one integer, which a chunk changes before every call, and then has a line of
JSON that says how to read it. This module needs only the standard library, since it is also the
script that watches a run with no workers.
"""

import json
import mmap
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")

BETWEEN_CALLS = -1
DESIGN = 0  # the place of the design's draw among a replicate's calls; the methods follow
SECONDS_BETWEEN_LOOKS = 0.2
SECONDS_TO_NOTICE = 10.0
IF_IT_CRASHES = "on_crash=count counts a crash that repeats as the method's failure"
IF_IT_HANGS = "timeout=SECONDS counts a call that takes longer as a failure"
_MARK = 8  # bytes

_trail: ContextVar[Path | None] = ContextVar("trail", default=None)
_in_a_chunk: ContextVar[bool] = ContextVar("in_a_chunk", default=False)


class Position(NamedTuple):
    method: str | None  # None for the design
    scenario: str
    rep: int

    @property
    def who(self) -> str:
        return "the design" if self.method is None else self.method


@contextmanager
def marks(scenario: str, methods: Sequence[str]) -> Iterator[memoryview]:
    """In a chunk. Before each call, set item 0 to rep·(1 + len(methods)) + the call's place."""
    if (path := _trail.get()) is None or _in_a_chunk.get():  # a method may run a study of its own
        yield memoryview(bytearray(_MARK)).cast("q")
        return
    with path.open("r+b") as file:
        file.write(BETWEEN_CALLS.to_bytes(_MARK, signed=True))
        file.write(json.dumps([scenario, list(methods)]).encode() + b"\n")
        file.flush()
        with mmap.mmap(file.fileno(), _MARK) as shared, memoryview(shared).cast("q") as mark:
            outside = _in_a_chunk.set(True)
            try:
                yield mark
            finally:
                mark[0] = BETWEEN_CALLS
                _in_a_chunk.reset(outside)


@contextmanager
def between_calls(mark: memoryview) -> Iterator[None]:
    """The call's clock starts again after this block."""
    call, mark[0] = mark[0], BETWEEN_CALLS
    try:
        yield
    finally:
        mark[0] = call


def position(path: Path) -> Position | None:
    try:
        with path.open("rb") as file:
            mark = int.from_bytes(file.read(_MARK), sys.byteorder, signed=True)
            scenario, methods = json.loads(file.readline())
    except (OSError, ValueError):  # no chunk has begun, or one is just beginning
        return None
    rep, place = divmod(mark, 1 + len(methods))
    return None if mark == BETWEEN_CALLS else Position([None, *methods][place], scenario, rep)


@contextmanager
def trails_folder() -> Iterator[Path]:
    # Windows removes no file that a watcher is just reading.
    with tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def leaving(path: Path) -> Iterator[None]:
    """The chunks that this thread runs in the block leave their trail in that file."""
    path.touch()
    before = _trail.set(path)
    try:
        yield
    finally:
        _trail.reset(before)


def with_trail(path: Path, function: Callable[..., Value], *arguments: Any) -> Value:
    with leaving(path):
        return function(*arguments)


class Stalls:
    """Times the calls on some trails, and names one that takes far longer than any before it."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._since: dict[Path, tuple[Position, float]] = {}
        self._longest: dict[str, float] = {}  # of the calls that have ended, or been named

    def look(self, path: Path) -> float:
        """For how many seconds the trail has been seen in its present call."""
        now, found = time.monotonic(), position(path)
        if path in self._since and self._since[path][0] != found:
            self.forget(path)
        if found is None:
            return 0.0
        seconds = now - self._since.setdefault(path, (found, now))[1]
        if seconds > max(SECONDS_TO_NOTICE, 10 * self._longest.get(found.who, 0.0)):
            self._longest[found.who] = seconds
            remedy = "mend it" if found.method is None else f"mend it or run again: {IF_IT_HANGS}"
            self._say(
                f"Still waiting, after {seconds:.0f} s, for {found.who} in {found.scenario}, "
                f"replicate {found.rep}. If it hangs, press Ctrl-C, and {remedy}."
            )
        return seconds

    def forget(self, path: Path) -> None:
        if (ended := self._since.pop(path, None)) is not None:
            call, started = ended
            seconds = time.monotonic() - started
            self._longest[call.who] = max(self._longest.get(call.who, 0.0), seconds)


@contextmanager
def watched_from_outside() -> Iterator[None]:
    """For plug-ins in the caller's own process, which could say nothing of its own end."""
    if _in_a_chunk.get():
        yield
        return
    with trails_folder() as folder:
        path = folder / "trail"
        command = [sys.executable, "-I", "-S", __file__, str(path)]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        with subprocess.Popen(command, start_new_session=True, **pipes) as watcher, leaving(path):
            try:
                yield
            finally:
                watcher.kill()


def _watch(path: Path) -> None:
    """Until standard input closes, which it does when the run's process ends."""

    def say(message: str) -> None:
        with suppress(OSError):
            print("".join(c if c.isprintable() else " " for c in message), file=sys.stderr)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    stalls, run = Stalls(say), threading.Thread(target=sys.stdin.read)
    run.start()
    while run.is_alive():
        stalls.look(path)
        run.join(SECONDS_BETWEEN_LOOKS)
    if (last := position(path)) is not None:
        ways = f" Mend it or run again: {IF_IT_CRASHES}, and {IF_IT_HANGS}."
        say(
            f"simstudy: The process ended while {last.who} was running, in {last.scenario}, "
            f"replicate {last.rep}. Finished work is kept.{'' if last.method is None else ways}"
        )
    shutil.rmtree(path.parent, ignore_errors=True)


if __name__ == "__main__":
    _watch(Path(sys.argv[1]))
