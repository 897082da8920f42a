"""manifest.json: which study a folder holds, and what was last asked of it."""

import json
import platform
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from simstudy import __version__
from simstudy.engine.dependencies import Dependencies, Environment
from simstudy.engine.results import Floats
from simstudy.engine.store.claim import Identity, Kind, damaged, read_record
from simstudy.engine.store.columns import COLUMNS, ESTIMAND
from simstudy.engine.store.migration import migrated_manifest
from simstudy.engine.study import Scalar, Scenario, Variant, plain
from simstudy.errors import InputError

NAME, CONFIG = "manifest.json", "config.yaml"
_FILES = ("replicates", CONFIG, "work.log", "witness", "slurm")
STUDY = Kind("study", NAME, format=6, files=_FILES, migrated=migrated_manifest)
_PACKAGES = ("numpy", "scipy", "numba", "pandas", "pyarrow")


@dataclass(frozen=True)
class Cell:
    """A scenario as a folder remembers it, without the design's code."""

    key: str
    values: dict[str, Scalar]
    facts: dict[str, float]  # the truth, and other population values
    estimands: dict[str, float] = field(default_factory=dict)  # the named truths, in place of that
    is_indexed: bool = False  # whether their names are numbers, as an array's index is

    @classmethod
    def of(cls, scenario: Scenario) -> "Cell":
        design = scenario.design
        truth = {} if design.named_truths else {"truth": float(design.truth)}
        is_indexed = design.truth_array is not None and design.truth_array.is_numeric
        facts = truth | design.facts()
        return cls(scenario.key, scenario.values, facts, {**design.named_truths}, is_indexed)

    @property
    def truths(self) -> Floats:
        """The stated one of each estimand; NaN if it has none."""
        return np.array(list(self.estimands.values()) or [self.facts["truth"]])

    @property
    def has_truth(self) -> bool:
        return not np.isnan(self.truths).any()

    @cached_property
    def levels(self) -> list[Scalar]:
        """The estimands, as frames show them."""
        if not self.is_indexed:
            return list(self.estimands)
        return [int(name) if name.lstrip("-").isdigit() else float(name) for name in self.estimands]

    def targets(self) -> list["Target"]:
        named = [
            Target(self.key, self.values | {ESTIMAND: level}, {"truth": truth, **self.facts}, name)
            for level, (name, truth) in zip(self.levels, self.estimands.items(), strict=True)
        ]
        return named or [Target(self.key, self.values, self.facts, None)]


class Target(NamedTuple):
    """One estimand in one scenario. A summary has a row for each of these and each method."""

    key: str  # the scenario's
    values: dict[str, Scalar]  # with the estimand's name, as if that were a field
    facts: dict[str, float]  # the truth is the stated one
    estimand: str | None


@dataclass(frozen=True)
class Request:
    """What a command asked for, and so what its summary covers."""

    scenarios: tuple[Cell, ...]
    methods: tuple[str, ...]  # the key of each `Variant`
    reps: int
    mcse: float | None = None
    compare_to: str | None = None
    display: dict[str, Any] = field(default_factory=dict)  # labels and notes, for tables
    # By scenario and method: counts above `reps`, for those that need them.
    more: dict[str, dict[str, int]] = field(default_factory=dict)

    @cached_property
    def targets(self) -> list[Target]:
        return [target for cell in self.scenarios for target in cell.targets()]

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
class Call:
    """Where plug-ins were last run from. A script has the objects that no folder can hold."""

    folder: str = "."  # the current one, from which other paths start
    script: str | None = None
    module: str | None = None  # its name, if it ran by `python -m`
    arguments: Sequence[str] = ()


