"""The rows of a summary that a table or a figure shows, and the factors that tell them apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from simstudy.engine.study import describe, plain, spelled
from simstudy.engine.summary.jobs import Jobs
from simstudy.errors import InputError, unknown
from simstudy.reporting.headings import span
from simstudy.reporting.measures import measures_in
from simstudy.reporting.table import label


@dataclass(frozen=True)
class View:
    rows: pd.DataFrame
    fields: tuple[str, ...]
    swept: tuple[str, ...]  # empty in the rows of a method that does not take the setting
    jobs: Jobs

    @classmethod
    def of(cls, jobs: Jobs) -> "View":
        return cls(jobs.joined("summary"), tuple(jobs.fields), tuple(jobs.swept), jobs)

    @property
    def factors(self) -> tuple[str, ...]:
        return *self.fields, *self.swept, "method"

    def varying(self) -> list[str]:
        """The factors that take several values, other than the method."""
        return [name for name in self.factors[:-1] if self.rows[name].nunique(dropna=False) > 1]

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
            levels = list(self.rows[column].dropna().unique())
            kept = [
                _level(column, one, levels)
                for one in (values if isinstance(values, list) else [values])
            ]
            rows = rows[rows[column].isin(kept) | (rows[column].isna() & (column in self.swept))]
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

    def caveats(self) -> list[str]:
        """What the reader of a paper must know of these rows."""
        rows, notes = self.rows, []
        if missing := rows["missing"].sum():
            asked = missing + rows["reps"].sum()
            notes.append(f"UNFINISHED: {missing:,} of {asked:,} results are missing.")
        worst = rows.groupby("method", sort=False)["failure_rate"].max()
        if failing := [f"{100 * rate:.3g}% for {name}" for name, rate in worst.items() if rate > 0]:
            notes.append(f"Failed replicates are left out: up to {', '.join(failing)}.")
        of_designs = (run.manifest.request.display.get("note") for run in self.jobs.runs)
        return [*notes, *dict.fromkeys(filter(None, of_designs))]


def _level(column: str, value: Any, levels: list[Any]) -> Any:
    for level in levels:
        if level == value or spelled(plain(level)) == spelled(value):
            return level
    raise InputError(
        f"{column} is never {value}. Choose from {', '.join(map(label, levels[:20]))}."
    )


def level_names(levels: "pd.Series[Any]") -> "pd.Series[str]":
    """Short, unless two levels would then read alike."""
    distinct = list(levels.dropna().unique())
    names = {level: label(level) for level in distinct}
    if len(set(names.values())) < len(distinct):
        names = {level: spelled(plain(level)) for level in distinct}
    return pd.Series([names.get(level, "–") for level in levels], levels.index, dtype=object)
