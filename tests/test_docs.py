"""Runs the manual's `sh` and `python` blocks, page by page, with few replicates."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from scripts import regenerate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NO_REPS = ("analyze", "status", "report", "table", "plot", "merge", "replay", "list", "check")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_what_the_page_shows_runs(page, call, public, request, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names, ran = {"__name__": "manual"}, 0
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(text, names)
            ran += 1
            continue
        for program, *arguments in filter(
            None,
            (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()),
        ):
            if not program.endswith("simstudy"):
                assert (ROOT / program).exists()  # the scripts that run these tests, or take hours
                continue
            if "data=battistin" in arguments:
                public("battistin")
            if "backend=slurm" in arguments:
                request.getfixturevalue("slurm")
                arguments += ["slurm.tasks=1", "slurm.wait=true"]
            arguments += ["fits=500"] if arguments[0] in ("stress", "calibrate") else []
            call(*arguments, *([] if arguments[0] in NO_REPS else ["reps=6", "n_jobs=1"]))
            ran += 1
    assert ran or page.name in ("benchmark.md", "architecture.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_index_of_results_is_up_to_date(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert (ROOT / "results/README.md").read_text() == regenerate.index()
