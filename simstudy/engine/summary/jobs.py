"""The folders of one `-m` sweep as one study, with a column for whatever differs between them."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.dependencies import LEVEL
from simstudy.engine.store.columns import COMPARISONS, field_columns, result_column, swept_columns
from simstudy.engine.store.manifest import NAME, Cell
from simstudy.engine.store.parts import Batch
from simstudy.engine.study import Variant, digest, spelled
from simstudy.engine.summary.run import StoredRun, replicates_behind, summarizer_of

_OPTIONS = ("dgp", "seed", "alpha", "sets", "power", "common_random_numbers")


def job_folders(out: Path) -> list[Path]:
    """In order of the numbers in their names."""

    def by_numbers(folder: Path) -> list[Any]:
        parts = re.split(r"(\d+(?:\.\d+)?)", folder.name)
        return [float(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted((path.parent for path in out.glob(f"*/{NAME}")), key=by_numbers)


@dataclass(frozen=True)
class Place:
    """Where a row of a joined summary comes from."""

    run: StoredRun
    cell: Cell
    row: int  # among the scenario's, which are by estimand and method
    row_of_run: int  # in that run's own summary

    @property
    def samples(self) -> Hashable:
        """Rows in which this is equal saw the same samples."""
        study = self.run.manifest.study
        return self.streams, self.cell.key, digest([study["dgp"], study["design"]])

    @property
    def streams(self) -> Hashable:
        """Rows in which this differs are independent."""
        study = self.run.manifest.study
        return study["seed"], None if study.get("common_random_numbers") else self.cell.key


class Jobs:
    """One folder is the simplest case: nothing differs, and its frames are as they were."""

    def __init__(self, runs: Sequence[StoredRun]) -> None:
        self.runs = runs
        self._last: tuple[Cell, Batch] | None = None  # the scenario that was last read
        self._fields = {name: None for run in runs for name in _fields(run)}
        self._options = _differing([self._options_of(run) for run in runs])
        self._settings = self._differing_settings()

    @property
    def options(self) -> list[str]:
        """The columns of those that differ between the jobs."""
        return list(self._options[0])

    @property
    def fields(self) -> list[str]:
        """The columns of a summary that tell scenarios apart."""
        return [*self.options, *field_columns(self._fields)]

    @property
    def swept(self) -> list[str]:
        """Those that tell a method's variants apart."""
        variants = [one for run in self.runs for one in run.manifest.requested_variants()]
        return list(dict.fromkeys([*self._settings, *swept_columns(variants, self._fields)]))

    def option_column(self, option: str) -> str:
        return f"study_{option}" if option in self._fields else option

    def joined(self, frame: str, *within: str) -> pd.DataFrame:
        """A frame of every job. `within` names what tells apart the rows of one summary row."""
        return self._joined([getattr(run, frame) for run in self.runs], frame, within)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.joined("summary")

    def replicates_behind(self, row: int) -> pd.DataFrame:
        """Those of one row of the joined summary, as its own job has them."""
        place = self.places[row]
        return replicates_behind(place.run, place.row_of_run)

    @cached_property
    def places(self) -> list[Place]:
        """One for each row of the joined summary."""
        each = [run.summary.assign(_place=np.array(_places_in(run))) for run in self.runs]
        return list(self._joined(each, "summary", ())["_place"])

    def results(self, row: int) -> Batch:
        """By replicate, as a summary reads them. Rows are best asked for in their order."""
        place = self.places[row]
        if self._last is None or self._last[0] is not place.cell:
            self._last = place.cell, summarizer_of(place.run).results(place.cell)
        absent = np.full(place.run.counts[place.cell.key], np.nan)
        return defaultdict(lambda: absent, {k: one[place.row] for k, one in self._last[1].items()})

    def by_job(self, rows: Iterable[int]) -> list[tuple[StoredRun, list[int]]]:
        """Rows of the joined summary, as those of the jobs' own."""
        own: dict[StoredRun, list[int]] = {}
        for place in (self.places[row] for row in rows):
            own.setdefault(place.run, []).append(place.row_of_run)
        return list(own.items())

    def _joined(self, each: list[pd.DataFrame], frame: str, within: Sequence[str]) -> pd.DataFrame:
        if len(self.runs) == 1:
            return pd.DataFrame(each[0])
        frames = [self._labelled(job, one) for job, one in enumerate(each)]
        rows = pd.concat([one for one in frames if len(one)] or frames, ignore_index=True)
        if rows.empty:
            return rows
        fields = self.fields if frame != "replicates" else [*self._options[0], *self._fields]
        identifying = [name for name in (*fields, "method", *self.swept) if name in rows]
        if frame == "summary":
            rows = _without_ambiguous_comparisons(rows, identifying)
        # A method that lacks a job's setting ran alike in each. Its longest run stands for all.
        longest_first = rows.sort_values("_done", ascending=False, kind="stable")
        once = longest_first.drop_duplicates([*identifying, *within]).sort_index()
        others = [name for name in rows if name not in (*identifying, "_done")]
        return once[[*identifying, *others]].reset_index(drop=True)

    def _labelled(self, job: int, frame: pd.DataFrame) -> pd.DataFrame:
        if frame.empty:
            return frame
        labelled = frame.assign(**self._options[job], _done=self.runs[job].summary["reps"].mean())
        for column, values in self._settings.items():
            own = frame["method"].map({name: v for (j, name), v in values.items() if j == job})
            labelled[column] = frame[column].combine_first(own) if column in frame else own
        return labelled

    def _options_of(self, run: StoredRun) -> dict[str, Any]:
        study = run.manifest.study
        found = {self.option_column(option): study.get(option, False) for option in _OPTIONS}
        if len({other.manifest.study["dgp"] for other in self.runs}) == 1:
            found |= {f"dgp_{key}": value for key, value in study["design"].items()}
        if self._levels_differ:  # one label then has several values
            found[self.option_column("job")] = run.out.name
        return {k: spelled(v) if isinstance(v, list | dict) else v for k, v in found.items()}

    @cached_property
    def _levels_differ(self) -> bool:
        levels = {
            (label, one.code)
            for run in self.runs
            for label, one in run.manifest.dependencies.items()
            if label.startswith(LEVEL)
        }
        return len(levels) > len(dict(levels))

    def _differing_settings(self) -> dict[str, dict[tuple[int, str], Any]]:
        """By column, then by job and method."""
        settings: dict[str, dict[int, dict[str, Any]]] = {}
        for job, run in enumerate(self.runs):
            for name, swept in run.manifest.requested_variants():
                stored = run.manifest.methods[Variant(name, swept).key]
                settings.setdefault(name, {})[job] = stored | dict.fromkeys(swept)
        places, variants = [], []
        for name, by_job in settings.items():
            places += [(job, name) for job in by_job]
            variants += [Variant(name, values) for values in _differing(by_job.values())]
        columns = swept_columns(variants, self._fields)
        return {
            result_column(column, self._options[0]): dict(zip(places, values, strict=True))
            for column, values in columns.items()
        }


