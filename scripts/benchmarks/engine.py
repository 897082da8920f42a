"""The engine's own costs, in new processes."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa

import simstudy
from scripts.benchmarks.timing import Row, faster, medians, met, python, within, written
from simstudy.engine.store.identity import claim
from simstudy.engine.store.parts import BLOCK


def command(*arguments: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return python("-m", "simstudy", *arguments, f"out={out}")


def memory_with_reps() -> Row:
    one_scenario = ("dgp.tau_t=0.5", "dgp.b_y=1", "dgp.b_t=1", "n_jobs=1")
    few, many = (command(*one_scenario, f"reps={reps}")[1] for reps in (10_000, 100_000))
    cells = f"{many:.0f} MiB", "10,000 replicates", f"{few:.0f} MiB", f"{many / few:.2f}×"
    return "peak memory, 100,000 replicates", *cells, "≤ 1.1×", met(many <= 1.1 * few)


def uniform(rng: np.random.Generator) -> tuple[float, float]:
    return rng.random(), 0.5


def around(sample: float) -> tuple[float, float]:
    return sample - 0.4, sample + 0.4


def own_cost() -> Row:
    def trivial() -> None:
        with tempfile.TemporaryDirectory() as out:
            simstudy.run(uniform, around, reps=100_000, n_jobs=1, out=out, progress=False)

    return within(
        "a replicate of a trivial design and method", medians(trivial, rounds=3)[0] / 1e5, 25e-6
    )


def two_cores() -> Row:
    """Each time is less that of a run with almost no work, which is the cost of starting."""

    runs = [
        partial(command, "dgp=frd_continuous", f"n_jobs={jobs}", f"reps={reps}")
        for jobs in (2, 1)
        for reps in (2002, 2)
    ]
    two, starting_two, one, starting_one = medians(*runs, rounds=3)
    ours, theirs = (two - starting_two) / 24_000, (one - starting_one) / 24_000
    return faster("a continuous replicate, two cores", ours, "one core", theirs, 1.8)


def large_summary() -> Row:
    """One scenario with four methods, which is the worst case for the quantiles."""
    with tempfile.TemporaryDirectory() as name:
        out, methods = Path(name), dict.fromkeys("abcd", around)
        run = simstudy.run(uniform, methods, reps=BLOCK, n_jobs=1, out=out, progress=False)
        ((key, _),), reps = run.parts.stored(), 5_000_000
        rows = run.parts.read(key, 0)
        for block in range(1, reps // BLOCK):
            moved = pa.array(rows["rep"].to_numpy() + block * BLOCK)
            run.parts.add(
                key, block, rows.set_column(rows.schema.get_field_index("rep"), "rep", moved)
            )
        claim(out, replace(run.manifest, request=replace(run.manifest.request, reps=reps)))
        time, memory = python("-m", "simstudy", "status", f"out={out}")
    cells = f"{memory:.0f} MiB, {written(time)}", "", "", ""
    return "summarising 20 million rows", *cells, "< 1,024 MiB", met(memory < 1024)


def start() -> Iterator[Row]:
    yield within("`--help`", median(python("-m", "simstudy", "--help")[0] for _ in range(7)), 0.5)
    warm = median(command("reps=100")[0] for _ in range(5))
    yield within("a small study (`reps=100`), compiled", warm, 4)
    with tempfile.TemporaryDirectory() as cache:
        cold = python("-m", "simstudy", "reps=100", f"out={cache}/out", SIMSTUDY_CACHE=cache)[0]
    yield within("the same, with the first compilation", cold, 60)


def rows() -> Iterator[Row]:
    yield from start()
    yield within("the default command, two cores", command()[0], 60)
    yield two_cores()
    yield own_cost()
    yield memory_with_reps()
    yield large_summary()
