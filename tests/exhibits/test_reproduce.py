import json
import re
import shutil
import subprocess

import pandas as pd
import pytest

from simstudy.data import download
from simstudy.exhibits.registry import exhibit_names, find_exhibit
from simstudy.reporting.documents import to_latex, to_markdown
from simstudy.reporting.table import Row, Table

EXHIBITS = {name: find_exhibit(name) for name in exhibit_names()}


def compile_latex(folder, tables):
    """On a journal's page. It returns the log."""
    body = "\\clearpage\n".join(tables)
    preamble = r"\documentclass{article}\usepackage{booktabs}\setlength{\textwidth}{6.5in}"
    preamble += r"\setlength{\textheight}{9in}"
    document = rf"{preamble}\begin{{document}}{body}\end{{document}}"
    (folder / "all.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.renders
def test_every_exhibit_is_made_and_its_latex_compiles(call, public, needs, tmp_path, monkeypatch):
    for draws in ("_DRAWS", "_BINNED_DRAWS", "_LARGE"):  # as reps=4 does for the others
        monkeypatch.setattr(f"validation.plrd_generators.{draws}", 30_000)
    for name in {name for exhibit in EXHIBITS.values() for name in exhibit.data}:
        public(name)
    needs(shutil.which("pdflatex"), "needs pdflatex")
    call("reproduce", "exhibit=all", "reps=4", "n_jobs=1", "out=out")
    for name, exhibit in EXHIBITS.items():
        folder = tmp_path / "out" / name
        assert json.loads((folder / "exhibit.json").read_text())["reps"] == 4 * exhibit.simulates
        assert (
            (folder / "figure.pdf").exists()
            == (folder / "figure.png").exists()
            == bool(exhibit.figure)
        )
        if exhibit.published:
            assert pd.read_csv(folder / "comparison.csv")["ours"].notna().all(), name
        assert f">{name}</h2>" in (tmp_path / "out/report.html").read_text()
    log = compile_latex(tmp_path, [path.read_text() for path in tmp_path.glob("out/*/*.tex")])
    assert "Overfull \\hbox" not in log
    assert "Float too large" not in log
    for page in [*tmp_path.glob("out/*/*.md"), *tmp_path.glob("out/*/*.tex")]:
        assert not re.search(r"(B|τ|tau)\$?\\_[YTt]", page.read_text()), page


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nr_1", "nr_s4", "nr_fig_s1"])
def test_a_redrawing_simulates_nothing_and_changes_nothing(call, tmp_path, name):
    def texts():
        files = (tmp_path / "out" / name).glob("[!.]*")
        return {path.name: path.read_bytes() for path in files if path.suffix != ".pdf"}

    call("reproduce", f"exhibit={name}", "reps=2", "n_jobs=1", "out=out")
    before = texts()
    shutil.rmtree(tmp_path / "out/runs")
    for made in before.keys() - {"exhibit.json", "comparison.csv", "summary.csv"}:
        (tmp_path / "out" / name / made).unlink()
    call("reproduce", f"exhibit={name}", "redraw=true", "out=out")
    assert texts() == before
    assert not (tmp_path / "out/runs").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("exhibit=nr_1 redraw=true", "without redraw=true"),
        ("exhibit=nr_1 redraw=true reps=5", "Leave reps out"),
        ("exhibit=nr_1 designs=mine.csv", "designs is for nr_s1, nr_s2, nr_s4"),
        ("exhibit=nr_s1 designs=mine.csv", "a file that exists"),
    ],
)
def test_keys_that_do_not_fit_are_refused(call, words, message):
    assert message in call("reproduce", *words.split(), status=2).err


def test_table_s4_holds_the_reading_that_fits_print_and_shows_the_other(call, tmp_path):
    call("reproduce", "exhibit=nr_s4", "reps=3", "n_jobs=1", "out=out")
    cells = pd.read_csv(tmp_path / "out/nr_s4/comparison.csv")
    is_delta = cells.method.str.startswith("opt_dm")
    assert list(cells.note.str.startswith("Our inference", na=False)) == list(is_delta)
    extreme = cells[is_delta & cells.published.isin([0, 100])]
    extreme = extreme.merge(pd.read_csv(tmp_path / "out/nr_s4/summary.csv").drop(columns="reps"))
    fits_print, as_written = extreme.ours, 100 * extreme.coverage
    assert (fits_print == extreme.published).mean() > 0.9 > (as_written == extreme.published).mean()
    page = (tmp_path / "out/nr_s4/README.md").read_text()
    assert "as it fits the paper" in page
    assert "as in the text" in page


@pytest.mark.slow
def test_table_1_agrees_with_print(call, tmp_path):
    printed = call("reproduce", "exhibit=nr_1", "reps=300", "n_jobs=1", "out=out").out
    cells = pd.read_csv(tmp_path / "out/nr_1/comparison.csv")
    assert list(cells)[:9] == [
        "support",
        "tau_t",
        "b_y",
        "b_t",
        "method",
        "published",
        "ours",
        "mcse",
        "verdict",
    ]
    assert list(cells.verdict) == ["agrees"] * 384
    assert "reps=paper (50,000) can see smaller differences, and would take" in printed


def test_exhibits_that_share_a_study_run_it_once(call):
    captured = call("reproduce", "exhibit=[nr_s1,nr_s2]", "reps=2", "n_jobs=1")
    assert captured.err.count("Running 72 replicates") == captured.err.count("Running") == 1
    assert "reconstruction" in captured.out


def test_table_s3_matches_the_second_implementation(call, public, tmp_path):
    public("battistin")
    call("reproduce", "exhibit=nr_s3", "out=out")
    recomputed = [-0.264, 0.342, -0.199, 0.297, -0.167, 0.261, -0.140, 0.238]
    assert list(pd.read_csv(tmp_path / "out/nr_s3/comparison.csv").ours) == pytest.approx(
        recomputed, abs=0.005
    )


@pytest.mark.parametrize(("name", "explained"), [("kr_2", 6), ("kr_3", 4)])
def test_applications_match_print_but_for_known_cells(call, public, tmp_path, name, explained):
    public(EXHIBITS[name].data[0])
    call("reproduce", f"exhibit={name}", "out=out")
    cells = pd.read_csv(tmp_path / "out" / name / "comparison.csv")
    assert (cells.verdict != "agrees").sum() == cells.note.notna().sum() == explained


def test_without_data_the_rest_is_still_made(call, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_DATA", str(tmp_path))
    monkeypatch.setattr(download, "cache_folder", lambda: tmp_path)
    printed = call("reproduce", "exhibit=[nr_s3,nr_fig_2]", "out=out").out
    assert "Could not make nr_s3: rcp.rda" in printed
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["nr_fig_2"]
    assert "rcp.rda" in call("reproduce", "exhibit=nr_s3", status=2).err


def test_labels_stay_text(needs, tmp_path):
    odd = r"[a] \input{x} $&%#_^~ <b>|é工"
    table = Table(odd, (odd,), ((odd, odd),), (Row((odd,), ("-1.5*",), odd),) * 2, (odd,))
    assert r"\<b\>\|" in to_markdown(table)
    assert r"\input" not in to_latex(table)
    needs(shutil.which("pdflatex"), "needs pdflatex")
    compile_latex(tmp_path, [to_latex(table)])
