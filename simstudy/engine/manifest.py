"""manifest.json: which study a folder holds, and what was last asked of it."""

import json
import platform
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from simstudy.files import lock, replacing
from simstudy.engine.study import Scalar, plain
from simstudy.errors import InputError

FORMAT = 1
NAME = "manifest.json"
_PACKAGES = ("simstudy", "numpy", "scipy", "numba", "pandas", "pyarrow")


@dataclass(frozen=True)
class Cell:
    """A scenario as a folder remembers it, without the design's code."""

    key: str
    values: dict[str, Scalar]
    facts: dict[str, float]  # the truth, and other population values


@dataclass(frozen=True)
class Request:
    """What a command asked for, and so what its summary covers."""

    scenarios: tuple[Cell, ...]
    methods: tuple[str, ...]
    reps: int
    mcse: float | None = None
    compare_to: str | None = None
    display: dict[str, Any] = field(default_factory=dict)  # labels and notes, for tables


@dataclass(frozen=True)
class Manifest:
    study: dict[str, Any]
    methods: dict[str, Any]
    request: Request
    packages: list[dict[str, str]]  # every set of versions that has run here

    def differences(self, other: "Manifest") -> list[str]:
        """Why `other` cannot add to this folder, if it cannot."""
        if self.study["dgp"] != other.study["dgp"]:
            return [f"dgp is {self.study['dgp']} there, and {other.study['dgp']} here"]
        shared = self.methods.keys() & other.methods.keys()
        there = {**self.study, **{f"methods.{name}": self.methods[name] for name in sorted(shared)}}
        here = {
            **other.study,
            **{f"methods.{name}": other.methods[name] for name in sorted(shared)},
        }
        return list(_differences(there, here, ""))


def _differences(there: Mapping[str, Any], here: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key in {**there, **here}:
        old, new = there.get(key), here.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{prefix}{key}.")
        elif old != new and key == "code":
            yield f"the code of {prefix.rstrip('.')} has changed"
        elif old != new:
            yield f"{prefix}{key} is {json.dumps(old)[:40]} there, and {json.dumps(new)[:40]} here"


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    if not path.is_file():
        raise InputError(f"{folder} holds no study (no {NAME}). Give the `out` of an earlier run.")
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {stored['format']}, and this release reads up to {FORMAT}. "
                "Upgrade simstudy to open it."
            )
        cells = tuple(_cell(**cell) for cell in stored["request"]["scenarios"])
        methods = tuple(stored["request"]["methods"])
        request = Request(**{**stored["request"], "scenarios": cells, "methods": methods})
        return Manifest(stored["study"], stored["methods"], request, stored["packages"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged or not ours. Restore it, or choose another `out`."
        ) from None


def _cell(key: str, values: dict[str, Scalar], facts: dict[str, float]) -> Cell:
    numbers = {k: float(v) if v in ("inf", "-inf") else v for k, v in values.items()}
    return Cell(key, numbers, {name: float(value) for name, value in facts.items()})


def conflicts(folder: Path, manifest: Manifest) -> list[str]:
    return read_manifest(folder).differences(manifest) if (folder / NAME).exists() else []


def claim(folder: Path, manifest: Manifest) -> Manifest:
    """Make `folder` this study's, or refuse and leave it untouched."""
    _require_free(folder, manifest)
    folder.mkdir(parents=True, exist_ok=True)
    with lock(folder, NAME):
        if (folder / NAME).exists():
            _require_free(folder, manifest)  # another run may have come first
            old = read_manifest(folder)
            packages = old.packages + [p for p in manifest.packages if p not in old.packages]
            manifest = Manifest(
                old.study, {**old.methods, **manifest.methods}, manifest.request, packages
            )
        with replacing(folder / NAME) as draft:
            text = json.dumps({"format": FORMAT, **plain(asdict(manifest))}, indent=1)
            draft.write_text(text + "\n", encoding="utf-8")
    return manifest


def _require_free(folder: Path, manifest: Manifest) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder as `out`.")
    ours = [
        name for name in ("replicates", "config.yaml", "summary.csv") if (folder / name).exists()
    ]
    if ours and not (folder / NAME).exists():
        raise InputError(f"{folder} has a {ours[0]} but no {NAME}. Choose another `out`.")
    if differences := conflicts(folder, manifest):
        more = f" (and {len(differences) - 2} more)" if len(differences) > 2 else ""
        raise InputError(
            f"{folder} holds another study: {'; '.join(differences[:2])}{more}. "
            "Choose another `out`."
        )
