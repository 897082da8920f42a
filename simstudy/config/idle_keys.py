"""Keys that were typed for a run and change nothing in it. Each gets a warning."""

from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.engine.study import Study
from simstudy.engine.summary.precision import STEP
from simstudy.engine.summary.run import Run


def idle_keys(
    typed: Mapping[str, Any],
    config: Mapping[str, Any],
    study: Study,
    takers: Mapping[str, list[str]],
) -> Iterator[str]:
    """`takers` has, for each key under `settings`, the methods whose value it gives."""
    backend = config["backend"]
    if backend != "slurm":
        for key in typed.get("slurm", {}):
            yield _idle(f"slurm.{key}", "it needs backend=slurm")
    if "n_jobs" in typed and backend == "slurm":
        yield _idle("n_jobs", "each Slurm task takes one core. Set slurm.tasks")
    if "n_jobs" in typed and config["scheduler"] is not None:
        yield _idle("n_jobs", "the Dask cluster has its own workers")
    if typed.get("compare_to") is not None and typed["compare_to"] not in study.methods:
        yield _idle("compare_to", f"{typed['compare_to']} is not among the methods. Add it")
    if typed.get("mcse") is not None and study.reps <= STEP:
        yield _idle("mcse", f"it is first checked at {STEP:,} replicates. Raise reps")
    if typed.get("sets") and not any(method.uses("sets") for method in study.methods.values()):
        yield _idle("sets", "no method inverts a test. show=median_length prints the lengths")

    idle = {name: method.idle_settings() for name, method in study.methods.items()}
    for key in typed.get("settings", {}):
        if not takers[key]:
            yield _idle(f"settings.{key}", f"each method has its own. Use methods.NAME.{key}")
        elif all(key in idle[name] for name in takers[key]):
            name = takers[key][0]
            yield _idle(f"settings.{key}", f"{name} does not use it, since {idle[name][key]}")
    for name, settings in typed.get("methods", {}).items():
        for key in sorted(settings.keys() & idle[name].keys()):
            yield _idle(f"methods.{name}.{key}", idle[name][key])


def idle_after_running(run: Run, study: Study, typed: Mapping[str, Any]) -> Iterator[str]:
    """What a plug-in returns is known only once it has run."""
    summary, request = run.summary, run.manifest.request
    if not (summary["reps"] > summary["failures"]).any():
        return
    has_coverage = summary["coverage"].notna()
    if typed.get("power") is not None and run.manifest.study["power"] and not has_coverage.any():
        yield _idle("power", "no method gives a set or a test")
    takes_alpha = any(method.uses("alpha") for method in study.methods.values())
    if "alpha" in typed and not takes_alpha and not has_coverage.any():
        yield _idle("alpha", "no method takes it, or gives a set or a test")
    reference = request.compare_to if "compare_to" in typed else None
    if reference is not None and summary[f"share_wider_than_{reference}"].isna().all():
        yield _idle("compare_to", f"{reference} has no lengths. AR sets need sets=true")
    if typed.get("mcse") is not None and (request.mcse or 0) >= 0.5 and has_coverage.all():
        yield _idle("mcse", "for coverage it is a share, such as 0.002")
    for measure in request.display["show"] or () if "show" in typed else ():
        if summary[measure].isna().all():
            yield _idle(f"show={measure}", "no method's results give that measure")


def _idle(key: str, reason: str) -> str:
    return f"{key} does nothing here: {reason}."
