"""`reproduce`: rebuild the papers' tables and figures, and compare them with print."""

from pathlib import Path
from time import monotonic
from typing import Any, Literal

from simstudy.cli.arguments import Arguments
from simstudy.config.catalog import Catalog
from simstudy.config.launch import launch
from simstudy.config.resolve import resolve
from simstudy.data.download import MissingDataError, locate
from simstudy.data.public import DATA_SETS
from simstudy.engine.execution.backend import worker_count
from simstudy.engine.progress import duration
from simstudy.engine.settings import convert, require
from simstudy.engine.store.work_log import seconds_a_replicate
from simstudy.engine.study import MAX_REPS, Options
from simstudy.errors import InputError, unknown, warn
from simstudy.exhibits.comparison import RULE
from simstudy.exhibits.exhibit import Asked, Exhibit, Inputs
from simstudy.exhibits.overview import overview
from simstudy.exhibits.registry import EXHIBITS
from simstudy.exhibits.render import Provenance, Rendered, render
from simstudy.reporting.progress import open_progress
from simstudy.reporting.terminal import paragraph, show, table_text

_DEFAULTS: dict[str, Any] = {
    "exhibit": None,
    "reps": "quick",
    "seed": 0,
    "n_jobs": -1,
    "out": "results/reproduced",
}


def main(arguments: Arguments) -> int:
    values = _DEFAULTS | arguments.values(text=["out"], known=_DEFAULTS)
    chosen, everything = _choose(values["exhibit"]), values["exhibit"] == "all"
    reps = convert("reps", values["reps"], int | Literal["quick", "paper"])
    require(
        isinstance(reps, str) or 2 <= reps <= MAX_REPS,
        "reps",
        reps,
        f"from 2 to {MAX_REPS:,}, or paper",
    )
    seed, jobs = Options(seed=values["seed"]).seed, worker_count(values["n_jobs"])
    out = Path(values["out"]).expanduser()

    if "reps" in arguments.pairs and not any(exhibit.simulates for exhibit in chosen):
        warn(f"reps does nothing here: {chosen[0].name} simulates nothing.")

    made, missed = [], {}
    for exhibit in chosen:
        count = {"quick": exhibit.quick_reps, "paper": exhibit.paper_reps}.get(reps, reps)
        try:
            made.append(reproduce(exhibit, count if exhibit.simulates else 0, seed, jobs, out))
        except MissingDataError as error:
            if len(chosen) == 1:
                raise
            missed[exhibit.name] = str(error)
        else:
            _print(made[-1], jobs, with_tables=not everything)
    if everything:
        (out / "report.html").write_text(overview(made, missed), encoding="utf-8")
        show(f"All of them are on one page: {out / 'report.html'}")
    if any(rendered.account for rendered in made):
        show(paragraph(RULE))
    for message in dict.fromkeys(missed.values()):
        show(f"Could not make {', '.join(n for n in missed if missed[n] == message)}: {message}")
    return 0 if made else 2


def _choose(names: Any) -> list[Exhibit]:
    if names is None:
        raise InputError(
            f"Name an exhibit, as in exhibit=nr_1. Choose from: all, {', '.join(EXHIBITS)}."
        )
    names = list(EXHIBITS) if names == "all" else names if isinstance(names, list) else [names]
    for name in map(str, names):
        if name not in EXHIBITS:
            raise unknown("exhibit", name, EXHIBITS, "`simstudy reproduce` lists them.")
    return [EXHIBITS[name] for name in names]


def reproduce(exhibit: Exhibit, reps: int, seed: int, jobs: int, out: Path) -> Rendered:
    for name in exhibit.data:  # before any study, which might take long
        locate(DATA_SETS[name].file)
    runs, seconds = [], 0.0
    for needs in exhibit.studies:
        overrides = {**needs.overrides, "reps": reps, "seed": seed, "n_jobs": jobs}
        with open_progress() as progress:
            # Exhibits that need the same study find it in the same folder, and so run it once.
            run = launch(
                resolve(Catalog(), needs.dgp, needs.method, overrides), progress, out / "runs"
            )
        runs.append(run)
        seconds += reps * seconds_a_replicate(run.out, run.counts, run.manifest.request.methods)
    own = None
    if exhibit.simulation is not None:
        started = monotonic()
        own = exhibit.simulation(Asked(reps, seed, jobs, out / "runs", out / exhibit.name))
        seconds += jobs * (monotonic() - started)
    keys = f"reps={reps} seed={seed}" if reps else f"seed={seed}"
    command = f"python -m simstudy reproduce exhibit={exhibit.name} {keys}"
    return render(
        exhibit,
        Inputs(runs, seed, own),
        Provenance(command, seed, reps, round(seconds, 2)),
        out / exhibit.name,
    )


def _print(rendered: Rendered, jobs: int, with_tables: bool) -> None:
    exhibit, provenance = rendered.exhibit, rendered.provenance
    tables = [
        table for name, table in rendered.tables.items() if with_tables and name != "beside_print"
    ]
    show("\n\n".join(map(table_text, tables)) + "\n" if tables else exhibit.title)
    for line in rendered.account:
        show(paragraph(line))
    if 0 < provenance.reps < exhibit.paper_reps:
        longer = duration(provenance.core_seconds * exhibit.paper_reps / provenance.reps / jobs)
        show(f"reps=paper ({exhibit.paper_reps:,}) would take about {longer} with n_jobs={jobs}.")
    show(f"Files in {rendered.folder}\n")
