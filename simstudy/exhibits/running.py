"""Gathers what an exhibit is drawn from: by running it, or from the folder of an earlier run."""

import json
import shlex
from contextlib import chdir
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import pandas as pd

from simstudy.config.catalog import Catalog
from simstudy.config.launch import launch
from simstudy.config.resolve import Resolved, resolve
from simstudy.data.download import locate
from simstudy.data.public import DATA_SETS
from simstudy.engine.store.columns import used_column
from simstudy.engine.store.spreadsheet import csv_text, read_csv
from simstudy.engine.store.work_log import seconds_spent
from simstudy.engine.summary.jobs import Jobs
from simstudy.engine.summary.run import StoredRun
from simstudy.errors import InputError
from simstudy.exhibits.comparison import compare, tally
from simstudy.exhibits.exhibit import Exhibit, Inputs, RunOptions, StudySpec
from simstudy.exhibits.registry import VALIDATION
from simstudy.outputs import Files, Outputs
from simstudy.reporting.caveats import failed, left_out, warned
from simstudy.reporting.chosen_measures import named, with_measures
from simstudy.reporting.progress import open_progress
from simstudy.reporting.view import View

RECORD, COMPARISON = "exhibit.json", "comparison.csv"


class NotStoredError(InputError):
    """There is nothing to redraw."""


@dataclass(frozen=True)
class Provenance:
    command: str
    seed: int
    reps: int  # 0 if nothing is simulated
    core_seconds: float  # what its studies took, summed over the cores
    remarks: tuple[str, ...] = ()  # the designs' notes, and the count of failures
    designs: str | None = None  # the table of true mean functions, if one was given


class Reproduction(NamedTuple):
    exhibit: Exhibit
    inputs: Inputs
    cells: pd.DataFrame | None  # the comparison with the published values
    provenance: Provenance


def run_exhibit(exhibit: Exhibit, options: RunOptions, designs: str | None = None) -> Reproduction:
    exhibit = _on_designs(exhibit, designs)
    for name in exhibit.data:  # before any study, which might take long
        locate(DATA_SETS[name].file)
    runs, seconds = [], 0.0
    for study in exhibit.studies:
        with open_progress() as progress:
            # Exhibits that need the same study find it in the same folder, and so run it once.
            run = launch(_resolved(study, options), progress, options.runs)
        runs.append(run)
        _, for_one = seconds_spent(run.out, run.counts, run.manifest.request.methods)
        seconds += options.reps * for_one
    inputs = Inputs(options.seed)
    if runs:
        summaries = (
            with_measures(View.of(Jobs([run])), named(study.measures)).rows.assign(study=number)
            for number, (run, study) in enumerate(zip(runs, exhibit.studies, strict=True))
        )
        inputs = Inputs(options.seed, pd.concat(summaries, ignore_index=True), runs[0].power)
    if exhibit.simulation is not None:
        started = monotonic()
        inputs = replace(inputs, summary=exhibit.simulation(options))
        seconds += options.jobs * (monotonic() - started)

    _keep_designs(designs, options.folder)
    words = [f"exhibit={exhibit.name}", *([f"reps={options.reps}"] if options.reps else [])]
    words += [f"seed={options.seed}", *([f"designs={designs}"] if designs else [])]
    command = shlex.join(["python", "-m", "simstudy", "reproduce", *words])
    provenance = Provenance(
        command, options.seed, options.reps, round(seconds, 2), _remarks(runs), designs
    )
    ours = None if exhibit.published is None else exhibit.published.ours(inputs)
    return _compared(exhibit, inputs, ours, provenance)


def _resolved(study: StudySpec, options: RunOptions) -> Resolved:
    keys = {**study.overrides, "reps": options.reps, "seed": options.seed, "n_jobs": options.jobs}
    if study.config is None:
        return resolve(Catalog(), study.dgp, study.method, keys)
    # Plug-ins are imported from the current folder too, which must not be the user's.
    with chdir(VALIDATION.parent):
        return resolve(Catalog(VALIDATION / "conf", study.config), study.dgp, study.method, keys)


