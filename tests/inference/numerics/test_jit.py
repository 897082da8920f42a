"""A kernel is compiled again whenever a file that it depends on changes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy.inference.numerics import jit

pytestmark = pytest.mark.compiled

IMPORTS = {
    "from simstudy.inference.inner.deep.values import FACTOR": "FACTOR",
    "from simstudy.inference.inner.deep import values": "values.FACTOR",
    "from simstudy.inference.inner.deep import FACTOR": "FACTOR",
    "from .deep.values import (\n    FACTOR,\n)": "FACTOR",
    "import simstudy.inference.inner.deep.values as values": "values.FACTOR",
}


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
    assert len(list(tmp_path.glob("cache/**/*.nbi"))) == 2 * len(IMPORTS)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 60), ("nbc", 0), ("nbc", 500)])
def test_a_damaged_kernel_is_compiled_and_stored_again(tmp_path, suffix, kept):
    script = "from simstudy.inference.sample.support import *; print(tally(np.ones(3))[COUNT, 0])"
    environment = os.environ | {"SIMSTUDY_CACHE": str(tmp_path)}

    def run():
        return subprocess.check_output([sys.executable, "-c", script], env=environment)

    assert run().split() == [b"3.0"]
    (file,) = tmp_path.rglob(f"*_count_runs*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert run().split() == [b"3.0"]
    assert file.stat().st_size > kept
