"""A folder's record of the files that its plug-ins have read."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from simstudy.engine.contracts import Hashes
from simstudy.engine.plugins.opened_files import hash_of
from simstudy.engine.store.claim import write_record
from simstudy.engine.store.identity import Comparison, file_changed
from simstudy.engine.store.manifest import NAME, STUDY, joined_files, read_manifest
from simstudy.files import lock


def portable(opened: Mapping[str, Hashes]) -> dict[str, Hashes]:
    """Paths within the current folder are relative, so that the project can move."""
    here = Path.cwd()

    def from_here(path: Path) -> str:
        return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()

    return {
        label: {from_here(Path(path)): one for path, one in hashes.items()}
        for label, hashes in opened.items()
    }


def record_files(folder: Path, opened: Mapping[str, Hashes]) -> None:
    if not (folder / NAME).exists():  # a trial or a witness keeps no record
        return
    with lock(folder, NAME):
        manifest = read_manifest(folder)
        read = {
            # A plug-in's own output is of no interest, unless it has passed for an input.
            label: {k: v for k, v in hashes.items() if v or k in manifest.files.get(label, ())}
            for label, hashes in portable(opened).items()
        }
        if (files := joined_files(manifest.files, read)) != manifest.files:
            write_record(folder, STUDY, replace(manifest, files=files).record())


def changed_files(files: Mapping[str, Hashes], labels: Collection[str]) -> Comparison:
    """Of these plug-ins. A file that is gone leaves a doubt, since it may only have moved."""
    found = Comparison()
    for label in labels:
        recorded = {path: one for path, one in files.get(label, {}).items() if one is not None}
        now = {path: hash_of(path) for path in recorded}
        changed = [path for path, one in now.items() if one not in (None, recorded[path])]
        found.differences += [file_changed(label, path) for path in changed[:1]]
        found.doubtful += [label] * (None in now.values())
    return found
