"""Users' modules, read afresh for each study that a config names them in."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from simstudy.engine.plugins.fingerprint import is_library_file

_imported: set[str] = set()


def forget_plugins() -> None:
    """Make the next import read the user's files again, as they may have been edited."""
    for name in _imported:
        sys.modules.pop(name, None)
    _imported.clear()
    importlib.invalidate_caches()


@contextmanager
def tracking_imports(folders: Sequence[str | Path]) -> Iterator[None]:
    """Note the modules that this block loads from the user's folders, for `forget_plugins`."""
    before, writes_bytecode = set(sys.modules), sys.dont_write_bytecode
    # Cached bytecode would hide an edit that keeps the file's size and second.
    sys.dont_write_bytecode = writes_bytecode or bool(folders)
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_bytecode
        if folders:
            _imported.update(filter(_is_users_own, set(sys.modules) - before))


def _is_users_own(name: str) -> bool:
    """A namespace package has no file, only folders."""
    attributes = getattr(sys.modules.get(name), "__dict__", {})
    places = (
        [attributes["__file__"]] if attributes.get("__file__") else attributes.get("__path__", ())
    )
    return any(not is_library_file(place) for place in places)
