"""How kernels are compiled and cached.

No kernel uses fast-math, so its sums run in one order on every processor.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from simstudy.folders import cache_folder

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_SIBLING_IMPORT = re.compile(r"^from simstudy\.inference\.(\w+) import", re.MULTILINE)


@cache
def _source_hash(module: str) -> str:
    """A hash of a module of this package and of the siblings that it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = "".join(_source_hash(sibling) for sibling in _SIBLING_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:16]


def _compile(function: Function, **options: bool) -> Function:
    # Numba notices changes to a function's own file only, and would keep stale callees after an
    # upgrade. So each version of the sources gets its own folder, outside the installed package.
    module = function.__module__.rpartition(".")[2]
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / "compiled" / f"{module}-{_source_hash(module)}")
    try:
        decorate = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, decorate(function))
    finally:
        config.CACHE_DIR = users_folder


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function, _nrt=True)


def internal(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Like `internal`, for the few lines of an innermost loop."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)
