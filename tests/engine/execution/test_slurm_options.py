"""What reaches sbatch and squeue. Most tests stand a script in for each, and read what it got."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import simstudy

KEYS = ["dgp=cct", "dgp.design=noise", "method=conventional", "reps=4", "backend=slurm"]
STAND_IN = """#!{python}
import json, os, pathlib, sys
name, log = pathlib.Path(sys.argv[0]).name, pathlib.Path({log!r})
script = open(sys.argv[1]).read() if name == "sbatch" else ""
variables = {{k: v for k, v in os.environ.items() if k.startswith(("SBATCH_", "SLURM_CLUSTERS"))}}
with log.open("a") as file:
    print(json.dumps([name, script, variables]), file=file)
if name == "sbatch":
    print("Submitted batch job 7 on cluster other")
elif "--clusters=other" in sys.argv:
    print("CLUSTER: other", *(f"7_{{task}} R" for task in range(4)), sep="\\n")
"""


@pytest.fixture
def submissions(tmp_path, monkeypatch):
    """Gives each script that sbatch has got, with its variables."""
    (tmp_path / "bin").mkdir()
    for name in ("sbatch", "squeue", "srun"):
        text = STAND_IN.format(python=sys.executable, log=str(tmp_path / "log"))
        (tmp_path / "bin" / name).write_text(text)
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    (tmp_path / "log").touch()
    return lambda: [
        entry[1:]
        for entry in map(json.loads, (tmp_path / "log").read_text().splitlines())
        if entry[0] == "sbatch"
    ]


@pytest.mark.parametrize(
    ("key", "variable"),
    [
        ("slurm.time=120", "SBATCH_TIMELIMIT"),
        ("slurm.partition=main", "SBATCH_PARTITION"),
        ("slurm.memory=1G", "SBATCH_MEM_PER_CPU"),
        ("slurm.extra.account=ours", "SBATCH_ACCOUNT"),
        ("slurm.extra.job-name=ours", "SBATCH_JOB_NAME"),
        ("slurm.extra.requeue=false", "SBATCH_REQUEUE"),
        ("slurm.extra.clusters=other", "SLURM_CLUSTERS"),
    ],
)
def test_a_key_beats_its_variable_and_no_other(call, submissions, monkeypatch, key, variable):
    monkeypatch.setenv(variable, "5")
    monkeypatch.setenv("SBATCH_QOS", "low")
    call(*KEYS, key, "out=typed")
    call(*KEYS, "out=untyped")
    (_, with_key), (_, without) = submissions()
    assert with_key == {"SBATCH_QOS": "low"}
    assert without == {"SBATCH_QOS": "low", variable: "5"}
    assert os.environ[variable] == "5"


def test_only_options_that_were_asked_for_are_passed(call, submissions):
    extras = ["requeue=false", "qos=null", "exclusive=true", "nice=0", "exclude=[a,b]"]
    call(*KEYS, *(f"slurm.extra.{extra}" for extra in extras), "out=first")
    call(*KEYS, "slurm.extra.wckey=ours", "out=second")
    (first, _), (second, _) = submissions()
    assert not any(word in first for word in ("wckey", "requeue", "qos"))
    assert {"#SBATCH --exclusive", "#SBATCH --nice=0", "#SBATCH --exclude=a,b"} <= {
        *first.splitlines()
    }
    assert "#SBATCH --wckey=ours" in second


def test_tasks_on_another_cluster_are_found_in_its_queue(call, submissions):
    assert "Submitted 4" in call(*KEYS, "slurm.extra.clusters=other", "out=o").err
    for again in (["slurm.extra.clusters=other"], []):
        assert "Submitted 0 Slurm tasks; 4 more" in call(*KEYS, *again, "out=o").err
    assert len(submissions()) == 1


@pytest.mark.parametrize(
    ("key", "remedy"),
    [
        ("slurm.extra.parsable=true", "jobs.json"),
        ("slurm.extra.test-only=true", "Leave it out"),
        ("slurm.extra.array=3", "slurm.tasks"),
        ("out=95%just", "Choose an `out` without it"),
    ],
)
def test_what_would_lose_the_job_is_refused_before_it_is_sent(call, submissions, key, remedy):
    assert remedy in call(*KEYS, key, status=2).err
    assert submissions() == []


@pytest.mark.slow
def test_sweeps_run_on_a_real_slurm_under_the_typed_limit(cli, call, slurm):
    keys = ["-m", "seed=1,2", *KEYS[:2], "method=[conventional,plrd]", "sweep.h=[0.5,1]", "reps=6"]
    call(*keys, "n_jobs=1", "out=here")
    on_slurm = ["backend=slurm", "slurm.tasks=2", "slurm.time=7", "slurm.partition=main"]
    profile = {"SBATCH_TIMELIMIT": "3", "SBATCH_PARTITION": "none"}
    cli(*keys, *on_slurm, "slurm.wait=true", "out=there", env=profile)
    here, there = (simstudy.load(out).replicates for out in ("here", "there"))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert len(there) == 2 * 2 * 2 * 6
    limits = subprocess.run(["squeue", "-h", "-t", "all", "-o", "%l"], capture_output=True)
    assert set(limits.stdout.split()) == {b"7:00"}


@pytest.mark.parametrize("key", ["partition", "memory"])
def test_a_value_cannot_add_a_line_to_the_script(submissions, tmp_path, key):
    keys = {
        "backend": "slurm",
        "slurm": {key: "1G\necho mine", "wait": False},
        "out": tmp_path / "a",
    }
    with pytest.raises(simstudy.InputError, match=f"slurm.{key} must be on one line"):
        simstudy.run("cct", "conventional", reps=4, **keys)
    assert submissions() == []
