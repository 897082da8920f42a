"""Checks that start programs of their own, and the rule by which slow tests are run."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def assert_succeeds(*command, **environment):
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.mark.slow("simstudy/inference", "tests/inference")
def test_the_kernels_pass_their_tests_uncompiled():
    """Python then checks every index."""
    chosen = "tests/inference", "-m", "not compiled and not slow"
    assert_succeeds(sys.executable, "-m", "pytest", "-q", *chosen, NUMBA_DISABLE_JIT="1")


@pytest.mark.slow("README.md", "docs", "simstudy/api", "simstudy/analysis")
def test_the_site_builds_and_its_notebooks_run(needs):
    needs(find_spec("myst_nb"), "needs the docs extra")
    assert_succeeds("bash", "scripts/site")


def test_a_slow_test_runs_again_after_a_change_to_what_it_watches(pytester):
    def write(name, text):
        (pytester.path / name).parent.mkdir(parents=True, exist_ok=True)
        (pytester.path / name).write_text(text)

    def outcomes(*options):
        return pytester.runpytest("-p", "slow", "--rootdir=.", *options).parseoutcomes()

    test = """
import pathlib, pytest
@pytest.mark.slow("named.txt")
def test_it():
    assert pathlib.Path("simstudy/room/code.py").read_text() != "bug"
"""
    write("slow.py", (ROOT / "tests/slow.py").read_text())
    write("pytest.ini", "[pytest]\nmarkers = slow\npythonpath = .")
    write("tests/room/test_it.py", test)
    watched = ["scripts/pins.txt", "named.txt", "simstudy/room/code.py"]
    for name in (*watched, "simstudy/other/code.py"):
        write(name, "")
    assert outcomes() == outcomes("--every") == {"passed": 1}
    write("simstudy/other/code.py", "changed")
    assert outcomes() == {"deselected": 1}
    for name in watched:
        write(name, "changed")
        assert [outcomes(), outcomes()] == [{"passed": 1}, {"deselected": 1}]
    write("simstudy/room/code.py", "bug")
    assert outcomes() == outcomes() == {"failed": 1}
