"""Makes a folder that of one study, stress test or calibration, or refuses and leaves it be."""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from simstudy.errors import InputError
from simstudy.files import lock, write_whole
from simstudy.outputs import begin_ledger

Identity = dict[str, Any]  # in JSON's types


class Kind(NamedTuple):
    """A kind of folder."""

    noun: str
    record: str  # the file, JSON or YAML, that says which one it holds
    format: int
    files: tuple[str, ...]  # of the store, which may not be there without the record
    migrated: Callable[[Path, Identity], Identity] | None = None  # a record of an earlier format


def claim(
    folder: Path,
    kind: Kind,
    identity: Identity,
    join: Callable[[Identity], Identity] | None = None,
) -> Identity:
    """It returns the record. `join` makes that from a stored one, which must else be the same."""

    def record() -> Identity:
        if (stored := read_record(folder, kind)) is None:
            return identity
        if join is not None:
            return join(stored)
        require_same(folder, kind, stored, identity)
        return stored

    record()
    begin_ledger(folder)
    with lock(folder, kind.record):
        write_record(folder, kind, claimed := record())  # another run may have come first
    return claimed


def read_record(folder: Path, kind: Kind) -> Identity | None:
    """None for a new folder."""
    path = folder / kind.record
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder as `out`.")
    # A run that is starting beside this one writes its record first, so that is looked for last.
    taken = [name for name in kind.files if (folder / name).exists()]
    if not path.exists() and taken:
        raise InputError(f"{folder} has a {taken[0]} but no {kind.record}. Choose another `out`.")
    if not path.exists():
        return None
    try:
        text = path.read_text(encoding="utf-8")
        stored: Identity = json.loads(text) if path.suffix == ".json" else yaml.safe_load(text)
        if (found := stored.pop("format", 1)) < kind.format and kind.migrated is not None:
            stored = kind.migrated(folder, stored)
    except (ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError):
        raise damaged(path) from None
    if found > kind.format:
        raise InputError(
            f"{folder} has format {found}, and this release reads up to {kind.format}. "
            "Upgrade simstudy to open it."
        )
    return stored


def write_record(folder: Path, kind: Kind, record: Identity) -> None:
    """The caller holds the lock `kind.record`."""
    path, whole = folder / kind.record, {"format": kind.format, **record}
    text = json.dumps(whole, indent=1) + "\n" if path.suffix == ".json" else yaml.safe_dump(whole)
    write_whole(path, text)


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or not ours. Restore it, or choose another `out`.")


def require_same(folder: Path, kind: Kind, stored: Identity, identity: Identity) -> None:
    """A record may hold more than the identity."""
    there = {key: stored.get(key) for key in identity}
    if differences := list(differences_between(there, identity, "")):
        found = "; ".join(differences[:2])
        raise InputError(f"{folder} holds another {kind.noun}: {found}. Choose another `out`.")


def differences_between(
    there: Mapping[str, Any], here: Mapping[str, Any], prefix: str
) -> Iterator[str]:
    for key in {**there, **here}:
        old, new = there.get(key), here.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from differences_between(old, new, f"{prefix}{key}.")
        elif old != new and key == "code":
            yield f"the code of {prefix.rstrip('.')} has changed, or Python's version has"
        elif old != new:
            yield f"{prefix}{key} is {json.dumps(old)[:40]} there, and {json.dumps(new)[:40]} here"
