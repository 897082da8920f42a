import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pytest

from tests import samples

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


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)


@pytest.fixture
def study(tmp_path, call):
    """A small study in a user's folder, with its undisturbed results in `plain`."""
    made = Study(tmp_path)
    call(*made.keys, "n_jobs=1", "out=plain")
    return made


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def slurm(needs, monkeypatch):
    """A one-node Slurm of this test's own, on loopback."""
    programs = all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged")))
    needs(
        programs and os.geteuid() == 0, "needs root, and slurmctld, slurmd, slurm-client and munge"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for inner in ("state", "spool"):
            (folder / inner).mkdir()
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        text = (samples.DATA / "slurm.conf").read_text().replace("@DIR@", name)
        text += f"AuthInfo=socket={name}/munge\n"
        text += f"SlurmctldPort={_free_port()}\nSlurmdPort={_free_port()}\n"
        (folder / "slurm.conf").write_text(
            text.replace("@HOST@", socket.gethostname().partition(".")[0])
        )
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = [
            f"--{option}={name}/{file}"
            for option, file in (
                ("socket", "munge"),
                ("key-file", "key"),
                ("pid-file", "pid"),
                ("seed-file", "seed"),
            )
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        daemons = [subprocess.Popen(["munged", "--foreground", "--force", *files], **quiet)]
        try:
            wait_until((folder / "munge").exists, 20)
            daemons += [
                subprocess.Popen([program, "-D"], **quiet) for program in ("slurmctld", "slurmd")
            ]
            wait_until(lambda: b"idle" in subprocess.run(["sinfo"], capture_output=True).stdout, 60)
            yield
            subprocess.run(["scancel", "--user=root"], check=True)
        finally:
            for daemon in reversed(daemons):
                daemon.send_signal(signal.SIGTERM)
                daemon.wait(30)
