"""Progress on standard error: a bar in a terminal, and plain lines in a log or a notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from simstudy.engine.schedule import Progress

_SECONDS_BETWEEN_LINES = 10


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class _Lines(Progress):
    def __init__(self) -> None:
        self._total = self._done = 0
        self._started = self._shown = monotonic()

    def expect(self, replicates: int) -> None:
        if self._total == 0:
            self._started = self._shown = monotonic()
            self.say(f"Running {replicates:,} replicates.")
        self._total += replicates

    def advance(self, replicates: int) -> None:
        self._done += replicates
        if monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self._shown = monotonic()
            left = (self._shown - self._started) * (self._total - self._done) / self._done
            self.say(f"{self._done:,} of {self._total:,} replicates, about {duration(left)} left.")

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)


class _Bar(Progress):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self.display = progress.Progress(
            progress.BarColumn(),
            progress.TextColumn("{task.completed:,} of {task.total:,} replicates,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
        )
        self._total = 0
        self._task = self.display.add_task("", total=0)

    def expect(self, replicates: int) -> None:
        self._total += replicates
        self.display.update(self._task, total=self._total)
        self.display.start()

    def advance(self, replicates: int) -> None:
        self.display.advance(self._task, replicates)

    def say(self, message: str) -> None:
        self.display.console.print(
            message, markup=False, highlight=False, emoji=False, soft_wrap=True
        )


@contextmanager
def open_progress(shown: bool = True) -> Iterator[Progress]:
    if not shown or not sys.stderr.isatty():
        yield _Lines() if shown else Progress()
        return
    bar = _Bar()
    try:
        yield bar
    finally:
        bar.display.stop()


@contextmanager
def announce_compilation(progress: Progress) -> Iterator[None]:
    """Say so, once, if Numba starts to compile in this block."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                progress.say(
                    "Compiling the kernels. This takes up to a minute, and happens only once."
                )
            self.said = True

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
