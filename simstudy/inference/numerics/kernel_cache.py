"""Where compiled kernels are kept.

Numba notices changes to a function's own file only, and would keep stale callees after an upgrade.
So each version of a module's sources gets its own folder, outside the installed package. The names
are short, since Windows allows a path 259 characters.
"""

import hashlib
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import llvmlite.binding as llvm
import numba
import numpy as np

from simstudy.folders import cache_folder

_ROOT = Path(__file__).parents[__name__.count(".")]  # the folder that holds the package
# Parsing every file would add a tenth of a second to each command.
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_SETTINGS = (  # the variables that change the compiled code
    "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_OPT", "NUMBA_BOUNDSCHECK",
    "SIMSTUDY_NUMBA",
)  # fmt: skip


def short_hash(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


def module_folder(module: str) -> Path:
    return cache_folder() / "compiled" / _platform() / _source_hash(module)


@cache
def remove_damaged_files(folder: Path) -> None:
    """Numba would raise on a pickle that was cut short, for good. Without it, it compiles again."""
    for file in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):  # another process may be at it too
            with file.open("rb") as content:
                content.seek(max(file.stat().st_size - 1, 0))
                is_whole = content.read(1) == pickle.STOP
            if not is_whole:
                file.unlink()


@cache
def _file_of(module: str) -> Path | None:
    path = _ROOT.joinpath(*module.split("."))
    return next((f for f in (path / "__init__.py", path.with_suffix(".py")) if f.is_file()), None)


@cache
def _source(file: Path) -> tuple[str, frozenset[Path]]:
    """A file's text, and the files of ours that it imports, however it spells that."""
    text, names = file.read_text(encoding="utf-8"), []
    package = ".".join(file.parent.relative_to(_ROOT).parts)
    for source, imported in _IMPORT.findall(text):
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
    texts = (_source(file)[0] for file in sorted(reached, key=Path.as_posix))
    return short_hash(module, *texts)


@cache
def _platform() -> str:
    """A name for what the compiled code runs on. Nodes of a cluster differ, and share a disk."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems, and Numba then uses none
        features = ""
    settings = (
        f"{name}={value}" for name, value in sorted(os.environ.items()) if name in _SETTINGS
    )
    versions = sys.version, numba.__version__, np.__version__
    return short_hash(llvm.get_host_cpu_name(), features, *versions, *settings)
