"""Alternating timings, and the rows that report them."""

import contextlib
import io
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from statistics import median
from time import perf_counter

Row = tuple[str, ...]
Work = Callable[[], object]


def seconds(work: Work) -> float:
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers remark on mass points
        start = perf_counter()
        work()
        return perf_counter() - start


def medians(*works: Work, rounds: int = 7) -> list[float]:
    """The median time of each, taken in turns after a warm-up, so that drift hits all alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)][1:]
    return [median(column) for column in zip(*times, strict=True)]


def written(time: float) -> str:
    scale, unit = (1e6, "µs") if time < 1e-3 else (1e3, "ms") if time < 1 else (1, "s")
    return f"{time * scale:.3g} {unit}"


def _sides(work: str, ours: float, peer: str, theirs: float) -> Row:
    return work, written(ours), peer, written(theirs)


def faster(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    result = f"{ratio:.{0 if ratio > 20 else 1}f}× faster"
    return *_sides(work, ours, peer, theirs), result, f"≥ {target:g}×", met(ratio >= target)


def at_most(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    result, reached = f"{ours / theirs:.2g}× as long", ours <= target * theirs
    return *_sides(work, ours, peer, theirs), result, f"≤ {target:g}×", met(reached)


def within(work: str, ours: float, limit: float) -> Row:
    return work, written(ours), "", "", "", f"≤ {written(limit)}", met(ours <= limit)


def met(condition: bool) -> str:
    return "yes" if condition else "**no**"


# A process's peak memory starts from its parent's, so a small one stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], capture_output=True, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak MiB of a new Python process."""
    command = [sys.executable, "-c", _LAUNCHER, *arguments]
    time, peak = subprocess.check_output(command, env=os.environ | environment).split()
    return float(time), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
