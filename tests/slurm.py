"""A real Slurm for tests."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests import samples


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)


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
