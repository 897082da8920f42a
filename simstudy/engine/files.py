"""Writing files whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


def lock(folder: Path, name: str) -> FileLock:
    """A lock that the system releases if its holder dies."""
    return FileLock(folder / ".locks" / name)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that replaces `path` if the block ends well. The caller holds a lock on `path`."""
    draft = path.with_name(f".{path.name}.draft")  # Parquet readers skip names with a leading dot
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with lock(path.parent, path.name), replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
