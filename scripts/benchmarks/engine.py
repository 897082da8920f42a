"""The engine's own costs, in new processes."""

import tempfile
from collections.abc import Iterator

from scripts.benchmarks.timing import Row, met, python, within


def command(*arguments: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return python("-m", "simstudy", *arguments, f"out={out}")


def memory_with_reps() -> Row:
    one_scenario = ("dgp.tau_t=0.5", "dgp.b_y=1", "dgp.b_t=1", "n_jobs=1")
    few, many = (command(*one_scenario, f"reps={reps}")[1] for reps in (10_000, 100_000))
    cells = f"{many:.0f} MiB", "10,000 replicates", f"{few:.0f} MiB", f"{many / few:.2f}×"
    return "peak memory, 100,000 replicates", *cells, "≤ 1.1×", met(many <= 1.1 * few)


def rows() -> Iterator[Row]:
    command("reps=1")
    yield within("the default command, all cores", command()[0], 60)
    yield memory_with_reps()
