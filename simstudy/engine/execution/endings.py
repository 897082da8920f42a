"""Ctrl-C always stops the work, and a process that a plug-in ends never reports success."""

import ctypes
import os
import platform
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import NoReturn

_interrupts: list[int] = []


@contextmanager
def interruptible() -> Iterator[None]:
    """Compiled code turns Ctrl-C into another error, and a bare `except` swallows it."""

    def note(number: int, _: FrameType | None) -> NoReturn:
        _interrupts.append(number)
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as cleanup:
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            cleanup.callback(_interrupts.clear)
            cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, note))
        try:
            yield
        except Exception as error:
            stop_if_interrupted(error)
            raise
        stop_if_interrupted()


def stop_if_interrupted(error: BaseException | None = None) -> None:
    """If Ctrl-C was pressed within `interruptible`, or is behind this error."""
    if _interrupts or (error is not None and _is_from_an_interrupt(error)):
        raise KeyboardInterrupt


def _is_from_an_interrupt(error: BaseException | None) -> bool:
    seen = set()
    while not (error is None or isinstance(error, KeyboardInterrupt) or id(error) in seen):
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt)


@contextmanager
def failing_if_ended() -> Iterator[None]:
    """In this block, `os._exit(0)` ends the process with status 1, and so does C's `exit(0)`."""
    end, process = os._exit, os.getpid()

    def fail(status: int | None) -> NoReturn:
        end(status or int(os.getpid() == process))  # a forked child may well end so

    with ExitStack() as cleanup:
        if threading.current_thread() is threading.main_thread():
            os._exit = fail
            cleanup.callback(setattr, os, "_exit", end)
            if platform.libc_ver()[0] == "glibc":  # only there can a handler be taken off again
                cleanup.enter_context(_at_exit_of_c(process))
        yield


@contextmanager
def _at_exit_of_c(process: int) -> Iterator[None]:
    """Fortran's STOP ends a process in this way."""
    libc, owner, is_armed = ctypes.CDLL(None), ctypes.byref(ctypes.c_int()), True

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # type: ignore[untyped-decorator]
    def handler(_: int | None) -> None:
        if is_armed and os.getpid() == process:
            os._exit(1)

    libc["__cxa_atexit"](handler, None, owner)
    try:
        yield
    finally:
        is_armed = False
        libc["__cxa_finalize"](owner)  # it calls the owner's handlers, and forgets them
