"""The rows of a summary that a table or a figure shows, and the factors that tell them apart."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from simstudy.engine.store.columns import COMPARISONS
from simstudy.engine.study import describe, plain, spelled
from simstudy.engine.summary.jobs import Jobs
from simstudy.errors import InputError, unknown
from simstudy.reporting.headings import span, standing_notes
from simstudy.reporting.measures import measures_in
from simstudy.reporting.table import label

_LACKING = "–"


@dataclass(frozen=True)
class View:
    rows: pd.DataFrame
    fields: tuple[str, ...]
    swept: tuple[str, ...]  # empty in the rows of a method that does not take the setting
    jobs: Jobs
    takers: Mapping[str, Collection[str]]  # the methods for which each setting is swept

    @classmethod
    def of(cls, jobs: Jobs) -> "View":
        rows, swept = jobs.joined("summary"), tuple(jobs.swept)
        takers = {name: set(rows["method"][rows[name].notna()]) for name in swept}
        return cls(rows, tuple(jobs.fields), swept, jobs, takers)

    @property
    def factors(self) -> tuple[str, ...]:
        return *self.fields, *self.swept, "method"

    def varying(self) -> list[str]:
        """The factors that take several values, other than the method."""
        return [name for name in self.factors[:-1] if self.level_names(name).nunique() > 1]

    def lacks(self, factor: str) -> "pd.Series[bool]":
        """Where the sweep of that setting passed the row's method by."""
        if factor not in self.takers:
            return pd.Series(False, self.rows.index)
        return ~self.rows["method"].isin(self.takers[factor])

    def level_names(self, factor: str) -> "pd.Series[str]":
        """Each row's level as text: short, unless two levels would then read alike."""
        levels = self.rows[factor]
        distinct = list(levels.dropna().unique())
        names = {level: label(level) for level in distinct}
        if len(set(names.values())) < len(distinct):
            names = {level: spelled(plain(level)) for level in distinct}
        empty = [
            _LACKING if lacks or factor in self.fields else "null" for lacks in self.lacks(factor)
        ]
        texts = [names.get(level, other) for level, other in zip(levels, empty, strict=True)]
        return pd.Series(texts, levels.index, dtype=object)

    def not_swept(self) -> list[str]:
        """A note on each method that is shown beside a sweep and is no part of it."""
        notes, labels = [], self.labels()
        for name in self.swept:
            methods = self.rows["method"][self.lacks(name)].unique()
            if len(methods) and self.rows[name].notna().any():
                listed = ", ".join(" ".join(labels[method]) for method in methods)
                notes.append(f"The sweep of {name} does not apply to {listed}.")
        return notes

    def option(self, name: str) -> "pd.Series[Any]":
        """`dgp`, `seed` or `alpha` in each row."""
        if (column := self.jobs.option_column(name)) in self.fields:
            return self.rows[column]
        return pd.Series(self.jobs.runs[0].manifest.study[name], self.rows.index)

    def factor(self, name: str) -> str:
        """A factor's column, from its name or from the key that set it."""
        group, _, bare = str(name).rpartition(".")
        among = self.fields if group == "dgp" else self.swept if group else self.factors
        for column in (bare, f"dgp_{bare}", f"method_{bare}"):
            if column in among:
                return column
        raise unknown("factor", name, self.factors, f"This study has {', '.join(self.factors)}.")

    def with_measures(self, measures: Sequence[str]) -> "View":
        rows = self.rows
        if "seconds" in measures:
            keys = list(self.factors)
            rows = rows.merge(self.jobs.joined("timings"), on=keys, how="left").set_axis(rows.index)
            rows["seconds_mcse"] = float("nan")
        known = [*measures_in(self.rows), "seconds"]
        for measure in measures:
            if measure not in known:
                raise unknown("measure", measure, known, "The columns of summary.csv name them.")
            if rows[measure].isna().all():
                others = ", ".join(name for name in known[:-1] if rows[name].notna().any())
                remedy = f"Choose from {others}." if others else "Run the study first."
                raise InputError(f"No method's results give {measure}. {remedy}")
        return replace(self, rows=rows)

    def where(self, wanted: Mapping[str, Any]) -> "View":
        """The rows at these values. A method that does not take a swept setting stays."""
        rows = self.rows
        for name, given in wanted.items():
            column, values = self.factor(name), plain(given)
            names = self.level_names(column)
            listed = values if isinstance(values, list) else [values]
            kept = [_level(self.rows[column], names, value) for value in listed]
            rows = rows[(names.isin(kept) | self.lacks(column))[rows.index]]
        if rows.empty:
            raise InputError(f"No row has {describe(wanted)}. Ask for fewer values at once.")
        return replace(self, rows=rows)

    def labels(self) -> dict[str, tuple[str, ...]]:
        """Each method's headings, from the outermost. Names stand in if two would read alike."""
        given: dict[str, Any] = {}
        for run in self.jobs.runs:
            given |= run.manifest.request.display.get("labels", {})
        labels = {name: tuple(given.get(name, [name])) for name in self.rows["method"].unique()}
        return labels if len(set(labels.values())) == len(labels) else {n: (n,) for n in labels}

    def own_names(self) -> set[str]:
        """The headings that mean what the glossary says, in every job."""
        each = (run.manifest.request.display.get("own_names", ()) for run in self.jobs.runs)
        return set.intersection(*map(set, each))

    def heading(self) -> str:
        """The design, the factors that all rows share, and the size of the study."""
        varying, first = self.varying(), self.rows.iloc[0]
        options = [self.jobs.option_column(name) for name in ("dgp", "seed")]
        fixed = [name for name in self.factors[:-1] if name not in (*varying, *options)]
        shared = {name: first[name] for name in fixed if pd.notna(first[name])}
        designs, seeds = (
            ", ".join(map(str, self.option(name).unique())) for name in ("dgp", "seed")
        )
        reps = self.rows["reps"] + self.rows["missing"]
        design = f"{designs} ({describe(shared)})" if shared else designs
        return f"{design}, {span(reps.min(), reps.max())} replicates, seed {seeds}"

    def caveats(self, measures: Sequence[str]) -> list[str]:
        """What the reader of a paper must know of these rows."""
        rows, notes = self.rows, self.not_swept()
        compared = [name for name in measures if name.startswith(COMPARISONS)]
        if compared and self.swept and rows[compared].isna().any(axis=None):
            notes.append("A method is compared only with a reference at its own swept values.")
        if missing := rows["missing"].sum():
            asked = missing + rows["reps"].sum()
            notes.append(f"UNFINISHED: {missing:,} of {asked:,} results are missing.")
        worst = rows.groupby("method", sort=False)["failure_rate"].max()
        if failing := [f"{100 * rate:.3g}% for {name}" for name, rate in worst.items() if rate > 0]:
            notes.append(f"Failed replicates are left out: up to {', '.join(failing)}.")
        standing = (note for run in self.jobs.runs for note in standing_notes(run, rows["method"]))
        return [*notes, *dict.fromkeys(standing)]


def _level(values: "pd.Series[Any]", names: "pd.Series[str]", wanted: Any) -> str:
    """The name of the level that a user means."""
    for value, name in zip(values, names, strict=True):
        if value == wanted or spelled(wanted) in (spelled(plain(value)), name):
            return name
    levels = ", ".join(name for name in names.unique()[:20] if name != _LACKING)
    raise InputError(f"{values.name} is never {spelled(wanted)}. Choose from {levels}.")
