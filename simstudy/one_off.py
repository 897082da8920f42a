"""Work that is ours and done once, such as compiling. It is no part of any method's time."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

Pause = Callable[[], AbstractContextManager[None]]

count = 0  # how often such work has been done in this process
_pauses: ContextVar[tuple[Pause, ...]] = ContextVar("pauses", default=())


@contextmanager
def pausing(pause: Pause) -> Iterator[None]:
    """For whoever times the calls in this block: any such work is done within `pause`."""
    before = _pauses.set((*_pauses.get(), pause))
    try:
        yield
    finally:
        _pauses.reset(before)


@contextmanager
def work() -> Iterator[None]:
    global count
    count += 1
    with ExitStack() as paused:
        for pause in _pauses.get():
            paused.enter_context(pause())
        yield