def outputs_of(folder: Path) -> Outputs:
    return Outputs(folder, "reproduce")


def _keep_designs(designs: str | None, folder: Path) -> None:
    """The folder says what its verdicts rest on, so the copy of an earlier table goes."""
    tables = [] if designs is None else [Path(designs).expanduser()]
    copies = {f"designs{table.suffix}": table.read_bytes() for table in tables}
    outputs_of(folder).write(copies, outdated="designs.*")


def _on_designs(exhibit: Exhibit, designs: str | None) -> Exhibit:
    if designs is None or exhibit.on_true_designs is None:
        return exhibit
    return exhibit.on_true_designs(designs)


def _remarks(runs: list[StoredRun]) -> tuple[str, ...]:
    notes = dict.fromkeys(filter(None, (run.manifest.request.display["note"] for run in runs)))
    for view in (View.of(Jobs([run])) for run in runs):
        notes |= dict.fromkeys([*failed(view), *left_out(view, ["coverage", "mean_length"])])
        notes |= dict.fromkeys(warned(view.warnings()))
    return tuple(notes)


def _compared(
    exhibit: Exhibit, inputs: Inputs, ours: pd.DataFrame | None, provenance: Provenance
) -> Reproduction:
    if exhibit.published is None or ours is None:
        return Reproduction(exhibit, inputs, None, provenance)
    # As they are stored, so that a redrawing changes no digit.
    ours = ours.round({"ours": 6, "mcse": 6})
    cells = compare(exhibit.published, ours, exhibit.paper_reps)
    return Reproduction(exhibit, inputs, cells, provenance)


def _needs_summaries(exhibit: Exhibit) -> bool:
    """The comparison has all that the tables of the others show."""
    return exhibit.simulates and bool(exhibit.figure or exhibit.tables or exhibit.finding)


def stored_files(reproduction: Reproduction) -> Files:
    """What it can be drawn from again."""
    exhibit, inputs, cells, provenance = reproduction
    frames, verdicts = {}, {}
    if _needs_summaries(exhibit):
        frames = {"summary.csv": inputs.summary, "power.csv": inputs.power}
    if cells is not None:
        frames[COMPARISON], verdicts = cells.drop(columns="decimals"), tally(cells)
    given = {key: value for key, value in asdict(provenance).items() if value is not None}
    record = {"title": exhibit.title, **given, "paper_reps": exhibit.paper_reps, **verdicts}
    files = {name: csv_text(frame) for name, frame in frames.items() if not frame.empty}
    return files | {RECORD: json.dumps(record, indent=1) + "\n"}


def _stored_summary(folder: Path) -> pd.DataFrame:
    summary, used = read_csv(folder / "summary.csv"), used_column("coverage")
    if used not in summary and "failures" in summary:  # as 0.2.0 stored it
        summary[used] = summary["reps"] - summary["failures"]
    return summary


def stored_exhibit(exhibit: Exhibit, folder: Path) -> Reproduction:
    """Nothing is simulated. One that simulates nothing is computed again, with its seed."""
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        kept = {one.name: record[one.name] for one in fields(Provenance) if one.name in record}
        provenance = replace(Provenance(**kept), remarks=tuple(record["remarks"]))
        exhibit, inputs = _on_designs(exhibit, provenance.designs), Inputs(provenance.seed)
        if _needs_summaries(exhibit):
            has_power = any("power" in study.overrides for study in exhibit.studies)
            power = read_csv(folder / "power.csv") if has_power else pd.DataFrame()
            inputs = Inputs(provenance.seed, _stored_summary(folder), power)
        ours = read_csv(folder / COMPARISON) if exhibit.published and exhibit.simulates else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        problem = "lacks files, or is from release 0.1.0" if folder.exists() else "does not exist"
        raise NotStoredError(
            f"{folder} {problem}. Name another out, or run it without redraw=true."
        ) from None
    if not exhibit.simulates:
        return run_exhibit(exhibit, RunOptions(0, provenance.seed, 1, folder, folder))
    return _compared(exhibit, inputs, ours, provenance)
