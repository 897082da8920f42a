"""Checks that start programs of their own."""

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


@pytest.mark.slow
def test_the_kernels_pass_their_tests_uncompiled():
    """Python then checks every index."""
    chosen = "tests/inference", "-m", "not compiled and not slow"
    assert_succeeds(sys.executable, "-m", "pytest", "-q", *chosen, NUMBA_DISABLE_JIT="1")


@pytest.mark.slow
def test_the_site_builds_and_its_notebooks_run(needs):
    needs(find_spec("myst_nb"), "needs the docs extra")
    assert_succeeds("bash", "scripts/site")
