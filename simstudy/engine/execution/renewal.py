"""Stored results that a run replaces: those that `redo` names, and those that were corrected."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from simstudy.engine.contracts import Outdated
from simstudy.engine.progress import Progress
from simstudy.engine.results import NUMBERS
from simstudy.engine.store.claim import write_record
from simstudy.engine.store.manifest import NAME, STUDY, Manifest, read_manifest
from simstudy.engine.store.parts import Parts, Rows, method_rows
from simstudy.engine.store.slabs import as_floats
from simstudy.engine.store.witness import witness_of
from simstudy.engine.store.work_log import forget_work
from simstudy.engine.study import Study
from simstudy.files import lock


@dataclass(frozen=True)
class Renewal:
    """By the key of each variant."""

    dropped: tuple[str, ...]  # all of their results go
    corrected: Mapping[str, Outdated]  # only those go that the correction may change
    versions: Mapping[str, int]  # of the corrected ones, today

    @classmethod
    def of(cls, study: Study, stored: Manifest, redo: tuple[str, ...]) -> "Renewal":
        dropped = tuple(key for key in stored.methods if stored.variant(key).method in redo)
        corrected, versions = {}, {}
        for key in sorted((study.methods.keys() & stored.methods.keys()) - {*dropped}):
            before, method = stored.methods[key].get("version"), study.methods[key]
            if before is not None and (outdated := method.outdated(before)) is not None:
                corrected[key], versions[key] = outdated, method.code()["version"]
        return cls(dropped, corrected, versions)

    def __bool__(self) -> bool:
        return bool(self.dropped or self.corrected)

    def manifest_after(self, stored: Manifest) -> Manifest:
        raised = {key: stored.methods[key] | {"version": v} for key, v in self.versions.items()}
        return replace(stored, methods=stored.methods | raised).without(self.dropped)

    def carry_out(self, out: Path, progress: Progress) -> None:
        """The rows go first, so that no crash leaves old ones under a new identity."""
        with lock(out, NAME):
            counts = [
                parts.drop(scenario, block, self._unwanted)
                for parts in (Parts(out), witness_of(out))
                for scenario, block in parts.stored()
            ]
            if self.dropped:
                forget_work(out, self.dropped)
            write_record(out, STUDY, self.manifest_after(read_manifest(out)).record())
        if sum(counts):
            why = "as redo asks" if self.dropped else "which a correction may change"
            progress.say(f"Dropped {sum(counts):,} stored results, {why}.")

    def _unwanted(self, table: pa.Table) -> Rows:
        unwanted = method_rows(table, self.dropped) >= 0
        columns = {name: np.full(len(table), np.nan) for name in NUMBERS}
        for name in columns.keys() & set(table.column_names):
            columns[name] = as_floats(table[name].combine_chunks())
        for key, outdated in self.corrected.items():
            own = method_rows(table, [key]) == 0
            unwanted[own] = outdated({name: values[own] for name, values in columns.items()})
        return unwanted
