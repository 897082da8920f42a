"""A plug-in that exits, crashes or hangs: the run ends in a table, or names the call."""

import os
import signal
import subprocess
import sys
import threading

import pandas as pd
import pytest
from distributed import LocalCluster

import simstudy
from simstudy.engine.execution import trail
from simstudy.engine.execution.workers import Processes
from tests.slurm import wait_until

PLUGIN = """
import ctypes, os, re, sys

def normal(rng, n: int = 5):
    sample = rng.normal(size=n)
    if os.environ.get("FAULT") == "design" and sample[0] > 1.9:
        os.abort()
    return sample, 0.0

def steady(sample):
    return sample.min(), sample.max()

def frail(sample):
    if sample[0] > 1.9:
        fault = os.environ.get("FAULT")
        if fault == "segfault":
            ctypes.string_at(0)
        if fault == "_exit":
            os._exit(0)
        if fault == "hang":
            re.match("(a*)*b", "a" * 99)  # it never lets go of the interpreter
    return sample.min(), sample.max()
"""
KEYS = ["dgp=normal.yaml", "method=[steady.yaml,frail.yaml]", "reps=60"]


@pytest.fixture
def bad(tmp_path, call):
    """The replicates on which `frail` has its fault. The folder `plain` has a run without it."""
    (tmp_path / "own.py").write_text(PLUGIN)
    for name in ("normal", "steady", "frail"):
        (tmp_path / f"{name}.yaml").write_text(f"_target_: own.{name}\n")
    (tmp_path / "first.yaml").write_text("_target_: first.value\n")
    (tmp_path / "first.py").write_text("def value(sample):\n    return sample[0]\n")
    call(*KEYS, "n_jobs=1", "out=plain")
    call(*KEYS, "method=first.yaml", "n_jobs=1", "out=first")
    reps = simstudy.load("first").replicates.query("estimate > 1.9").rep.tolist()
    assert reps
    return reps


def assert_only_those_failed(out, bad, message):
    rows, plain = (simstudy.load(folder).replicates for folder in (out, "plain"))
    failed = rows.error.notna()
    assert rows[failed][["method", "rep"]].to_numpy().tolist() == [["frail", rep] for rep in bad]
    assert rows.error[failed].str.contains(message).all()
    for name in ("lower", "upper"):
        pd.testing.assert_series_equal(rows[name][~failed], plain[name][~failed])


@pytest.mark.parametrize("way_out", [SystemExit(), SystemExit(3), GeneratorExit()], ids=repr)
def test_a_method_that_exits_has_failed(tmp_path, way_out):
    kind, arguments = type(way_out), way_out.args

    def leaves(sample):
        if sample > 1:
            raise kind(*arguments)
        return sample - 2, sample + 2

    methods = {"leaves": leaves, "value": lambda sample: sample}
    run = simstudy.run(lambda rng: (rng.normal(), 0), methods, reps=50, n_jobs=1, out=tmp_path)
    high = run.replicates.query("method == 'value' and estimate > 1").rep
    assert run.replicates.dropna(subset="error").rep.tolist() == high.tolist() != []
    with pytest.raises(simstudy.InputError, match=r"sys\.exit|GeneratorExit"):
        simstudy.replay(
            tmp_path,
            int(high.iloc[0]),
            dgp=lambda rng: (rng.normal(), 0),
            method={"leaves": leaves},
        )


@pytest.mark.parametrize("source", ["sys.exit()", "def draw(rng):\n    sys.exit()"])
def test_a_design_or_a_module_that_exits_is_named(call, tmp_path, source):
    (tmp_path / "quits.py").write_text(f"import sys\n{source}\n")
    (tmp_path / "quits.yaml").write_text("_target_: quits.draw\n")
    assert "SystemExit" in call("dgp=quits.yaml", "method=rdhonest", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "where"),
    [("segfault", "n_jobs=2"), ("_exit", "n_jobs=1"), ("segfault", "backend=dask n_jobs=1")],
)
def test_a_crash_is_named_and_can_be_counted(tmp_path, cli, bad, fault, where):
    keys, environment = [*KEYS, *where.split(), "out=o"], {"FAULT": fault}
    command = [sys.executable, "-m", "simstudy", *keys]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    said = next(line for line in done.stderr.splitlines() if line.startswith("simstudy: "))
    assert "frail was running" in said
    assert any(f"n=5, replicate {rep}" in said for rep in bad)
    assert "on_crash=count" in said

    assert "crashed its process" in cli(*keys, "on_crash=count", env=environment).stdout
    assert_only_those_failed("o", bad, "crashed its process")
    assert "Running" not in cli(*KEYS, "n_jobs=1", "out=o", env=environment).stderr


