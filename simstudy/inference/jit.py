"""How kernels are compiled and cached.

No kernel uses fast-math, so its sums run in one order on every processor.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic
from numpy.typing import NDArray

from simstudy.files import lock
from simstudy.folders import cache_folder

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(r"^from (simstudy\.inference\.\w+) import", re.MULTILINE)


@cache
def _source_hash(module: str) -> str:
    """A hash of one of our modules, and of the inference modules that it imports."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = "".join(map(_source_hash, _OWN_IMPORT.findall(source)))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:16]


@cache
def _processor() -> str:
    """A name for what the compiled code runs on. Nodes of a cluster differ, and share a disk."""
    config: Any = numba.config
    name = config.CPU_NAME or llvm.get_host_cpu_name()
    features = config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    return f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


def _compile(function: Function, **options: bool) -> Function:
    # Numba notices changes to a function's own file only, and would keep stale callees after an
    # upgrade. So each version of the sources gets its own folder, outside the installed package.
    module = function.__module__
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    folder = cache_folder() / "compiled" / _processor() / f"{module}-{_source_hash(module)}"
    config.CACHE_DIR = str(folder)
    try:
        decorate = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        kernel = decorate(function)
    finally:
        config.CACHE_DIR = users_folder
    if hasattr(kernel, "get_call_template"):  # it has none under NUMBA_DISABLE_JIT
        # Numba would compile the function again for every constant that a kernel passes to it.
        template = kernel.get_call_template
        kernel.get_call_template = lambda args, kws: template(tuple(map(_general, args)), kws)
        _save_under_lock(kernel, folder)
    return cast(Function, kernel)


def _save_under_lock(kernel: Any, folder: Path) -> None:
    """Numba's index has no lock, so two processes could give two kernels one file."""
    save = kernel._cache.save_overload

    def locked_save(signature: Any, compiled_code: Any) -> None:
        with lock(folder, "index"):
            save(signature, compiled_code)

    kernel._cache.save_overload = locked_save


def _general(argument: Any) -> Any:
    """A Numba type with the values of its constants forgotten."""
    if isinstance(argument, numba.types.BaseTuple):
        items = [_general(item) for item in argument]
        return numba.types.BaseTuple.from_types(items, getattr(argument, "instance_class", None))
    return numba.types.unliteral(argument)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function, _nrt=True, forceinline=False)


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes arrays."""
    return _compile(function, _nrt=True, no_cpython_wrapper=True, forceinline=False)


def internal(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=False)


def inlined(function: Function) -> Function:
    """Like `internal`, for the few lines of an innermost loop."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _out_of_line(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.none(), mark


# Keeps the calling function from being copied into its callers. Numba optimises a function again
# at every level above it, so a few copies of a long one add minutes to the first run.
out_of_line: Callable[[], None] = intrinsic(_out_of_line)
