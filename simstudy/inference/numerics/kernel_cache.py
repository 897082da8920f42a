"""Where compiled kernels are kept, and how they are loaded quickly.

It uses private parts of Numba, so pyproject.toml holds Numba to the releases that it has run with.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys

from simstudy.files import lock
from simstudy.folders import cache_folder

_config: Any = numba.config
_ROOT = Path(__file__).parents[__name__.count(".")]  # the folder that holds the package
# Parsing every file would add a tenth of a second to each command.
_IMPORT = re.compile(r"^(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


class KernelCache:
    """In place of Numba's own, which it opens only if the kernel is used.

    Numba notices changes to a function's own file only, and would keep stale callees after an
    upgrade. So each version of the sources gets its own folder, outside the installed package.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._version = f"{function.__module__}-{_source_hash(function.__module__)}"

    @cached_property
    def _folder(self) -> Path:
        return cache_folder() / "compiled" / _processor() / self._version

    @cached_property
    def _numbas(self) -> Any:
        users_folder, _config.CACHE_DIR = _config.CACHE_DIR, str(self._folder)
        try:
            return FunctionCache(self._function)
        finally:
            _config.CACHE_DIR = users_folder

    @property
    def cache_path(self) -> str:
        return str(self._numbas.cache_path)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler and SciPy's BLAS, which no load needs."""
        rtsys.initialize(context)
        try:
            return self._numbas._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError), lock(self._folder, "index"):
                self._numbas.flush()  # so that the kernel is compiled and stored again
            return None

    def save_overload(self, signature: Any, compiled_code: Any) -> None:
        """Numba's index has no lock, so two processes could give two kernels one file."""
        numbas = self._numbas  # which makes the folder
        with suppress(OSError), lock(self._folder, "index"):  # a full disk costs only time here
            numbas.save_overload(signature, compiled_code)


@cache
def _file_of(module: str) -> Path | None:
    path = _ROOT.joinpath(*module.split("."))
    return next((f for f in (path / "__init__.py", path.with_suffix(".py")) if f.is_file()), None)


@cache
def _source(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's text, and the files of ours that it imports, however it spells that."""
    text, names = file.read_bytes(), []
    package = ".".join(file.parent.relative_to(_ROOT).parts)
    for source, imported in _IMPORT.findall(text.decode()):
        words = re.findall(r"[\w.]+", imported)
        if not source:
            names += words
        elif (module := resolve_name(source, package)).startswith("simstudy"):
            is_package = (own := _file_of(module)) is not None and own.stem == "__init__"
            names += [module, *(f"{module}.{word}" for word in words if is_package)]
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
    texts = (_source(file)[0] for file in sorted(reached, key=str))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


@cache
def _processor() -> str:
    """A name for what the compiled code runs on. Nodes of a cluster differ, and share a disk."""
    name = _config.CPU_NAME or llvm.get_host_cpu_name()
    features = _config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    return f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"
