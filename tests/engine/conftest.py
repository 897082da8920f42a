import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.slurm import wait_until

# A method with its own random stream, slow enough that a run can be caught in the middle.
PLUGIN = """
import os, signal, time

def normal(rng, n: int):
    return rng.normal(size=n), 0.0

def bootstrap(sample, rng):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if os.environ.get("CRASH_AT") == str(sample.size):
        os.kill(os.getpid(), signal.SIGKILL)
    means = rng.choice(sample, (20, sample.size)).mean(axis=1)
    return means.min(), means.max()
"""


class Study:
    def __init__(self, folder):
        self.folder = folder
        (folder / "slow.py").write_text(PLUGIN)
        (folder / "normal.yaml").write_text("_target_: slow.normal\nn: [5, 10, 40]\n")
        (folder / "bootstrap.yaml").write_text("_target_: slow.bootstrap\n")
        self.keys = ["dgp=normal.yaml", "method=bootstrap.yaml", "reps=2200"]

    def start(self, *keys, **environment):
        command = [sys.executable, "-m", "simstudy", *self.keys, *keys]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            command, cwd=self.folder, env=os.environ | environment, start_new_session=True, **pipes
        )

    def rows(self, out):
        found = list((self.folder / out).glob("replicates/[0-9a-f]*.parquet"))
        return pd.read_parquet(self.folder / out / "replicates") if found else pd.DataFrame()

    def wait_for_rows(self, out, more_than=0):
        wait_until(lambda: len(self.rows(out)) > more_than)

    def assert_equal(self, out, other="plain"):
        pd.testing.assert_frame_equal(self.rows(out), self.rows(other), check_exact=True)
        assert (self.folder / out / "summary.csv").read_text() == (
            self.folder / other / "summary.csv"
        ).read_text()


@pytest.fixture
def study(tmp_path, call):
    """A small study in a user's folder, with its undisturbed results in `plain`."""
    made = Study(tmp_path)
    call(*made.keys, "n_jobs=1", "out=plain")
    return made
