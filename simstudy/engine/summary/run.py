"""A study's results, read from its folder."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.engine.store.manifest import Manifest, read_manifest
from simstudy.engine.store.parts import COLUMNS, Parts, blocks, method_rows
from simstudy.engine.store.spreadsheet import csv_text
from simstudy.engine.summary.frames import power_curves, summarise
from simstudy.engine.summary.precision import replicates_needed
from simstudy.files import lock, replacing


class Run:
    """The results that one command asked for, as `run` returns them.

    Attributes
    ----------
    out : pathlib.Path
        The study's folder.
    summary : pandas.DataFrame
        A row for each scenario and method: the measures, each with its Monte Carlo error.
    replicates : pandas.DataFrame
        A row for each scenario, method and replicate.
    power : pandas.DataFrame
        The coverage of each false value, if the study has any.
    finished : bool
        Whether no result is missing.

    Examples
    --------
    >>> run = simstudy.run("cct", "rdrobust", reps=10, n_jobs=1, progress=False)
    >>> run.finished, len(run.summary), len(run.replicates)
    (True, 5, 50)
    """

    def __init__(self, out: Path, manifest: Manifest) -> None:
        self.out, self.manifest = out, manifest
        self.parts = Parts(out)

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many replicates of each scenario the request calls for."""
        request = self.manifest.request
        return {c.key: replicates_needed(self.parts, request, c.key) for c in request.scenarios}

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.parts, self.manifest, self.counts)

    @cached_property
    def power(self) -> pd.DataFrame:
        return (
            power_curves(self.parts, self.manifest, self.counts)
            if self.manifest.study["power"]
            else pd.DataFrame()
        )

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """Rows by scenario, method and replicate, in the order of the request."""
        methods, tables = self.manifest.request.methods, []
        for scenario, reps in self.counts.items():
            found = [self.parts.read(scenario, block) for block, _, _ in blocks(0, reps)]
            if found := [table for table in found if table is not None]:
                table = pa.concat_tables(found, promote_options="default")
                place = method_rows(table, methods)
                order = np.argsort(place, kind="stable")
                tables.append(
                    table.take(order[((place >= 0) & (table["rep"].to_numpy() < reps))[order]])
                )
        if not tables:
            return pd.DataFrame(columns=[*self.manifest.request.scenarios[0].values, *COLUMNS[:-1]])
        frame: pd.DataFrame = pa.concat_tables(tables, promote_options="default").to_pandas()
        return frame

    @property
    def finished(self) -> bool:
        return not self.summary["missing"].any()

    def __repr__(self) -> str:
        request = self.manifest.request
        return (
            f"<simstudy run of {self.manifest.study['dgp']}: {len(request.scenarios)} scenarios, "
            f"{len(request.methods)} methods, {request.reps} replicates, in {self.out}>"
        )


def write_summary(out: Path, manifest: Manifest) -> Run:
    run = Run(out, manifest)
    with lock(out, "summary"):  # while reading too, so that the last shard to end has the last word
        for name in ("summary", "power") if manifest.study["power"] else ("summary",):
            with replacing(out / f"{name}.csv") as draft:
                draft.write_text(csv_text(getattr(run, name)), encoding="utf-8")
    return run


def open_run(out: Path) -> Run:
    """A folder as its last command left it."""
    return Run(out, read_manifest(out))
