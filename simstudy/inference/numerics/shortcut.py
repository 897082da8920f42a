"""All that we use of Numba's private parts. `jit.py` comes here only on a tested release."""

import pickle
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from simstudy.inference.numerics.kernel_cache import module_folder, short_hash

_CHECKSUM = 4  # bytes
_OWN_STATE = ("_ZN08NumbaEnv", "numba.dynamic.globals")


def kernel(function: Callable[..., Any], for_python: bool, options: dict[str, Any]) -> Any:
    """Kernels call a version of it that has no machine code of its own: see `_ForCallers`."""
    inner = numba.njit(**options, **FOR_CALLERS)(function)
    inner._cache = _Store(function, "inner")
    template, made = inner.get_call_template, inner
    if for_python:
        made = numba.njit(**options, pipeline_class=_compiler(_ForPython))(function)
        made._cache, made.get_overload = _Store(function, "whole"), inner.get_overload
    # Numba would compile the function again for every constant that a kernel passes to it.
    made.get_call_template = lambda args, kws: template(tuple(map(_general, args)), kws)
    return made


class _ForCallers(JITCodeLibrary):  # type: ignore[misc]
    """A function's code, left for the kernel that Python calls to optimise and to assemble.

    Numba would do both for each function with all that it calls, and so again at every level.
    """

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        whole = self._shared_module = self._final_module
        for function in whole.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # several callers may bring it
        # Numba looks for these in the module that it assembles.
        needed = (str(one) for one in whole.global_variables if one.name.startswith(_OWN_STATE))
        self._final_module = llvm.parse_assembly(
            "\n".join([str(self._codegen._create_empty_module(self.name)), *needed])
        )


class _ForPython(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Numba would first inline all that it must, before any of that has been simplified."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _compiler(kind: type[JITCodeLibrary]) -> type[Compiler]:
    class WithOwnLibrary(Compiler):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
            library = kind(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

    return WithOwnLibrary


FOR_CALLERS = {"pipeline_class": _compiler(_ForCallers), "no_cpython_wrapper": True}


def _general(argument: Any) -> Any:
    """A Numba type with the values of its constants forgotten."""
    if isinstance(argument, numba.types.BaseTuple):
        items = [_general(item) for item in argument]
        return numba.types.BaseTuple.from_types(items, getattr(argument, "instance_class", None))
    return numba.types.unliteral(argument)


class _Store:
    """In place of Numba's cache: a file for each signature, so there is no index to lock.

    Numba's own would first import its whole compiler and SciPy's BLAS, which no load needs.
    """

    def __init__(self, function: Callable[..., Any], version: str) -> None:
        self._function, self._version = function, version

    @property
    def cache_path(self) -> str:
        return str(module_folder(self._function.__module__))

    def _file(self, signature: Any) -> Path:
        name = f"{self._function.__name__}-{short_hash(self._version, str(signature))}.nbc"
        return Path(self.cache_path, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None if it is missing or damaged. Numba then compiles the kernel, and saves it."""
        try:
            stored = self._file(signature).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM], stored[_CHECKSUM:]
        if checksum != zlib.crc32(content).to_bytes(_CHECKSUM) or not content:
            return None
        own_signature, reduced = pickle.loads(content)
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *reduced) if own_signature == signature else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        content, file = dumps((signature, result._reduce())), self._file(signature)
        draft = file.with_name(uuid.uuid4().hex)
        with suppress(OSError):  # a full disk costs only time here
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(zlib.crc32(content).to_bytes(_CHECKSUM) + content)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)
