"""What stands above a study's figures."""

from simstudy.engine.study import describe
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