@dataclass(frozen=True)
class Manifest:
    study: dict[str, Any]
    methods: dict[str, Any]
    request: Request
    packages: list[dict[str, str]]  # every set of versions that has run here
    dependencies: dict[str, Dependencies]  # of each plug-in, by its label
    variants: dict[str, Variant]  # as `Study.swept`, for all that the folder holds
    redo: tuple[str, ...] = ()  # the methods whose earlier results the last command dropped
    config: dict[str, Any] = field(default_factory=dict)  # of the last command; `CONFIG` shows it
    environment: Environment = field(default_factory=Environment)
    call: Call = Call()

    def record(self) -> Identity:
        return dict(as_json(self))

    def variant(self, key: str) -> Variant:
        return self.variants.get(key, Variant(key, {}))

    def requested_variants(self) -> list[Variant]:
        return [self.variant(key) for key in self.request.methods]

    def joined(self, later: "Manifest") -> "Manifest":
        """A folder's manifest once `later` has added to it."""
        own = self.dependencies
        joined = {k: own.get(k, one).joined(one) for k, one in later.dependencies.items()}
        # A command vouches only for the code that it has loaded itself.
        sources = dict.fromkeys(self.environment.sources) | later.environment.sources
        return replace(
            later,
            environment=replace(self.environment.joined(later.environment), sources=sources),
            methods=self.methods | later.methods,
            packages=self.packages + [p for p in later.packages if p not in self.packages],
            dependencies=own | joined,
            variants=self.variants | later.variants,
        )

    def without(self, keys: Collection[str]) -> "Manifest":
        """As if these variants had never run here."""
        methods = {key: one for key, one in self.methods.items() if key not in keys}
        gone = {f"methods.{key}" for key in keys}
        dependencies = {label: one for label, one in self.dependencies.items() if label not in gone}
        return replace(self, methods=methods, dependencies=dependencies)


@cache
def package_versions() -> dict[str, str]:
    # Ours is that of the code, since an editable install's metadata can be older.
    versions = {"python": platform.python_version(), "simstudy": __version__}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def read_manifest(folder: Path) -> Manifest:
    if (folder / NAME).is_file() and (manifest := stored_manifest(folder)) is not None:
        return manifest
    if job := next(folder.glob(f"*/{NAME}"), None):
        raise InputError(f"{folder} holds several studies. Give one of them, such as {job.parent}.")
    raise InputError(f"{folder} holds no study (no {NAME}). Give the `out` of an earlier run.")


def stored_manifest(folder: Path) -> Manifest | None:
    """None for a new folder."""
    record = read_record(folder, STUDY)
    return None if record is None else from_record(folder, record)


def from_record(folder: Path, stored: Identity) -> Manifest:
    try:
        cells = tuple(_cell(**cell) for cell in stored["request"]["scenarios"])
        methods = tuple(stored["request"]["methods"])
        return Manifest(
            stored["study"],
            stored["methods"],
            Request(**{**stored["request"], "scenarios": cells, "methods": methods}),
            stored["packages"],
            {label: Dependencies(**one) for label, one in stored["dependencies"].items()},
            {key: Variant(*one) for key, one in stored["variants"].items()},
            tuple(stored["redo"]),
            stored["config"],
            Environment(**stored["environment"]),
            Call(**stored["call"]),
        )
    except (ValueError, KeyError, TypeError):
        raise damaged(folder / NAME) from None


def _cell(key: str, values: dict[str, Scalar], facts: dict[str, float], **more: Any) -> Cell:
    numbers = {k: float(v) if v in ("inf", "-inf") else v for k, v in values.items()}
    return Cell(key, numbers, {name: float(value) for name, value in facts.items()}, **more)


def as_json(value: Any) -> Any:
    """With a path as text, and no object in two places, which YAML would write as an alias."""
    return json.loads(json.dumps(plain(value), default=str))


def config_text(config: dict[str, Any], as_ascii: bool = False) -> str:
    return yaml.safe_dump(as_json(config), sort_keys=False, allow_unicode=not as_ascii)


def require_free_names(cells: Sequence[Cell]) -> None:
    if len({bool(cell.estimands) for cell in cells}) > 1:
        raise InputError("Only some scenarios have several estimands. Give all truths one form.")
    for name in cells[0].values:
        if name in COLUMNS or (name == ESTIMAND and cells[0].estimands):
            raise InputError(
                f"The design's field {name!r} is also a column of the results. Rename it."
            )
