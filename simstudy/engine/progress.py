"""How a run tells the user how it goes."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any, TypeVar

from simstudy.errors import warn

Step = TypeVar("Step")

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_STEPS = 10, 2
_MOST_WARNINGS = 10


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    """Hears how a run goes. This one keeps quiet, but for warnings."""

    def __init__(self) -> None:
        self._warned: set[str] = set()

    def expect(self, replicates: int) -> None:
        """More replicates have been found to be missing."""

    def advance(self, replicates: int) -> None:
        """Replicates have been stored."""

    def say(self, message: str) -> None:
        """Something that the user should know."""

    def warn_once(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(message)
            warn(message)


class Expected(Progress):
    """For one of several studies, whose replicates the whole has been told to expect."""

    def __init__(self, whole: Progress) -> None:
        self._whole = whole

    def advance(self, replicates: int) -> None:
        self._whole.advance(replicates)

    def say(self, message: str) -> None:
        self._whole.say(message)

    def warn_once(self, message: str) -> None:
        self._whole.warn_once(message)


class Lines(Progress):
    """Plain lines on standard error, for a log or a notebook."""

    def __init__(self) -> None:
        super().__init__()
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


def announced(
    steps: Sequence[Step], progress: Progress, kind: str, name: Callable[[Step], str] = str
) -> Iterator[Step]:
    """The steps in turn. Where they are slow, it says which one has been reached."""
    shown = monotonic()
    for number, step in enumerate(steps, 1):
        if monotonic() - shown >= _SECONDS_BETWEEN_STEPS:
            progress.say(f"{kind} {number} of {len(steps)}: {name(step)}.")
            shown = monotonic()
        yield step


@contextmanager
def announce_compilation(progress: Progress) -> Iterator[None]:
    """Say so, once, if Numba starts to compile in this block."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                progress.say(
                    "Compiling the code for these methods, which is kept for later runs. It can "
                    "take a minute."
                )
            self.said = True

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
