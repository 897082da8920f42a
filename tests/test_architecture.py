"""Imports follow the table in docs/architecture.md."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ROWS = re.findall(
    r"^\| `(\w+)/` \|.*\| (.*) \|$", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
)
ROOMS = [room for room, _ in ROWS]


def imported(room):
    for path in (ROOT / "simstudy" / room).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize(("room", "rule"), ROWS)
def test_a_room_imports_only_what_it_may(room, rule):
    allowed = ROOMS[: ROOMS.index(room)] if rule == "all above" else re.findall(r"`(\w+)`", rule)
    modules = [name.split(".") for name in imported(room)]
    assert {m[1] for m in modules if m[0] == "simstudy" and len(m) > 1} <= {
        room,
        "errors",
        "files",
        "folders",
        *allowed,
    }
    assert not {m[0] for m in modules} & {
        "rdrobust",
        "rdhonest",
        "rddensity",
        "statsmodels",
        "piqp",
    }


def test_every_room_is_described_and_every_folder_is_packaged():
    assert set(ROOMS) == {path.parent.name for path in ROOT.glob("simstudy/*/__init__.py")}
    described = (ROOT / "docs/architecture.md").read_text()
    for path in ROOT.glob("simstudy/*/*/__init__.py"):
        assert f"`{path.parent.parent.name}/{path.parent.name}/`" in described
    folders = {
        path.parent.relative_to(ROOT)
        for path in ROOT.glob("simstudy/**/*.*")
        if path.suffix != ".pyc"
    }
    packaged = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "packages"
    ]
    assert {".".join(folder.parts) for folder in folders} <= set(packaged)


@pytest.mark.parametrize("room", ["inference", "engine"])
def test_a_large_room_keeps_its_files_in_folders(room):
    assert len(list((ROOT / "simstudy" / room).glob("*.py"))) <= 8