def _places_in(run: StoredRun) -> list[Place]:
    cells, methods = run.manifest.request.scenarios, len(run.manifest.request.methods)
    rows = ((cell, row) for cell in cells for row in range(cell.truths.size * methods))
    return [Place(run, cell, row, row_of_run) for row_of_run, (cell, row) in enumerate(rows)]


def _without_ambiguous_comparisons(rows: pd.DataFrame, identifying: list[str]) -> pd.DataFrame:
    """A method that ran alike in several jobs may have met another reference in each."""
    groups = rows.groupby([*identifying, "_done"], dropna=False, sort=False)
    ambiguous = pd.Series(False, rows.index)
    compared = [name for name in rows.columns if name.startswith(COMPARISONS)]
    for name in compared:
        ambiguous |= groups[name].transform("nunique") > 1
    return rows.assign(**{name: rows[name].mask(ambiguous) for name in compared})


def _fields(run: StoredRun) -> Iterable[str]:
    return run.manifest.request.scenarios[0].targets()[0].values


def _differing(mappings: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each mapping, cut to the keys on which they do not all agree."""
    listed = list(mappings)
    keys = dict.fromkeys(key for one in listed for key in one)
    differ = [key for key in keys if any(one.get(key) != listed[0].get(key) for one in listed)]
    return [{key: one.get(key) for key in differ} for one in listed]
