"""What Windows does otherwise, imitated. test_jit.py has its limit on a path."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import simstudy
from simstudy.reporting.terminal import printable
from tests.slurm import wait_until

ROOT = Path(__file__).parents[1]
SMALL = ["dgp=cct", "dgp.design=noise", "method=conventional", "n_jobs=1", "out=o"]


def test_workers_end_with_a_killed_run_whose_id_they_keep_seeing(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.getppid = lambda: 4\n")
    (tmp_path / "own.py").write_text(
        "import os, pathlib, time\n"
        "def normal(rng):\n    return rng.normal(), 0.0\n"
        "def slow(sample):\n    pathlib.Path(f'{os.getpid()}.pid').touch()\n    time.sleep(100)\n"
    )
    script = "import own, simstudy; simstudy.run(own.normal, own.slow, n_jobs=2)"
    paths = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"PYTHONPATH": paths}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=environment) as run:
        wait_until(lambda: any(tmp_path.glob("*.pid")))
        workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
        run.kill()

    def has_ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, workers)), 20)


@pytest.fixture
def held(monkeypatch):
    """By the end of a file's name: how many times it is refused, as when a program has it open."""
    refusals, replace = {}, Path.replace

    def unless_held(draft, path):
        for ending in [end for end, left in refusals.items() if left and path.name.endswith(end)]:
            refusals[ending] -= 1
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", unless_held)
    monkeypatch.setattr("simstudy.files.SECONDS_FOR_A_READER", 1.0)
    return refusals


def test_a_file_that_another_program_has_open_does_not_abort_the_run(call, held):
    call(*SMALL, "reps=5")
    held |= {".parquet": 2, "summary.csv": 1000}
    printed = call(*SMALL, "reps=9")
    assert "summary.csv is open in another program" in printed.err
    assert "9 replicates" in printed.out
    assert (simstudy.load("o").summary.reps[0], pd.read_csv("o/summary.csv").reps[0]) == (9, 5)


def test_the_scripts_find_python_where_windows_puts_it():
    script = 'OSTYPE=msys; source scripts/environment.sh; echo "$python"'
    found = subprocess.check_output(["bash", "-c", script], cwd=ROOT, text=True)
    assert found.strip().endswith(".venv/Scripts/python")


def test_a_console_of_cp1252_gets_no_question_marks(cli):
    def printed(*words):
        return cli(*words, env={"PYTHONIOENCODING": "cp1252"}, encoding="cp1252").stdout

    data = [f"data={ROOT / 'examples/scholarship.csv'}", "y=gpa", "x=score", "t=award", "cutoff=60"]
    table = printed("analyze", *data, "b_y=0.005", "b_t=[0.001,0.05]")
    assert "-" * 40 in table
    assert not any("?" in text or "<U+" in text for text in (table, printed("list")))


def test_signs_that_a_console_lacks_are_spelled_out():
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    assert printable("(−∞, 1] ∪ β ×2 é 語", console) == "(-inf, 1] U beta ×2 é <U+8A9E>"
