"""Progress on standard error: a bar in a terminal, and plain lines anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from simstudy.engine.progress import Lines, Progress


class _Bar(Progress):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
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
        yield Lines() if shown else Progress()
        return
    bar = _Bar()
    try:
        yield bar
    finally:
        bar.display.stop()
