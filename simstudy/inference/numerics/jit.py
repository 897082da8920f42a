"""How kernels are compiled, and where they are kept.

Numba notices a change to a kernel's own file only, and only by its date and size. So each kernel is
kept in a folder that is named after the text of its file and of this subpackage. A kernel may use
nothing of ours from any other file, which a test checks.
"""

import hashlib
import io
import pickletools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from simstudy import one_off
from simstudy.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
_IN_LANES = {"reassoc", "contract"}  # NaN and infinity keep their meaning


def compiled(function: Function) -> Function:
    """A kernel whose arithmetic runs as it is written, but that a·b + c may round only once."""
    return _kernel(function, fastmath={"contract"})


def in_lanes(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they run in vector lanes.

    Its lanes must run within one sample, or a sample's last digits would depend on its block.
    """
    return _kernel(function, fastmath=_IN_LANES)


def inlined(function: Function) -> Function:
    """A few lines that kernels share. They are compiled as part of each."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def subroutine(function: Function) -> Function:
    """A longer step that only kernels call."""
    return cast(Function, register_jitable(error_model="numpy", fastmath=_IN_LANES)(function))


def quietly(function: Function) -> Function:
    """NaN and infinity are ordinary values in a block, so NumPy need not warn of them."""
    return np.errstate(all="ignore")(function)


def _kernel(function: Function, **options: Any) -> Function:
    if _config.DISABLE_JIT:
        return quietly(function)
    users_folder, _config.CACHE_DIR = _config.CACHE_DIR, _folder(function.__code__.co_filename)
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    finally:
        _config.CACHE_DIR = users_folder


@cache
def _folder(source: str) -> str:
    """Its name is short, for Windows. It has the processor's too, since nodes may share a disk."""
    digest = hashlib.sha256(f"{llvm.get_host_cpu_name()} {numba.__version__}".encode())
    for file in (Path(source), *sorted(Path(__file__).parent.glob("*.py"))):
        digest.update(file.read_bytes())
    folder = cache_folder() / "compiled" / digest.hexdigest()[:12]
    for file in folder.glob("*/*.nb[ic]"):  # Numba would raise, for good, on one that was cut short
        with suppress(OSError):  # another process may be at it too
            if not _is_whole(file.read_bytes()):
                file.unlink()
    return str(folder)


def _is_whole(pickles: bytes) -> bool:
    """It only walks their opcodes, and so runs nothing."""
    stream = io.BytesIO(pickles)
    with suppress(ValueError):
        while list(pickletools.genops(stream)):
            if stream.tell() == len(pickles):
                return True
    return False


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
