"""How kernels are compiled.

No kernel uses fast-math, so its sums run in one order on every processor. This module uses private
parts of Numba, so pyproject.toml holds Numba to the releases that it has run with.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from simstudy.inference.numerics.kernel_cache import KernelCache

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config


def _compile(function: Function, **options: bool) -> Function:
    if _config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code gives inf and NaN in silence
    kernel = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    kernel._cache = KernelCache(function)
    # Numba would compile the function again for every constant that a kernel passes to it.
    template = kernel.get_call_template
    kernel.get_call_template = lambda args, kws: template(tuple(map(_general, args)), kws)
    return cast(Function, kernel)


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


def _register(function: Function, **options: bool) -> Function:
    register = register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, register(function))


def everywhere(function: Function) -> Function:
    """A formula that both paths share: plain Python from Python, and inlined in a kernel."""
    return _register(function, _nrt=False, forceinline=True)


def generic(function: Function) -> Function:
    """Like `everywhere`, but it may make arrays, and be passed an `everywhere` function."""
    return _register(function, _nrt=True, forceinline=False)


def _out_of_line(typing_context: Any) -> Any:
    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.none(), mark


# Keeps the calling function from being copied into its callers. Numba optimises a function again
# at every level above it, so a few copies of a long one add minutes to the first run.
out_of_line: Callable[[], None] = (lambda: None) if _config.DISABLE_JIT else intrinsic(_out_of_line)
