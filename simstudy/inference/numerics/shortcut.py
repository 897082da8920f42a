"""All that we use of Numba's private parts. `jit.py` comes here only on a tested release."""

import pickle
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from simstudy.inference.numerics.kernel_cache import module_folder, short_hash

_CHECKSUM = 4  # bytes


def kernel(function: Callable[..., Any], for_python: bool, options: dict[str, Any]) -> Any:
    made = numba.njit(no_cpython_wrapper=not for_python, **options)(function)
    made._cache = _Store(function)
    # Numba would compile the function again for every constant that a kernel passes to it.
    template = made.get_call_template
    made.get_call_template = lambda args, kws: template(tuple(map(_general, args)), kws)
    return made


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

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str:
        return str(module_folder(self._function.__module__))

    def _file(self, signature: Any) -> Path:
        return Path(self.cache_path, f"{self._function.__name__}-{short_hash(str(signature))}.nbc")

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
