"""Alternating timings, and the rows that report them."""

import contextlib
import io
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from math import ceil
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]  # seconds, one for each round
Work = Callable[[], object]

_SHORTEST_TURN = 0.05  # seconds


class Row(NamedTuple):
    work: str
    ours: str
    against: str = ""
    theirs: str = ""
    ratio: str = ""


def _seconds(work: Work, calls: int = 1) -> float:
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers remark on mass points
        start = perf_counter()
        for _ in range(calls):
            work()
        return (perf_counter() - start) / calls


def in_turns(*works: Work, rounds: int = 7) -> list[Times]:
    """Each one's time in every round, after a warm-up. Turns let drift hit all alike."""
    if rounds == 1:  # it is long, and its code has been run before
        return [np.array([_seconds(work)]) for work in works]
    calls = []
    for work in works:
        warm_up = _seconds(work)
        calls.append(1 if warm_up > 2 else ceil(_SHORTEST_TURN / _seconds(work)))
    times = [list(map(_seconds, works, calls)) for _ in range(rounds)]
    return list(np.array(times).T)


def written(time: float) -> str:
    scale, unit = (1e6, "µs") if time < 1e-3 else (1e3, "ms") if time < 1 else (1, "s")
    return f"{_figure(time * scale)} {unit}"


def _figure(value: float) -> str:
    return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def _timed(work: str, ours: Times, against: str, theirs: Times, ratios: Times, how: str) -> Row:
    sides = written(np.median(ours)), against, written(np.median(theirs))
    spread = f"{_figure(ratios.min())}–{_figure(ratios.max())}"
    return Row(work, *sides, f"{_figure(np.median(ratios))}× {how} ({spread})")


def faster(work: str, ours: Times, against: str, theirs: Times) -> Row:
    return _timed(work, ours, against, theirs, theirs / ours, "as fast")


def as_long(work: str, ours: Times, against: str, theirs: Times) -> Row:
    return _timed(work, ours, against, theirs, ours / theirs, "as long")


def as_much(work: str, ours: float, against: str, theirs: float) -> Row:
    """Memory, in MiB. It is measured once, since it hardly varies."""
    ratio = f"{_figure(ours / theirs)}× as much"
    return Row(work, f"{ours:.0f} MiB", against, f"{theirs:.0f} MiB", ratio)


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
