"""A kernel is compiled again whenever a file that it depends on changes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy.folders import cache_folder
from simstudy.inference.numerics import jit

pytestmark = pytest.mark.compiled

IMPORTS = {
    "from simstudy.inference.inner.deep.values import FACTOR": "FACTOR",
    "from simstudy.inference.inner.deep import values": "values.FACTOR",
    "from simstudy.inference.inner.deep import FACTOR": "FACTOR",
    "from .deep.values import (\n    FACTOR,\n)": "FACTOR",
    "import simstudy.inference.inner.deep.values as values": "values.FACTOR",
}


@pytest.fixture(params=["shortcut", "public"])
def _either_route(request, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_NUMBA", request.param)


@pytest.mark.slow
@pytest.mark.usefixtures("_either_route")
def test_an_upgrade_in_a_subfolder_leaves_no_stale_kernel(tmp_path):
    package = shutil.copytree(Path(simstudy.__file__).parent, tmp_path / "simstudy")
    inner = package / "inference/inner"
    (inner / "deep").mkdir(parents=True)
    (inner / "__init__.py").write_text("")
    (inner / "deep/__init__.py").write_text("from .values import FACTOR\n")
    script = ""
    for number, (line, factor) in enumerate(IMPORTS.items()):
        source = f"from {jit.__name__} import compiled\n{line}\n@compiled\ndef f(): return {factor}"
        (inner / f"user{number}.py").write_text(source)
        script += f"from simstudy.inference.inner.user{number} import f; print(f())\n"

    for factor in ("2", "30"):
        (inner / "deep/values.py").write_text(f"FACTOR = {factor}\n")
        environment = os.environ | {"SIMSTUDY_CACHE": str(tmp_path / "cache")}
        printed = subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
        )
        assert printed.split() == [factor] * len(IMPORTS)
    assert len(list(tmp_path.glob("cache/**/*.nbc"))) == 2 * len(IMPORTS)


COUNT_RUNS = "from simstudy.inference.sample.support import *; print(tally(np.ones(3))[COUNT, 0])"


def run(script, cache, **variables):
    environment = os.environ | {"SIMSTUDY_CACHE": str(cache)} | variables
    return subprocess.check_output([sys.executable, "-c", script], env=environment).split()


@pytest.mark.slow
@pytest.mark.usefixtures("_either_route")
def test_a_damaged_kernel_is_compiled_and_stored_again(tmp_path):
    assert run(COUNT_RUNS, tmp_path) == [b"3.0"]
    for kept, file in zip((0, 60), [*tmp_path.rglob("*_count_runs*")] * 2, strict=False):
        file.write_bytes(file.read_bytes()[:kept])
        assert run(COUNT_RUNS, tmp_path) == [b"3.0"]
        assert file.stat().st_size > kept


@pytest.mark.usefixtures("_either_route")
def test_no_path_in_the_cache_is_too_long_for_windows(tmp_path):
    run(COUNT_RUNS, tmp_path)
    (file,) = tmp_path.rglob("*.nbc")
    source = (Path(simstudy.__file__).parent).rglob("*.py")
    kernels = [
        f"{path.parent.name}{path.stem}{name}"
        for path in source
        for name in re.findall(r"@compiled\ndef (\w+)", path.read_text(encoding="utf-8"))
    ]
    longer = max(map(len, kernels)) - len("samplesupport_count_runs")
    users = r"C:\Users\twenty-letters-a-name\AppData\Local\simstudy\simstudy\Cache"
    draft = len(".tmp.0123456789abcdef")
    assert len(f"{users}/{file.relative_to(tmp_path)}") + longer + draft <= 259


@pytest.mark.slow
def test_both_routes_give_the_same_bits(tmp_path):
    """`scripts/check_lowest` runs every test on the public one."""
    script = (
        "import numpy as np; from simstudy.inference.numerics import jit;"
        "from simstudy.inference.variance.neighbours import *;"
        "side = np.random.default_rng(0).random((7, 50)); side[0].sort(); side[1] = 1;"
        "print(jit.TAKES_SHORTCUT, residual_products(side, 5, True).tobytes().hex())"
    )
    public = run(script, tmp_path, SIMSTUDY_NUMBA="public")
    assert public == [b"False", run(script, cache_folder())[1]]
