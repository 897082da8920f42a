"""The files that a verb gives its user. Only its own, unedited, are ever replaced or deleted.

A hidden ledger in each folder has the hash of every such file, and the verb that wrote it.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError, warn
from simstudy.files import lock, replacing, write_whole
from simstudy.ledger_migration import COPIES, earlier_observations, earlier_outputs

LEDGER = ".simstudy/written.json"
PRIVATE = "private"  # the folder for files that hold a user's observations
OWNER_ONLY = 0o600

Files = Mapping[str, str | bytes]  # contents, by path within a folder


class ClashError(InputError):
    """A file is in the way."""


class _Entry(NamedTuple):
    verb: str
    # Of what we wrote last and, in case that write was cut short, of what stood there before.
    # None if they are not known. The file may then have been edited, so a copy of it is kept.
    hashes: list[str] | None


@dataclass(frozen=True)
class Outputs:
    """One verb's files in one folder."""

    folder: Path
    verb: str

    def require_free(self, *patterns: str) -> None:
        """Before any work: refuse if a file that the verb is going to write is in the way."""
        self._require_a_folder()
        with self._lock() if self._ledger.exists() else nullcontext():
            entries = self._entries()
            for name in _matching(self.folder, *patterns):
                self._require_ours(name, entries)

    def write(self, files: Files, outdated: str | None = None, private: bool = False) -> list[Path]:
        """Write all of the files or, if one is in the way, none.

        The verb's other files that match the pattern `outdated` are deleted. It returns those that
        stay, since they have been edited. `private` files are for their owner's eyes alone.
        """
        contents = {k: v.encode() if isinstance(v, str) else v for k, v in files.items()}
        self._require_a_folder()
        with self._lock():
            if not self._ledger.exists():
                for path in earlier_observations(self.folder):
                    path.chmod(OWNER_ONLY)
            entries = self._entries()
            before = {name: _hash_of(self.folder / name) for name in contents}
            after = {name: hashlib.sha256(one).hexdigest() for name, one in contents.items()}
            changed = [name for name in contents if before[name] != after[name]]
            for name in changed:
                self._require_ours(name, entries)
            others = set(_matching(self.folder, outdated) if outdated else ()) - contents.keys()
            old = sorted(n for n in others if n in entries and entries[n].verb == self.verb)
            edited = [name for name in old if self._is_edited(name, entries[name])]
            deleted = [name for name in old if name not in edited]
            touched = (name for name in (*changed, *deleted) if name in entries)
            self._keep_copies([name for name in touched if entries[name].hashes is None])
            for name in deleted:
                (self.folder / name).unlink()
                del entries[name]
            for name in contents:
                entries[name] = _Entry(self.verb, [*filter(None, {after[name], before[name]})])
            self._save(entries)
            for name in changed:
                _replace(self.folder / name, contents[name], private)
            if any(before[name] for name in changed):
                self._save(entries | {name: _Entry(self.verb, [after[name]]) for name in contents})
        return [self.folder / name for name in edited]

    def has_written(self, name: str) -> bool:
        return name in (entries := self._entries()) and entries[name].verb == self.verb

    @property
    def _ledger(self) -> Path:
        return self.folder / LEDGER

    def _require_a_folder(self) -> None:
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file. Give a folder as `out`.")

    def _lock(self) -> AbstractContextManager[None]:
        self._ledger.parent.mkdir(parents=True, exist_ok=True)
        return lock(self._ledger.parent, self._ledger.name)

    def _entries(self) -> dict[str, _Entry]:
        if not self._ledger.exists():
            return {name: _Entry(verb, None) for name, verb in earlier_outputs(self.folder).items()}
        try:
            stored = json.loads(self._ledger.read_bytes())
            return {name: _Entry(*entry) for name, entry in stored.items()}
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{self._ledger} is damaged. Delete it.") from None

    def _save(self, entries: Mapping[str, _Entry]) -> None:
        lines = (f" {json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
        write_whole(self._ledger, "{\n" + ",\n".join(lines) + "\n}\n")

    def _is_edited(self, name: str, entry: _Entry) -> bool:
        path = self.folder / name
        is_plain = path.is_file() and not path.is_symlink()
        return not is_plain or (entry.hashes is not None and _hash_of(path) not in entry.hashes)

    def _require_ours(self, name: str, entries: Mapping[str, _Entry]) -> None:
        path, entry = self.folder / name, entries.get(name)
        if not (path.exists() or path.is_symlink()):
            return
        if entry is None:
            why = "simstudy did not write it"
        elif entry.verb != self.verb:
            why = f"it belongs to `{entry.verb}`"
        elif self._is_edited(name, entry):
            why = "it has been edited since simstudy wrote it"
        else:
            return
        raise ClashError(
            f"{path} would be replaced, but {why}. Move or delete it, or write elsewhere."
        )

    def _keep_copies(self, names: list[str]) -> None:
        names = [name for name in names if (self.folder / name).exists()]
        for name in names:
            path, copy = self.folder / name, self.folder / COPIES / name
            if copy.exists() and _hash_of(copy) != _hash_of(path):
                raise ClashError(f"{copy} is in the way of a copy of {path}. Move or delete it.")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy)
        if names:
            warn(f"{self.folder / COPIES} keeps the earlier {', '.join(names)}.")


def begin_ledger(folder: Path) -> None:
    """Before anything else is written, so that the folder never passes for an earlier release's."""
    if not (folder / LEDGER).exists():
        Outputs(folder, "").write({})


def save(path: Path, content: str | bytes, verb: str, private: bool = False) -> None:
    """One file, where the user asks for it."""
    Outputs(path.parent, verb).write({path.name: content}, private=private)


def save_observations(path: Path, content: bytes) -> Path:
    """A file in a folder `PRIVATE`, where neither other users nor git will see it."""
    files: Files = {".gitignore": f"/{path.name}\n", path.name: content}
    Outputs(path.parent, "observations").write(files, private=True)
    return path


def observations_in(folder: Path) -> Path | None:
    """Where, if anywhere, this or an earlier release keeps a user's data in the folder."""
    ledgers = _matching(folder, f"{PRIVATE}/{LEDGER}", f"designs/{PRIVATE}/{LEDGER}")
    places = [folder / name.removesuffix(LEDGER) for name in ledgers]
    return next(iter(places or earlier_observations(folder)), None)


def _matching(folder: Path, *patterns: str) -> Iterator[str]:
    for pattern in patterns:
        yield from (path.relative_to(folder).as_posix() for path in sorted(folder.glob(pattern)))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash_of(path: Path) -> str | None:
    return checksum(path) if path.is_file() else None


def _replace(path: Path, content: bytes, private: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, OWNER_ONLY if private else 0o666) as draft:
        if path.exists() and not private:
            shutil.copymode(path, draft)
        draft.write_bytes(content)
