"""The worst functions that `stress` finds for the usual sharp methods."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from simstudy.config.catalog import Catalog
from simstudy.config.resolve import resolve
from simstudy.engine.execution.backend import local_workers
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import run_chunk
from simstudy.engine.execution.tasks import in_order
from simstudy.engine.results import Results
from simstudy.exhibits.exhibit import Asked, Exhibit, Inputs
from simstudy.reporting.progress import open_progress
from simstudy.reporting.table import Table, percent
from simstudy.search.strategy import FEWEST_FITS
from simstudy.stressing.plots import coverage_figure
from simstudy.stressing.report import SUMMARY, UPPER_BOUND, Report
from simstudy.stressing.request import FITS, REPS
from simstudy.stressing.target import DESIGNS
from simstudy.stressing.work import run_stress

_KEYS = {
    "method": ["conventional", "undersmoothed", "rdrobust", "rdhonest", "plrd", "bias_aware"],
    "methods.bias_aware.b_y": "design",
    "b_y": [4, 10, 20, 25, 50],
    "n": 500,
    "sd": 0.1295,
}
_TITLE = "The lowest coverage (%) found within a bound on the second derivative"
_NOTES = (
    "n = 500, x is uniform on [-1, 1], and the noise is normal with sd 0.1295. bias_aware is told "
    "the bound, and rdhonest takes it from its rule of thumb.",
    UPPER_BOUND,
)


class _Found(NamedTuple):
    report: Report
    again: list[float]  # each saved design's coverage under the next seed


def _simulate(asked: Asked) -> _Found:
    """A quick run searches less, in proportion."""
    fits = int(np.clip(FITS * asked.reps // REPS, FEWEST_FITS, FITS))
    out = asked.runs / f"stress-{fits}-fits-seed-{asked.seed}"
    keys = {"fits": fits, "reps": asked.reps, "seed": asked.seed, "n_jobs": asked.jobs, "out": out}
    with open_progress() as progress:
        report = run_stress(Catalog(), _KEYS | keys, {}, progress, figures=False)
        (asked.folder / DESIGNS).mkdir(parents=True, exist_ok=True)
        for name in (SUMMARY, *report.summary["design"]):
            shutil.copyfile(out / name, asked.folder / name)
        tasks = [
            _under_seed(asked.folder / name, asked.seed + 1) for name in report.summary["design"]
        ]
        with local_workers(asked.jobs) as workers:
            verdicts = [one.verdicts[0, :, 0] for one in in_order(workers, tasks, progress)]
    return _Found(report, [float(np.mean(one[one >= 0])) for one in verdicts])


def _under_seed(design: Path, seed: int) -> Callable[[], Results]:
    """The study that `simstudy dgp=PATH seed=...` runs."""
    study = resolve(Catalog(), str(design), None, {"seed": seed}).study
    return partial(run_chunk, Chunk.of(study, study.scenarios[0], range(study.reps), study.methods))


def _table(inputs: Inputs) -> dict[str, Table]:
    found: _Found = inputs.own
    table = found.report.table
    rows = tuple(
        replace(row, cells=(*row.cells, percent(100 * again)))
        for row, again in zip(table.rows, found.again, strict=True)
    )
    again = f"The last column runs each saved design again, with seed {inputs.seed + 1}."
    notes = (*table.notes, "rdhonest takes its bound from its rule of thumb.", again)
    return {"table": Table(_TITLE, table.stub, (*table.columns, ("Second seed",)), rows, notes)}


def _figure(inputs: Inputs) -> Figure:
    report: Report = inputs.own.report
    return coverage_figure(report.summary, report.alpha, report.derivative)


EXHIBITS = [
    Exhibit(
        "stress",
        _TITLE,
        paper_reps=REPS,
        quick_reps=400,
        figure=_figure,
        extras=_table,
        notes=_NOTES,
        ours=True,
        simulation=_simulate,
    )
]
