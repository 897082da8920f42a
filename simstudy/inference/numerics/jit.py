"""How kernels are compiled.

No kernel uses fast-math, so its sums run in one order on every processor. There are two routes,
which give the same bits. The public one works on any Numba. The shortcut uses private parts, and
is taken only on the releases that it has been tested with: see docs/speed.md for what it buys.
"""

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from simstudy import one_off
from simstudy.inference.numerics.kernel_cache import module_folder, remove_damaged_files

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED = {"0.68"}
_config: Any = numba.config
IS_COMPILED = not _config.DISABLE_JIT
TAKES_SHORTCUT = (
    ".".join(numba.__version__.split(".")[:2]) in _TESTED
    and os.environ.get("SIMSTUDY_NUMBA") != "public"
)


class _Compiling(threading.local):
    def __init__(self) -> None:
        self.nested: list[AbstractContextManager[None]] = []


class _OneOff(event.Listener):  # type: ignore[misc]
    """Numba holds its lock while it compiles a kernel, or loads one."""

    _thread = _Compiling()

    def on_start(self, _: Any) -> None:
        self._thread.nested.append(one_off.work())
        self._thread.nested[-1].__enter__()

    def on_end(self, _: Any) -> None:
        if self._thread.nested:  # else the lock was taken before this listened
            self._thread.nested.pop().__exit__(None, None, None)


event.register("numba:compiler_lock", _OneOff())


def _options(makes_arrays: bool, inline: bool) -> dict[str, Any]:
    """Without `_nrt`, a function counts no references, and so is quicker."""
    private = {"_nrt": makes_arrays, "no_cfunc_wrapper": True} if TAKES_SHORTCUT else {}
    return {"error_model": "numpy", "forceinline": inline, **private}


def _compile(function: Function, for_python: bool, options: dict[str, Any]) -> Function:
    if not IS_COMPILED:
        return np.errstate(all="ignore")(function)  # compiled code gives inf and NaN in silence
    if TAKES_SHORTCUT:
        from simstudy.inference.numerics.shortcut import kernel

        return cast(Function, kernel(function, for_python, options))
    if not for_python:  # its code is stored within that of its callers
        return cast(Function, register_jitable(**options)(function))
    folder = module_folder(function.__module__)
    remove_damaged_files(folder)
    users_folder, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    finally:
        _config.CACHE_DIR = users_folder


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function, True, _options(makes_arrays=True, inline=False))


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes arrays."""
    return _compile(function, False, _options(makes_arrays=True, inline=False))


def internal(function: Function) -> Function:
    """Compile a function that only kernels call. It may neither make an array nor return one."""
    return _compile(function, False, _options(makes_arrays=False, inline=False))


def inlined(function: Function) -> Function:
    """Like `internal`, for the few lines of an innermost loop."""
    return _compile(function, False, _options(makes_arrays=False, inline=True))


def _shared(function: Function, options: dict[str, Any]) -> Function:
    if TAKES_SHORTCUT:
        from simstudy.inference.numerics.shortcut import FOR_CALLERS

        options |= FOR_CALLERS
    return cast(Function, register_jitable(**options)(function))


def everywhere(function: Function) -> Function:
    """A formula that both paths share: plain Python from Python, and inlined in a kernel."""
    return _shared(function, _options(makes_arrays=False, inline=True))


def generic(function: Function) -> Function:
    """Like `everywhere`, but it may make arrays, and be passed an `everywhere` function."""
    return _shared(function, _options(makes_arrays=True, inline=False))


def _out_of_line(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.none(), mark


# Keeps the calling function from being copied into its callers. Each copy is optimised, and on the
# public route again at every level above it, so a few of a long one slow the first run by much.
out_of_line: Callable[[], None] = intrinsic(_out_of_line) if IS_COMPILED else lambda: None
