"""The rows of a summary that a table or a figure shows, and the factors that tell them apart."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.engine.execution.buffer import how_to_get_coverage
from simstudy.engine.results import Floats, Mask, rejections
from simstudy.engine.store.columns import MEASURES, used_column
from simstudy.engine.store.parts import Batch
from simstudy.engine.study import describe, plain, spelled
from simstudy.engine.summary import terms
from simstudy.engine.summary.factorial import Figures
from simstudy.engine.summary.frames import leave_out
from simstudy.engine.summary.jobs import Jobs
from simstudy.engine.summary.measures import REJECTED
from simstudy.engine.summary.messages import Message, failures, method_warnings
from simstudy.errors import InputError, unknown
from simstudy.reporting.measures import Shown, has_tests, measures_in, on_few, shown
from simstudy.reporting.style import Labels
from simstudy.reporting.table import as_sentence, in_a_sentence, label

Failures = Literal["drop", "common", "miss"]
_LACKING = "–"


@dataclass(frozen=True)
class View:
    rows: pd.DataFrame
    fields: tuple[str, ...]
    swept: tuple[str, ...]  # empty in the rows of a method that does not take the setting
    jobs: Jobs
    takers: Mapping[str, Collection[str]]  # the methods for which each setting is swept
    level: float | None = None  # of the tests, if it is not the study's
    titles: Mapping[str, Shown] = field(default_factory=dict)  # of measures that were added
    # For each of the user's measures: the methods that never gave columns that it needs.
    lacking: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    failures: Failures = "drop"
    excluded: Mapping[int, Mask] = field(default_factory=dict)  # replicates, by row
    # For each measure that was added: from a row to its terms, as `summary.terms` has them.
    terms: Mapping[str, Callable[[int], Floats]] = field(default_factory=dict)
    cells: "View | None" = None  # whose rows these combine, if they are not a summary's own
    is_combined: bool = False  # whether a figure is other than one cell's
    is_difference: bool = False
    prefixes: Mapping[str, str] = field(default_factory=dict)  # of titles, such as "Lowest"
    remarks: tuple[str, ...] = ()  # notes on how its figures were found
    order: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of some factors' levels
    labels: Labels | None = None  # with None, it speaks in the keys of a command

    @classmethod
    def of(cls, jobs: Jobs) -> "View":
        rows, swept = jobs.summary, tuple(jobs.swept)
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

    @property
    def asked(self) -> "pd.Series[int]":
        """Each row's replicates, whether they have run or not."""
        return self.rows["reps"] + self.rows["missing"]

    @property
    def answered(self) -> "pd.Series[int]":
        """Those that did not fail, and are not excluded for another method's failure."""
        excluded = pd.Series({row: one.sum() for row, one in self.excluded.items()}, dtype=int)
        return self.rows["reps"] - np.maximum(
            self.rows["failures"], excluded.reindex(self.rows.index, fill_value=0)
        )

    def results(self, row: int) -> Batch:
        """By replicate, with failures treated and tests at the level that this view has."""
        results = self.jobs.results(row)
        if row in self.excluded:
            leave_out(results, self.excluded[row])
        if self.level is not None:
            no_verdicts = np.nan * results["p_value"]
            results[REJECTED] = rejections(results["p_value"], no_verdicts, self.level)
            results["covers_zero"] = no_verdicts
        return terms.failures_as_misses(results) if self.failures == "miss" else results

    def figures(self, measure: str) -> Figures:
        """With the correlations of their Monte Carlo errors."""
        rows = self.rows.index

        def terms_of(place: int) -> Floats:
            if measure in self.terms:
                return self.terms[measure](rows[place])
            return terms.of_measure(measure, self.results(rows[place]))

        values, errors = (self.rows[name].to_numpy(float) for name in (measure, f"{measure}_mcse"))
        streams = [self.jobs.places[row].streams for row in rows]
        if measure == "size_adjusted_power":  # scenarios share their null
            streams = [None] * rows.size
        return Figures.of(
            values, errors, range(rows.size) if measure == "seconds" else streams, terms_of
        )

    def groups(self, but: Collection[str]) -> "pd.Series[int]":
        """It numbers the rows that differ only in these factors, from 0."""
        others = [self.level_names(name) for name in self.factors if name not in but]
        return self.rows.groupby(others or [0 * self.rows["reps"]], sort=False).ngroup()

    def shown(self, measure: str) -> Shown:
        title, scale = self.titles.get(measure) or shown(measure, has_tests(self.rows))
        title = self.labels.get(measure, title) if self.labels else title
        prefix = self.prefixes.get(measure)
        return Shown(f"{prefix} {in_a_sentence(title)}" if prefix else title, scale)

    def level_of_tests(self) -> "pd.Series[float]":
        return (
            self.option("alpha") if self.level is None else pd.Series(self.level, self.rows.index)
        )

    def usual_measures(self) -> list[str]:
        if self.gives("coverage"):
            return ["coverage"]
        if has_tests(self.rows) and self.gives("rejection_rate"):
            return ["rejection_rate"]
        return ([] if self.gives("mean") else self.own_measures()) or ["mean"]

    def own_measures(self) -> list[str]:
        """The means of the methods' own numbers, where there is no truth to go by."""
        ours = set(MEASURES) - {"bias", "rmse", "mean_length"}
        given = (name for name in measures_in(self.rows) if name not in ours and self.gives(name))
        return list(given) if self.rows["truth"].isna().all() else []

    def gives(self, measure: str) -> bool:
        return bool(self.rows[measure].notna().any())

    def on_fewer(self, measure: str, than: "pd.Series[int]") -> "pd.Series[bool]":
        """Where a method that gives the measure at all gives it from fewer replicates."""
        used = self.rows.get(used_column(measure), than)  # a time is no mean of replicates
        return (used < than) & (used.groupby(self.rows["method"]).transform("max") > 0)

    def on_few(self, measure: str) -> "pd.Series[bool]":
        """Where a figure rests on so few of the replicates that it is marked."""
        used = self.rows.get(used_column(measure), self.asked)
        return on_few(used, self.asked) & self.rows[measure].notna()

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

    def codes(self, factor: str) -> "pd.Series[int]":
        """Each row's place among the factor's levels. A method outside its sweep comes last."""
        names = self.level_names(factor)
        levels = [*dict.fromkeys([*self.order.get(factor, ()), *names])]
        codes = names.map({name: place for place, name in enumerate(levels)})
        return codes.mask(self.lacks(factor), len(levels))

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

    def with_measures(self, measures: Sequence[str], others: Sequence[str] = ()) -> "View":
        """It refuses those that it cannot give. `others` could have been asked for too."""
        rows = self.rows
        if "seconds" in measures:
            keys = list(self.factors)
            timings = self.jobs.joined("timings")
            rows = rows.merge(timings, on=keys, how="left").set_axis(rows.index)
            rows["seconds_mcse"] = float("nan")
        known = [*measures_in(self.rows), "seconds"]
        for measure in measures:
            if measure not in known:
                raise unknown(
                    "measure", measure, [*known, *others], "The columns of summary.csv name them."
                )
            if rows[measure].isna().all() and not self.lacking.get(measure):
                given = ", ".join(name for name in known[:-1] if rows[name].notna().any())
                remedy = f"Choose from {given}." if given else "Run the study first."
                ways = self.ways_to_coverage().values() if measure == "coverage" else ()
                causes = [f"{times:,} failed: {why}" for why, times in self.reasons()[:3]]
                remedy = " ".join([*causes, *dict.fromkeys(filter(None, ways)), remedy])
                raise InputError(f"No method's results give {measure}. {remedy}")
        return replace(self, rows=rows)

    def reasons(self) -> list[tuple[str, int]]:
        """Why these rows' replicates failed, and how often. The commonest comes first."""
        times = Counter[str]()
        for run, rows in self.jobs.by_job(self.rows.index[self.rows["failures"] > 0]):
            for one in failures(run, rows):
                times[as_sentence(one.text)] += one.times
        return times.most_common()

    def warnings(self) -> list[Message]:
        each = self.jobs.by_job(self.rows.index)
        return [message for run, rows in each for message in method_warnings(run, rows)]

    def ways_to_coverage(self) -> dict[str, str | None]:
        """The methods that have results and no coverage, each with a way to one if it shows any."""
        ways = {}
        for name, rows in self.rows.groupby("method", sort=False):
            given = [measure for measure in measures_in(rows) if rows[measure].notna().any()]
            if "mean" in given and "coverage" not in given:
                ways[str(name)] = how_to_get_coverage(given, has_se="model_se" in given)
        return ways

    def where(self, wanted: Mapping[str, Any]) -> "View":
        """The rows at these values, in their order. A method outside a sweep stays."""
        rows, order = self.rows, dict(self.order)
        for name, given in wanted.items():
            column, values = self.factor(name), plain(given)
            names = self.level_names(column)
            listed = values if isinstance(values, list) else [values]
            kept = order[column] = [_level(self.rows[column], names, value) for value in listed]
            rows = rows[(names.isin(kept) | self.lacks(column))[rows.index]]
        if rows.empty:
            raise InputError(f"No row has {describe(wanted)}. Ask for fewer values at once.")
        return replace(self, rows=rows, order=order)


def _level(values: "pd.Series[Any]", names: "pd.Series[str]", wanted: Any) -> str:
    """The name of the level that a user means."""
    for value, name in zip(values, names, strict=True):
        if value == wanted or spelled(wanted) in (spelled(plain(value)), name):
            return name
    levels = ", ".join(name for name in names.unique()[:20] if name != _LACKING)
    raise InputError(f"{values.name} is never {spelled(wanted)}. Choose from {levels}.")
