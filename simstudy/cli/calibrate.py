"""`calibrate`: a coverage study on data like the user's, and a ranking of the methods."""

import hashlib
import shlex
from pathlib import Path
from typing import Any, Literal

import yaml

from simstudy.analysis import calibration
from simstudy.analysis.opening import DATA_KEYS, open_data
from simstudy.analysis.ranking import ranking
from simstudy.cli.arguments import Arguments
from simstudy.cli.study import require_a_result
from simstudy.config.catalog import Catalog, read_yaml
from simstudy.config.launch import RUNS, launch
from simstudy.config.resolve import resolve
from simstudy.engine.execution.backend import worker_count
from simstudy.engine.progress import Progress, announce_compilation
from simstudy.engine.settings import convert, require
from simstudy.engine.study import MAX_REPS, Options, digest, plain
from simstudy.errors import InputError
from simstudy.files import write_text
from simstudy.inference.sample import Sample
from simstudy.reporting.documents import save_table
from simstudy.reporting.progress import open_progress
from simstudy.reporting.summary_tables import measure_table
from simstudy.reporting.terminal import paragraph, show, table_text

_STUDY = {"method": "all", "reps": 500, "seed": 0, "alpha": 0.05, "n_jobs": -1}
_CONFIG, _ORIGIN = "calibrated.yaml", "origin.yaml"


def main(arguments: Arguments) -> None:
    values = arguments.values(
        [*DATA_KEYS, "out"], [*DATA_KEYS, *_STUDY, "design", "b_y", "b_t", "out"]
    )
    study = {key: values.get(key, default) for key, default in _STUDY.items()}
    design = convert("design", values.get("design", "spline"), Literal["spline", "placebo", "wgan"])
    bounds = {name: _three(name, values[name], design) for name in ("b_y", "b_t") if name in values}
    seed = Options(seed=study["seed"], alpha=study["alpha"]).seed
    require(
        1 <= convert("reps", study["reps"], int) <= MAX_REPS,
        "reps",
        study["reps"],
        f"from 1 to {MAX_REPS:,}",
    )
    worker_count(study["n_jobs"])
    with open_progress() as progress:
        with announce_compilation(progress):
            data = open_data(values)
            origin = {
                "data": _hash(data.sample),
                "design": design,
                "bounds": plain(bounds),
                "seed": seed,
            }
            out = Path(
                values.get("out") or RUNS / f"calibrated-{digest([origin, study['alpha']], 8)}"
            ).expanduser()
            assumptions = _write_designs(data.sample, origin, out, progress)
        resolved = resolve(
            Catalog(), str(out / _CONFIG), study.pop("method"), study | {"out": str(out)}
        )
        run = launch(resolved, progress)

    require_a_result(run)
    table = ranking(run)
    save_table(table, out / "ranking")
    show("\n".join(map(paragraph, data.describe())) + "\n")
    show(table_text(measure_table(run, "coverage")) + "\n\n" + table_text(table))
    show("\nWhat the designs assume\n" + "\n".join(paragraph(f"- {line}") for line in assumptions))
    show(
        f"\nFiles in {out}: ranking.csv, summary.csv, replicates/ and {_CONFIG}. Edit that, then "
        "run:"
    )
    show(f"  simstudy {shlex.quote(f'dgp={out / _CONFIG}')} reps={resolved.study.reps}")


def _three(name: str, value: Any, design: str) -> tuple[float, ...]:
    require(design == "spline", "design", design, f"spline for {name} to apply")
    valid = isinstance(value, list) and len(value) == 3
    bounds: tuple[float, ...] = convert(name, value, tuple[float, ...]) if valid else ()
    require(
        valid and 0 <= bounds[0] <= bounds[1] <= bounds[2] < float("inf"),
        name,
        value,
        "three rising bounds, as in [1,3,9]",
    )
    return bounds


def _hash(sample: Sample) -> str:
    columns = (column.tobytes() for column in (sample.y, sample.x, sample.t) if column is not None)
    return hashlib.sha256(b"".join(columns)).hexdigest()[:16]


def _write_designs(
    sample: Sample, origin: dict[str, Any], out: Path, progress: Progress
) -> list[str]:
    """Write the config once, so that running again resumes and never undoes the user's edits."""
    if (out / _ORIGIN).exists():
        stored = read_yaml(out / _ORIGIN)
        if changed := [key for key in origin if stored.get(key) != origin[key]]:
            raise InputError(
                f"{out} holds a calibration with other {' and '.join(changed)}. Choose another "
                "`out`."
            )
        return list(stored["assumptions"])
    if any(
        (out / name).exists() for name in ("manifest.json", "config.yaml", "summary.csv", _CONFIG)
    ):
        raise InputError(f"{out} holds another study. Choose another `out`.")
    out.mkdir(parents=True, exist_ok=True)
    if origin["design"] == "spline":
        config, assumptions = calibration.spline_designs(sample, origin["bounds"], out)
    elif origin["design"] == "placebo":
        config, assumptions = calibration.placebo_designs(sample, out)
    else:
        progress.say("Training a generator for each side.")

        def report(done: int, total: int) -> None:
            if done * 5 // total > (done - 1) * 5 // total:
                progress.say(f"{done / total:.0%} trained.")

        config, assumptions = calibration.generator_designs(sample, out, origin["seed"], report)
    config["study"]["show"] = ["coverage", "median_length"]
    text = yaml.safe_dump(plain(config), sort_keys=False, default_flow_style=None, width=100)
    comments = "".join(
        f"# {line}\n" for assumption in assumptions for line in paragraph(assumption).splitlines()
    )
    write_text(out / _CONFIG, comments + text.replace("${", "\\${"))
    write_text(out / _ORIGIN, yaml.safe_dump(origin | {"assumptions": assumptions}))
    return assumptions
