"""What stands above and below a study's figures."""

from collections.abc import Iterable

from simstudy.engine.study import describe
from simstudy.engine.summary.messages import method_warnings
from simstudy.engine.summary.run import StoredRun


def varying_fields(run: StoredRun) -> list[str]:
    cells = run.manifest.request.scenarios
    return [name for name in cells[0].values if len({cell.values[name] for cell in cells}) > 1]


def span(low: int, high: int) -> str:
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def heading(run: StoredRun) -> str:
    """The design, the fields that all its scenarios share, and the size of the study."""
    request, name, varying = run.manifest.request, run.manifest.study["dgp"], varying_fields(run)
    fixed = {k: v for k, v in request.scenarios[0].values.items() if k not in varying}
    return f"{f'{name} ({describe(fixed)})' if fixed else name}, {size_of(run)}"


def size_of(run: StoredRun) -> str:
    request = run.manifest.request
    counts = [count for key, most in run.counts.items() for count in request.counts(key, most)]
    return f"{span(min(counts), max(counts))} replicates, seed {run.manifest.study['seed']}"


def caveats(run: StoredRun) -> list[str]:
    """What a reader must know beside any of the study's figures."""
    summary, notes = run.summary, []
    if not run.finished:
        missing, asked = summary["missing"].sum(), (summary["missing"] + summary["reps"]).sum()
        notes.append(
            f"UNFINISHED: {missing:,} of {asked:,} results are missing. Run the study again."
        )
    if failures := summary["failures"].sum():
        notes.append(f"{failures:,} results failed and are left out. `simstudy status` says why.")
    if warned := sum(message.times for message in method_warnings(run)):
        notes.append(f"Methods gave {warned:,} warnings. `simstudy status` shows them.")
    return notes + standing_notes(run, summary["method"])


def standing_notes(run: StoredRun, methods: Iterable[str]) -> list[str]:
    """Those on these methods and on the design, which hold whatever the results are."""
    display = run.manifest.request.display
    of_methods = map(display.get("changed", {}).get, dict.fromkeys(methods))
    return [note for note in (*of_methods, display.get("note")) if note]
