"""work.log: a line for each finished chunk. It serves estimates of time; no result needs it."""

import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from simstudy.engine.results import Results

NAME = "work.log"


def record_work(folder: Path, scenario: str, results: Results) -> None:
    line = json.dumps([scenario, len(results), round(results.seconds, 4), results.methods])
    with (folder / NAME).open("a", encoding="utf-8") as log:
        log.write(line + "\n")


def seconds_a_replicate(
    folder: Path, scenarios: Collection[str], methods: Collection[str]
) -> float:
    """One core's time for one replicate of all these scenarios and methods, as it was measured."""
    totals: dict[tuple[str, str], list[float]] = {}
    path = folder / NAME
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else ():
        with suppress(ValueError):  # a line that a crash cut short
            scenario, reps, seconds, run_together = json.loads(line)
            for method in run_together:
                total = totals.setdefault((scenario, method), [0.0, 0.0])
                total[0] += seconds / len(run_together)
                total[1] += reps
    return sum(t / reps for (s, m), (t, reps) in totals.items() if s in scenarios and m in methods)
