"""Whether two manifests describe one study, so that their results may share a folder."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.engine.store.manifest import NAME, Manifest, read_manifest, write_manifest
from simstudy.errors import InputError
from simstudy.files import lock


@dataclass
class Comparison:
    differences: list[str] = field(default_factory=list)
    # Plug-ins whose hashes cannot tell an edit from a filled memo table. Their results can.
    doubtful: list[str] = field(default_factory=list)


def compare(there: Manifest, here: Manifest) -> Comparison:
    if there.study["dgp"] != here.study["dgp"]:
        return Comparison([f"dgp is {there.study['dgp']} there, and {here.study['dgp']} here"])
    options = [{k: v for k, v in m.study.items() if k != "design"} for m in (there, here)]
    found = Comparison(list(differences_between(options[0], options[1], "")))
    components = [("design", here.study["dgp"], there.study["design"], here.study["design"])]
    for name in sorted(there.methods.keys() & here.methods.keys()):
        components.append((f"methods.{name}", name, there.methods[name], here.methods[name]))

    for label, name, old, new in components:
        if old.get("kind") == new.get("kind") and old.get("version") != new.get("version"):
            found.differences.append(
                f"{name} has been corrected (version {old.get('version')} there, and "
                f"{new.get('version')} here)"
            )
            continue
        before, now = there.fingerprints.get(label), here.fingerprints.get(label)
        hashed = now["covers"] if now is not None and "code" in old else []
        settings = [{k: v for k, v in one.items() if k not in hashed} for one in (old, new)]
        found.differences += differences_between(settings[0], settings[1], f"{label}.")
        if now is None or all(old.get(key) == new.get(key) for key in hashed):
            continue
        if before is not None and before["code"] != now["code"]:
            found.differences.append(code_changed(label))
        elif before is None or before["values"] != now["values"]:
            found.doubtful.append(label)
    return found


def code_changed(label: str) -> str:
    return f"the code of {label} has changed"


def differences_between(
    there: Mapping[str, Any], here: Mapping[str, Any], prefix: str
) -> Iterator[str]:
    for key in {**there, **here}:
        old, new = there.get(key), here.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from differences_between(old, new, f"{prefix}{key}.")
        elif old != new and key == "code":
            yield code_changed(prefix.rstrip("."))
        elif old != new:
            yield f"{prefix}{key} is {json.dumps(old)[:40]} there, and {json.dumps(new)[:40]} here"


def compare_with_folder(folder: Path, manifest: Manifest) -> Comparison:
    """It refuses a folder that holds files of ours and no manifest."""
    if (folder / NAME).exists():
        return compare(read_manifest(folder), manifest)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder as `out`.")
    for name in ("replicates", "config.yaml", "summary.csv"):
        # A run that is starting beside this one writes its manifest first.
        if (folder / name).exists() and not (folder / NAME).exists():
            raise InputError(f"{folder} has a {name} but no {NAME}. Choose another `out`.")
    return Comparison()


def another_study(folder: Path, differences: list[str]) -> InputError:
    more = f" (and {len(differences) - 2} more)" if len(differences) > 2 else ""
    return InputError(
        f"{folder} holds another study: {'; '.join(differences[:2])}{more}. Choose another `out`."
    )


def claim(folder: Path, manifest: Manifest) -> Manifest:
    """Make `folder` this study's, or refuse and leave it untouched."""

    def require_free() -> None:
        if differences := compare_with_folder(folder, manifest).differences:
            raise another_study(folder, differences)

    require_free()
    folder.mkdir(parents=True, exist_ok=True)
    with lock(folder, NAME):
        if (folder / NAME).exists():
            require_free()  # another run may have come first
            manifest = read_manifest(folder).joined(manifest)
        write_manifest(folder, manifest)
    return manifest
