import gc
import os
import subprocess
import sys

import pytest
from matplotlib.figure import Figure

pytest_plugins = ["tests.slurm"]


@pytest.fixture
def cli(tmp_path):
    """Runs the command in an empty folder, as a user would."""

    def run(*arguments, status=0, env=None, **options):
        done = subprocess.run(
            [sys.executable, "-m", "simstudy", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Like `cli`, in this process: quicker, where start-up and signals do not matter."""
    from simstudy.cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # plug-ins' folders stay on it

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        assert code == status, captured.err
        return captured

    return run


@pytest.fixture
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _blank_figures(request, monkeypatch):
    """Every figure is built, but rendered only in a test that is marked `renders`: it is slow."""
    if request.node.get_closest_marker("renders") is None:
        render = Figure.savefig
        blank = Figure(figsize=(0.2, 0.2))
        monkeypatch.setattr(Figure, "savefig", lambda _, *to, **how: render(blank, *to, **how))


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no worker waits for them at the end."""
    items.sort(key=lambda item: item.path.name != "test_whole_checkout.py")


def pytest_collection_finish():
    """Imports make a million lasting objects, which every search for garbage would go through."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture
def _on_workers(monkeypatch):
    """Even a small study of our own methods goes to the workers."""
    monkeypatch.setattr("simstudy.engine.execution.schedule.SECONDS_TO_START", 0.0)


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    """No test reaches for the network unless it sets up a server of its own."""
    monkeypatch.setenv("SIMSTUDY_OFFLINE", "1")


@pytest.fixture
def needs():
    """Skips a test for a reason of the machine's. CI provides everything, so there it fails."""

    def check(available, reason):
        if not available:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture
def public(needs):
    """Loads a public data set."""
    from simstudy.data.download import MissingDataError
    from simstudy.data.public import load

    def loaded(name):
        try:
            return load(name)
        except MissingDataError as error:
            return needs(False, f"needs public data: {error}")

    return loaded
