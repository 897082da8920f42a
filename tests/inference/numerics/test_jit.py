"""A kernel is compiled again whenever a file that it may depend on changes."""

import ast
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import simstudy

pytestmark = pytest.mark.compiled

PACKAGE = Path(simstudy.__file__).parent
NUMERICS = "simstudy.inference.numerics"
DECORATORS = {"compiled", "in_lanes", "inlined", "subroutine"}
PUBLIC_NUMBA = {"numba", "numba.core.event", "numba.extending.register_jitable"}

SOURCE = f"""
from {NUMERICS}.jit import compiled
from {NUMERICS}.values import FACTOR

@compiled
def f():
    return FACTOR * 2
"""
SCRIPT = "from simstudy.inference.user import f; print(f(), sum(f.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    """On a copy of the package with one more kernel. It gives the value, and if it was stored."""
    shutil.copytree(PACKAGE, tmp_path / "simstudy", ignore=shutil.ignore_patterns("*.npz"))
    (tmp_path / "simstudy/inference/user.py").write_text(SOURCE)
    (tmp_path / "simstudy/inference/numerics/values.py").write_text("FACTOR = 1\n")
    environment = os.environ | {"SIMSTUDY_CACHE": str(tmp_path / "cache")}

    def printed():
        command = sys.executable, "-B", "-c", SCRIPT  # Python's own cache goes by size and date
        return tuple(
            map(int, subprocess.check_output(command, cwd=tmp_path, env=environment).split())
        )

    return printed


def edit_unseen(file, old, new):
    before = file.stat()
    file.write_text(file.read_text().replace(old, new))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (file.stat().st_size, file.stat().st_mtime) == (before.st_size, before.st_mtime)


@pytest.mark.slow
def test_an_edit_with_the_same_size_and_date_leaves_no_stale_kernel(run, tmp_path):
    assert [run(), run()] == [(2, False), (2, True)]
    edit_unseen(tmp_path / "simstudy/inference/user.py", "* 2", "* 3")
    assert run() == (3, False)
    edit_unseen(tmp_path / "simstudy/inference/numerics/values.py", "1", "5")
    assert run() == (15, False)


@pytest.mark.slow
def test_a_damaged_kernel_is_compiled_and_stored_again(run, tmp_path):
    run()
    for pattern, damage in (
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[:60]),
        ("*.nbc", lambda data: data[: data.index(b".") + 1]),  # as a whole pickle ends
    ):
        (file,) = tmp_path.glob(f"cache/**/{pattern}")
        file.write_bytes(damage(file.read_bytes()))
        assert run() == (2, False)
    assert run() == (2, True)


@cache
def trees():
    """Of each file that could hold a kernel or import Numba."""
    texts = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    return {
        path.relative_to(PACKAGE): ast.parse(text)
        for path, text in texts.items()
        if "numba" in text or "jit" in text or "numerics" in path.parts
    }


def kernels_in(tree):
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    return [one for one in functions if DECORATORS & set(map(ast.unparse, one.decorator_list))]


def imports_in(tree):
    """Each imported name, with where it comes from. A relative import is our own."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((one.asname or one.name.split(".")[0], one.name) for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "simstudy" if node.level else node.module
            yield from ((one.asname or one.name, f"{module}.{one.name}") for one in node.names)


def names_in(nodes):
    return {one.id for node in nodes for one in ast.walk(node) if isinstance(one, ast.Name)}


def foreign_names(tree):
    """Ours that a kernel uses from another file, even through a constant or class of its own."""
    foreign = {
        name
        for name, source in imports_in(tree)
        if source.startswith("simstudy") and not source.startswith(f"{NUMERICS}.")
    }
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and foreign & names_in([node]):
            foreign.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and foreign & names_in([node]):
            foreign |= names_in(node.targets if isinstance(node, ast.Assign) else [node.target])
    return {name for kernel in kernels_in(tree) for name in names_in(kernel.body) & foreign}


def test_kernels_use_only_their_own_file_and_numerics():
    found = {path: foreign_names(tree) for path, tree in trees().items() if kernels_in(tree)}
    assert len(found) >= 10
    assert {path: names for path, names in found.items() if names} == {}


def test_a_constant_from_elsewhere_would_be_noticed():
    source = (
        "from simstudy.other import A, B\nC = 2 * B\n@in_lanes\ndef f(x):\n    return A + C * x"
    )
    assert foreign_names(ast.parse(source)) == {"A", "C"}


def test_numerics_passes_on_nothing_from_the_rest_of_the_package():
    for path, tree in trees().items():
        if "numerics" in path.parts:
            assert path.parent.name == "numerics"  # a subfolder would not count as a change
            ours = {source for _, source in imports_in(tree) if source.startswith("simstudy")}
            assert path.name == "jit.py" or all(one.startswith(NUMERICS) for one in ours), path


def test_only_the_documented_parts_of_numba_are_imported():
    sources = {source for tree in trees().values() for _, source in imports_in(tree)}
    assert {"numba"} <= {one for one in sources if one.split(".")[0] == "numba"} <= PUBLIC_NUMBA


@pytest.mark.slow
def test_no_path_in_the_cache_is_too_long_for_windows(run, tmp_path):
    run()
    (file,) = tmp_path.rglob("*.nbc")
    longest = max(
        len(f"{path.parent.name}{path.stem}{kernel.name}{kernel.lineno}")
        for path, tree in trees().items()
        for kernel in kernels_in(tree)
    )
    users = r"C:\Users\twenty-letters-a-name\AppData\Local\simstudy\simstudy\Cache"
    path = f"{users}/{file.relative_to(tmp_path / 'cache')}.tmp.0123456789abcdef"
    assert len(path) + longest - len("inferenceuserf5") <= 259
