"""How kernels are compiled and cached.

No kernel uses fast-math, so its sums run in one order on every processor. This module uses private
parts of Numba, so pyproject.toml holds Numba to the releases that it has run with.
"""

import ast
import hashlib
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from simstudy.files import lock
from simstudy.folders import cache_folder

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
_ROOT = Path(__file__).parents[__name__.count(".")]  # the folder that holds the package


def _file_of(module: str) -> Path | None:
    path = _ROOT.joinpath(*module.split("."))
    return next((f for f in (path / "__init__.py", path.with_suffix(".py")) if f.is_file()), None)


@cache
def _source(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's text, and the files of ours that it imports, however it spells that."""
    text, names = file.read_bytes(), []
    package = ".".join(file.parent.relative_to(_ROOT).parts)
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    files = (_file_of(name) for name in names if name.startswith("simstudy."))
    return text, frozenset(file for file in files if file is not None)


@cache
def _source_hash(module: str) -> str:
    """A hash of one of our modules, and of all that it imports, directly or not."""
    own = _file_of(module)
    assert own is not None
    reached, waiting = {own}, [own]
    while waiting:
        new = _source(waiting.pop())[1] - reached
        reached |= new
        waiting += new
    return hashlib.sha256(b"".join(_source(file)[0] for file in sorted(reached))).hexdigest()[:16]


@cache
def _processor() -> str:
    """A name for what the compiled code runs on. Nodes of a cluster differ, and share a disk."""
    name = _config.CPU_NAME or llvm.get_host_cpu_name()
    features = _config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    return f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


def _compile(function: Function, **options: bool) -> Function:
    if _config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code gives inf and NaN in silence
    # Numba notices changes to a function's own file only, and would keep stale callees after an
    # upgrade. So each version of the sources gets its own folder, outside the installed package.
    module = function.__module__
    users_folder = _config.CACHE_DIR
    folder = cache_folder() / "compiled" / _processor() / f"{module}-{_source_hash(module)}"
    _config.CACHE_DIR = str(folder)
    try:
        decorate = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        kernel = decorate(function)
    finally:
        _config.CACHE_DIR = users_folder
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
    """Compile a function that only kernels call.

    It counts no references, so it can neither make an array nor return one, even in a tuple.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=False)


def inlined(function: Function) -> Function:
    """Like `internal`, for the few lines of an innermost loop."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def everywhere(function: Function) -> Function:
    """A formula that both paths share: plain Python from Python, and inlined in a kernel."""
    options = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **options)(function))


def generic(function: Function) -> Function:
    """Like `everywhere`, but it may make arrays, and be passed an `everywhere` function."""
    options = {"error_model": "numpy", "_nrt": True, "forceinline": False}
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **options)(function))


def _out_of_line(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.none(), mark


# Keeps the calling function from being copied into its callers. Numba optimises a function again
# at every level above it, so a few copies of a long one add minutes to the first run.
out_of_line: Callable[[], None] = (lambda: None) if _config.DISABLE_JIT else intrinsic(_out_of_line)
