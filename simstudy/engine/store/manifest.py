"""manifest.json: which study a folder holds, and what was last asked of it."""

import json
import platform
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from simstudy.engine.study import Scalar, Variant, plain
from simstudy.errors import InputError
from simstudy.files import replacing

FORMAT = 2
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
    methods: tuple[str, ...]  # the key of each `Variant`
    reps: int
    mcse: float | None = None
    compare_to: str | None = None
    display: dict[str, Any] = field(default_factory=dict)  # labels and notes, for tables
    mcse_of_bias: bool = False  # whether `mcse` holds for plain estimators; in 0.1.0 it did not
    # By scenario and method: counts above `reps`, for those that need them.
    more: dict[str, dict[str, int]] = field(default_factory=dict)

    def counts(self, scenario: str, most: int) -> list[int]:
        """Each method's replicates in a scenario, if the most that any has is `most`."""
        if (more := self.more.get(scenario)) is None:
            return [most] * len(self.methods)
        return [more.get(method, self.reps) for method in self.methods]

    def work(self) -> tuple[Any, ...]:
        """What decides which replicates it needs. How they are shown does not."""
        keys = sorted(cell.key for cell in self.scenarios)
        return keys, sorted(self.methods), self.reps, self.mcse


@dataclass(frozen=True)
class Manifest:
    study: dict[str, Any]
    methods: dict[str, Any]
    request: Request
    packages: list[dict[str, str]]  # every set of versions that has run here
    fingerprints: dict[str, Any]  # as `Study.fingerprints`; 0.1.0 stored none
    variants: dict[str, Variant]  # as `Study.swept`, for all that the folder holds
    redo: tuple[str, ...] = ()  # the methods whose earlier results the last command dropped

    def variant(self, key: str) -> Variant:
        return self.variants.get(key, Variant(key, {}))

    def requested_variants(self) -> list[Variant]:
        return [self.variant(key) for key in self.request.methods]

    def joined(self, later: "Manifest") -> "Manifest":
        """A folder's manifest once `later` has added to it."""
        return replace(
            later,
            methods=self.methods | later.methods,
            packages=self.packages + [p for p in later.packages if p not in self.packages],
            fingerprints=self.fingerprints | later.fingerprints,
            variants=self.variants | later.variants,
        )

    def without(self, keys: Collection[str]) -> "Manifest":
        """As if these variants had never run here."""
        methods = {key: one for key, one in self.methods.items() if key not in keys}
        labels = {"design", *(f"methods.{key}" for key in methods)}
        fingerprints = {label: one for label, one in self.fingerprints.items() if label in labels}
        return replace(self, methods=methods, fingerprints=fingerprints)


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
    if not path.is_file() and (job := next(folder.glob(f"*/{NAME}"), None)):
        raise InputError(f"{folder} holds several studies. Give one of them, such as {job.parent}.")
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
        variants = {key: Variant(*one) for key, one in stored.get("variants", {}).items()}
        identities = stored["study"], stored["methods"]
        fingerprints, redo = stored.get("fingerprints", {}), tuple(stored.get("redo", ()))
        return Manifest(*identities, request, stored["packages"], fingerprints, variants, redo)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged or not ours. Restore it, or choose another `out`."
        ) from None


def _cell(key: str, values: dict[str, Scalar], facts: dict[str, float]) -> Cell:
    numbers = {k: float(v) if v in ("inf", "-inf") else v for k, v in values.items()}
    return Cell(key, numbers, {name: float(value) for name, value in facts.items()})


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """The caller holds the lock `NAME`."""
    stored = {"format": FORMAT, **plain(asdict(manifest))}
    with replacing(folder / NAME) as draft:
        draft.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
