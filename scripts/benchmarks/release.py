"""The same work by this checkout and by release 0.3.0, which is unpacked from git beside it."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir
from importlib.resources import files
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scripts.benchmarks.timing import Row, as_much, faster, python

COMMIT, AGAINST = "7d0d1af", "0.3.0"
MORTGAGES = files("causaldata") / "mortgages/fetter_mortgages.csv"

# Both trees get the same rows, in no order.
_DATA = """
import numpy as np
import simstudy

def data(n):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, n)
    t = 1.0 * (rng.random(n) < 0.3 + 0.5 * (x >= 0))
    return 2 * t + x * abs(x) / 2 + rng.normal(0, 0.1, n), x, t

def estimate(columns, method):
    simstudy.estimate(*columns[: 3 if method == "ar" else 2], method=method)
"""
# It runs in each tree, and times each line of code that it is sent.
_SERVER = """
import gc, sys, tempfile, time, warnings
from scipy.stats import ttest_1samp

warnings.simplefilter("ignore")

def study(dgp, method, reps, sets=False, **fields):
    with tempfile.TemporaryDirectory() as out:
        keys = {"reps": reps, "sets": sets, "fields": fields, "n_jobs": 1}
        simstudy.run(dgp, method, out=out, progress=False, **keys)

def uniform(rng):
    return rng.random(), 0.5

def around(sample):
    return sample - 0.4, sample + 0.4

def normal(rng):
    return rng.normal(size=30), 0.0

def t_test(sample):
    return ttest_1samp(sample, 0.0)

for line in sys.stdin:
    gc.collect()
    start = time.perf_counter()
    exec(line)
    print(time.perf_counter() - start, flush=True)
"""
_LOW = 'treatment_curvature="low", outcome_curvature="low"'
_CLUSTERED = "clusters=50, size_spread=0, nested=False, weight_spread=0, tau_t=0.5, fuzzy=True"
# Each with its code, and how many of the work that does.
_WORKS = {
    "a replicate of Table 1, discrete": ('study("frd_discrete", "all", 2000)', 24_000),
    "a replicate of Table 1, continuous": ('study("frd_continuous", "all", 1000)', 12_000),
    "the discrete one with whole AR sets": ('study("frd_discrete", "all", 200, sets=True)', 2400),
    "the continuous one with whole AR sets": (
        'study("frd_continuous", "all", 100, sets=True)',
        1200,
    ),
    "a replicate of `ar` with 2 covariates and 50 clusters": (
        f'study("clustered", "ar", 1000, {_CLUSTERED})',
        1000,
    ),
    "a replicate of Tables S1 and S2": (f'study("frd_battistin", "all", 500, {_LOW})', 2000),
    "a replicate of Table S4": (f'study("frd_battistin", "nr_optimized", 150, {_LOW})', 600),
    "a replicate of a trivial design and method": ("study(uniform, around, 50_000)", 50_000),
    "a replicate of a user's t-test": ("study(normal, t_test, 3000)", 3000),
}
_NAMED = "ar", "rdrobust", "rdhonest"
_CALLS = {1000: 200, 100_000: 20, 10_000_000: 1}  # of `estimate` in a turn, by n
_WITH_CHECKS = (
    'simstudy.analyze({!r}, y="home_ownership", x="qob_minus_kw", t="vet_wwko", cutoff=0, '
    'covariates=["nonwhite", "bpl", "category(qob)"], {}).summary()'
)
_IN_CALIBRATE = ["ar", "opt_ar", "ar_rbc", "dm_rdhonest"]  # one of each kind
_CALIBRATE = (
    'simstudy.calibrate({!r}, y="home_ownership", x="qob_minus_kw", t="vet_wwko", cutoff=0, '
    'where="qob_minus_kw > -12 and qob_minus_kw < 12", max_reps=500, n_jobs=1, out=out, '
    "progress=False)"
)


def _first_run(tree: Path) -> float:
    """The seconds of the main job, from an empty cache. Fewer replicates would compile less."""
    with TemporaryDirectory() as cache, chdir(tree):
        keys = "n_jobs=1", f"out={cache}/out"
        return python("-m", "simstudy", *keys, SIMSTUDY_CACHE=cache)[0]


def _memory(tree: Path, method: str, n: int) -> float:
    """The peak MiB of a process that makes one estimate."""
    with chdir(tree):
        return python("-c", f"{_DATA}\nestimate(data({n}), {method!r})")[1]


def _seconds(server: "subprocess.Popen[str]", code: str) -> float:
    assert server.stdin is not None
    assert server.stdout is not None
    print(code, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def rows() -> Iterator[Row]:
    with ExitStack() as held:
        released = Path(held.enter_context(TemporaryDirectory()))
        archive = subprocess.check_output(["git", "archive", COMMIT, "simstudy", "conf"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
            packed.extractall(released, filter="data")
        trees = Path.cwd(), released
        command, pipe = [sys.executable, "-c", _DATA + _SERVER], subprocess.PIPE
        both = [
            held.enter_context(
                subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True)
            )
            for tree in trees
        ]
        _seconds(both[1], f"assert simstudy.__file__.startswith({str(released.resolve())!r})")

        def compared(work: str, code: str, count: int, warm_up: str, rounds: int) -> Row:
            for server in both:
                _seconds(server, warm_up)
            ours, theirs = np.array(
                [[_seconds(one, code) for one in both] for _ in range(rounds)]
            ).T
            return faster(work, ours / count, AGAINST, theirs / count)

        for work, (code, count) in _WORKS.items():
            yield compared(work, code, count, code, rounds=5)
        for (n, calls), method in product(_CALLS.items(), _NAMED):
            code = f"for _ in range({calls}): estimate(columns, {method!r})"
            warm_up = f"columns = data({n}); estimate(data(1000), {method!r})"
            yield compared(f"`estimate` by `{method}`, n = {n:,}", code, calls, warm_up, rounds=7)
            if n > 1000:
                here, there = (_memory(tree, method, n) for tree in trees)
                yield as_much("its process's peak memory", here, AGAINST, there)
        code, warm_up = (_WITH_CHECKS.format(str(MORTGAGES), k) for k in ("checks=True", "h=9"))
        yield compared("the mortgage data with controls and all checks, once", code, 1, warm_up, 1)
        warm_up = f'study("frd_discrete", {_IN_CALIBRATE}, 2, sets=True)'
        code = f"with tempfile.TemporaryDirectory() as out: {_CALIBRATE.format(str(MORTGAGES))}"
        work = "`calibrate` on the 56,901 mortgages within 12 quarters, `max_reps=500`, once"
        yield compared(work, code, 1, warm_up, 1)
        ours, theirs = np.array([[_first_run(one) for one in trees] for _ in range(2)]).T
        yield faster("the first run, with its compilation", ours, AGAINST, theirs)
