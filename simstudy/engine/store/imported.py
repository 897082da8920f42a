"""Replicates that another program made, stored as a study of ours."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.contracts import NO_VERDICT
from simstudy.engine.results import Results, as_numbers, derive_the_rest
from simstudy.engine.store.columns import as_table
from simstudy.engine.store.identity import claim_for_study
from simstudy.engine.store.manifest import (
    Cell,
    Manifest,
    Request,
    package_versions,
    require_free_names,
)
from simstudy.engine.store.parts import Part, Parts
from simstudy.engine.study import Options, describe, digest, plain, spelled
from simstudy.errors import InputError

FIGURES = ("estimate", "se", "lower", "upper")
_ABSENT = "The data have no row for this replicate."


@dataclass(frozen=True)
class Imported:
    """`rows` has `by`, method, estimand (or ""), rep, truth, error and `FIGURES`."""

    name: str
    rows: pd.DataFrame
    by: Sequence[str]
    own: Mapping[str, "pd.Series[float]"]  # further numbers, and any p_value and reject
    alpha: float
    compare_to: str | None
    note: str

    def store(self, out: Path) -> Manifest:
        methods, scenarios = tuple(self.rows["method"].unique()), list(self._scenarios())
        cells = tuple(cell for cell, _ in scenarios)
        require_free_names(cells)
        # A method's replicates end at its last, and any that it lacks before that have failed.
        counts = {
            cell.key: (rows.groupby("method")["rep"].max() + 1).reindex(methods, fill_value=0)
            for cell, rows in scenarios
        }
        more = {key: plain(dict(count)) for key, count in counts.items()}
        reps = int(min(count.max() for count in counts.values()))
        display: dict[str, Any] = {"labels": {}, "note": self.note, "show": None}
        request = Request(cells, methods, reps, None, self.compare_to, display, more=more)
        study = {"dgp": self.name, "design": {"data": self.content}} | plain(Options(0, self.alpha))
        identities: dict[str, Any] = {method: {} for method in methods}
        manifest = claim_for_study(
            out, Manifest(study | {"seed": None}, identities, request, [package_versions()], {}, {})
        )
        for cell, rows in scenarios:
            for part, share in Part.spanning(cell.key, range(counts[cell.key].max())):
                results = self._results(cell, rows, methods, share)
                Parts(out).add(part, as_table(cell.values, results, {}))
        return manifest

    @property
    def content(self) -> str:
        """A hash of all that decides what is stored."""
        each: list[Any] = [self.rows, *self.own.values()]
        hashes = [pd.util.hash_pandas_object(one, index=False).tolist() for one in each]
        return digest([hashes, self.by, list(self.own), self.alpha])

    def _scenarios(self) -> Iterator[tuple[Cell, pd.DataFrame]]:
        """Each with its rows, whose replicates are numbered from 0 in the order of their labels."""
        keys: list[Any] = [self.rows[name] for name in self.by] or [np.zeros(len(self.rows))]
        for _, rows in self.rows.groupby(keys, sort=False, dropna=False):
            first = {name: rows[name].iloc[0] for name in self.by}
            values: dict[str, Any] = {k: None if pd.isna(v) else plain(v) for k, v in first.items()}
            if (twice := rows.duplicated(["method", "estimand", "rep"])).any():
                row = rows[twice].iloc[0]
                rep = spelled(plain(row["rep"]))
                raise InputError(
                    f"Row {row.name} repeats the replicate {rep} of {row['method']} "
                    f"in {describe(values)}. Name the columns that tell scenarios apart in by=, "
                    "and that of the terms in estimand=."
                )
            rows = rows.assign(rep=pd.factorize(rows["rep"], sort=True)[0])
            truths = rows.groupby("estimand", sort=False)["truth"].first().to_dict()
            facts = {"truth": truths.pop("")} if "" in truths else {}
            yield Cell(digest(values), values, facts, plain(truths)), rows

    def _results(
        self, cell: Cell, rows: pd.DataFrame, methods: tuple[str, ...], reps: range
    ) -> Results:
        estimands, rows = list(cell.estimands) or [""], rows[rows["rep"].isin(reps)]
        estimand, at = rows["estimand"].map(estimands.index).to_numpy(int), rows["rep"] - reps.start
        row = rows["method"].map(methods.index).to_numpy(int) * len(estimands) + estimand

        def spread(values: Any) -> np.ndarray:
            found = np.full((len(methods) * len(estimands), len(reps)), np.nan)
            found[row, at] = values
            return found

        stated = np.array([target.facts["truth"] for target in cell.targets()])[:, None]
        truths = np.tile(stated, len(reps))
        truths[estimand, at] = rows["truth"]
        if (truths[estimand, at] != rows["truth"]).any():
            raise InputError(
                f"The truth differs between the methods of one replicate in "
                f"{describe(cell.values)}. Name the column that tells those apart in by=."
            )
        is_absent = np.isnan(spread(0.0))
        errors = dict.fromkeys(((i, j) for i, j in np.argwhere(is_absent).tolist()), _ABSENT)
        reported = zip(row.tolist(), at.tolist(), rows["error"], strict=True)
        errors |= {(i, j): error for i, j, error in reported if isinstance(error, str)}
        results = Results(
            reps.start,
            methods,
            as_numbers(**{name: spread(rows[name]) for name in FIGURES}),
            np.full((*is_absent.shape, 1), NO_VERDICT, np.int8),
            errors=errors,
            warnings={},
            own={name: spread(values[rows.index]) for name, values in self.own.items()},
            timings=(),
            estimands=tuple(cell.estimands),
            truths=np.where(truths == stated, np.nan, truths),
        )
        derive_the_rest(results, np.tile(truths, (len(methods), 1))[..., None])
        return results
