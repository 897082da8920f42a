"""Whatever goes wrong, the same command ends with the rows of an undisturbed run."""

import os
import random
import resource
import signal
import time

import pytest


@pytest.mark.slow
def test_sigkill_at_random_moments_loses_nothing_that_was_stored(study, cli):
    moments, stored = random.Random(0), 0
    for _ in range(3):
        with study.start("n_jobs=2", "out=killed", PAUSE="0.003") as run:
            study.wait_for_rows("killed", stored)
            stored = len(study.rows("killed"))
            time.sleep(moments.uniform(0, 0.3))
            os.killpg(run.pid, signal.SIGKILL)
        assert stored <= len(study.rows("killed")) < 6600
        stored = len(study.rows("killed"))
    assert f"Running {6600 - stored:,} replicates" in cli(*study.keys, "out=killed").stderr
    study.assert_equal("killed")


@pytest.mark.slow
def test_a_write_that_fails_leaves_no_half_part_and_names_its_cause(study, cli):
    cli(*study.keys, "reps=100", "n_jobs=1", "out=full")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    message = cli(*study.keys, "n_jobs=1", "out=full", status=2, preexec_fn=small_disk).stderr
    assert "ulimit -f" in message
    assert "disk is full" not in message
    assert len(study.rows("full")) == 300
    cli(*study.keys, "n_jobs=1", "out=full")
    study.assert_equal("full")


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:20000] + bytes(64) + b[20064:]],
)
def test_a_damaged_part_is_computed_again(study, call, damage):
    call(*study.keys, "n_jobs=1", "out=hurt")
    part = min((study.folder / "hurt/replicates").glob("*-00000.parquet"))
    part.write_bytes(damage(part.read_bytes()))
    assert "Running 2,000 replicates" in call(*study.keys, "n_jobs=1", "out=hurt").err
    study.assert_equal("hurt")


def test_status_counts_a_damaged_part_as_missing(study, call):
    min((study.folder / "plain/replicates").glob("*-00000.parquet")).write_bytes(b"PAR1")
    assert "UNFINISHED" in call("status", "out=plain").out


@pytest.mark.slow
def test_two_runs_on_one_folder_both_end_correctly(study):
    runs = [study.start("n_jobs=1", "out=twice", PAUSE="0.0002") for _ in range(2)]
    errors = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], errors
    study.assert_equal("twice")


@pytest.mark.slow
def test_a_worker_that_dies_is_reported_with_its_scenario(study, cli):
    error = cli(*study.keys, "n_jobs=2", "out=died", env={"CRASH_AT": "10"}, status=2).stderr
    assert "died twice in the scenario n=10," in error.splitlines()[-1]
    assert set(study.rows("died").n) <= {5, 40}
    cli(*study.keys, "n_jobs=1", "out=died")
    study.assert_equal("died")