def test_a_design_that_crashes_is_never_counted(cli, bad):
    keys = [*KEYS, "n_jobs=1", "on_crash=count", "out=o"]
    message = cli(*keys, env={"FAULT": "design"}, status=2).stderr
    assert f"replicate {bad[0]}, while the design was running" in message


@pytest.mark.slow
@pytest.mark.parametrize("where", ["n_jobs=1", "n_jobs=2", "backend=dask n_jobs=1"])
def test_a_timeout_counts_a_hang_as_a_failure(cli, bad, where):
    printed = cli(*KEYS, *where.split(), "timeout=1", "out=o", env={"FAULT": "hang"}, timeout=100)
    assert f"frail failed in n=5, replicate {bad[0]}" in printed.stderr
    assert_only_those_failed("o", bad, "timeout=1")


@pytest.mark.slow
def test_a_hang_is_named_while_it_lasts(tmp_path, bad):
    """With no workers, and with them. The two wait side by side."""
    runs, logs = [], [tmp_path / f"{jobs}.log" for jobs in (1, 2)]
    for jobs, log in enumerate(logs, 1):
        command = [sys.executable, "-m", "simstudy", *KEYS, f"n_jobs={jobs}", f"out=o{jobs}"]
        with log.open("w") as file:
            environment = os.environ | {"FAULT": "hang"}
            runs.append(subprocess.Popen(command, env=environment, stderr=file, process_group=0))
    try:
        wait_until(lambda: all("Still waiting" in log.read_text() for log in logs), 60)
    finally:
        for run in runs:
            os.killpg(run.pid, signal.SIGKILL)
            run.wait()
    for log in logs:
        assert any(f"for frail in n=5, replicate {rep}." in log.read_text() for rep in bad)
        assert "timeout=SECONDS" in log.read_text()


def test_a_method_that_is_always_slow_is_named_once(tmp_path, monkeypatch):
    said, now = [], [0.0]
    monkeypatch.setattr(trail.time, "monotonic", lambda: now[0])
    stalls, path = trail.Stalls(said.append), tmp_path / "trail"
    with trail.leaving(path), trail.marks("n=5", ["quick", "slow"]) as mark:
        for rep, seconds in enumerate([30, 40, 35, 1000]):
            mark[0] = 3 * rep + 2
            for _ in range(seconds):
                stalls.look(path)
                now[0] += 1
    assert [line.partition("for ")[2].partition(".")[0] for line in said] == [
        "slow in n=5, replicate 0",
        "slow in n=5, replicate 3",
    ]


@pytest.mark.slow
def test_an_adaptive_dask_cluster_grows_from_nothing(study, call):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "env": {"PAUSE": "0.001"}}
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=2)
        call(*study.keys, "backend=dask", f"scheduler={cluster.scheduler_address}", "out=dask")
        assert max(entry["n"] for _, entry in adaptive.log if entry["status"] == "up") == 2
    study.assert_equal("dask")


@pytest.mark.slow
def test_slurm_names_a_crash_and_can_count_it(cli, bad, slurm):
    keys = [*KEYS, "backend=slurm", "slurm.tasks=1", "slurm.wait=true", "out=o"]
    message = cli(*keys, env={"FAULT": "segfault"}, status=2).stderr.splitlines()[-1]
    assert f"frail was running, in n=5, replicate {bad[0]}" in message
    cli(*keys, "on_crash=count", env={"FAULT": "segfault"})
    assert_only_those_failed("o", bad, "crashed its process")


def test_workers_that_are_ended_just_after_a_task_was_given_leave_no_traceback(monkeypatch):
    monkeypatch.setattr(threading, "excepthook", (raised := []).append)
    for _ in range(3):
        with Processes(2, print, None) as workers:
            workers.call(int)
            workers.submit(int)
    assert raised == []
