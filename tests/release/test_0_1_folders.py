"""Folders that 0.1.0 stored open, report, replay, merge and extend."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.methods.plug_in import PlugIn
from tests.release import program_0_1 as program
from tests.release.records import Records, assert_same_rows, rows

RECORDS = Records("0.1.0")
NAMED = ["study", "plugins", "calibration"]
UNCORRECTED = {"calibration": ["method=bsd"]}  # its other method is rdhonest


@pytest.fixture(autouse=True)
def _in_the_users_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.lay_out_project()
    shutil.copytree(RECORDS.folder / "folders", ".", dirs_exist_ok=True)
    Path("results").mkdir()
    shutil.move("runs", "results")


def command(name, *more):
    return [*program.FOLDERS[name].split(), "n_jobs=1", *more]


def unchanged(name, folder):
    return rows(folder).query("method != 'rdhonest'") if name in UNCORRECTED else rows(folder)


def recorded_summary(name):
    return pd.read_csv(RECORDS.folder / "folders" / name / "summary.csv")


@pytest.mark.parametrize("name", [*NAMED, "target"])
def test_a_folder_opens_whole(call, name):
    assert "The study is finished" in call("status", f"out={name}").out
    call("merge", "out=copy", name)
    assert_same_rows(pd.read_csv("copy/summary.csv"), recorded_summary(name))
    assert_same_rows(rows("copy"), rows(name))


@pytest.mark.parametrize("name", NAMED)
def test_a_folder_has_a_report(call, name):
    call("report", f"out={name}")
    lowest = 100 * recorded_summary(name).coverage.min()
    assert f">{lowest:.1f}<small>" in Path(name, "report.html").read_text()


@pytest.mark.parametrize("name", NAMED)
def test_a_folder_replays_wherever_it_now_lies(name):
    cell = json.loads(Path(name, "manifest.json").read_text())["request"]["scenarios"][-1]
    stored = rows(name)
    stored = stored[(stored[list(cell["values"])] == pd.Series(cell["values"])).all(axis=1)]
    rep = int(stored.groupby("rep").error.count().idxmin())
    replayed = simstudy.replay(name, rep, scenario=cell["values"])
    assert_same_rows(replayed, stored[stored.rep == rep].infer_objects())


@pytest.mark.parametrize("name", NAMED)
def test_a_folder_extends_to_what_a_new_one_holds(call, name):
    before, kept = unchanged(name, name), UNCORRECTED.get(name, [])
    missing = 25 * len(before.query("rep == 0")) - len(before)
    printed = call(*command(name, "reps=25", *kept)).err
    assert f"Running {missing // before.method.nunique()} replicates" in printed
    assert "Warning" not in printed
    assert_same_rows(unchanged(name, name).query("rep <= @before.rep.max()"), before, rel=0)
    again = ["dgp=calibration/calibrated.yaml", "method=bsd", "n_jobs=1"]
    call(*(again if name == "calibration" else command(name)), "reps=25", "out=new")
    not_in_format_1 = ["se", "covers_zero"]
    assert_same_rows(*(unchanged(name, out).drop(columns=not_in_format_1) for out in (name, "new")))


@pytest.mark.parametrize("name", NAMED)
def test_a_folders_config_runs_again_and_its_table_is_made(call, name):
    before, words = unchanged(name, name), ["--config-path", name, *UNCORRECTED.get(name, [])]
    assert "Running" not in call(*words, "n_jobs=1").err
    call(*words, "n_jobs=1", "out=new")
    assert_same_rows(rows("new"), before)
    assert "Monte Carlo standard errors" in call("table", f"out={name}").out


@pytest.mark.parametrize("docstring", ["", '    """New."""\n'])
def test_the_default_folder_is_found_again(call, docstring):
    assert "Running 2 replicates" in call(*command("unnamed", "reps=6")).err
    source, head = Path("plugins.py").read_text(), 'law="normal"):\n'
    Path("plugins.py").write_text(source.replace(head, head + docstring))
    assert "Running 2 replicates" in call(*command("unnamed", "reps=7")).err
    assert len(list(Path("results/runs").iterdir())) == 1


def test_plugins_resume_after_a_new_docstring_but_not_after_an_edit(call):
    source, head = Path("plugins.py").read_text(), "widen=1.0):\n"
    Path("plugins.py").write_text(source.replace("ddof=1", "ddof=0"))
    assert "z_interval" in call(*command("plugins", "reps=25"), status=2).err
    Path("plugins.py").write_text(source.replace(head, head + '    """New."""\n'))
    assert "Running 10 replicates" in call(*command("plugins", "reps=25")).err


def test_a_folder_that_met_its_target_by_the_old_rule_stays_finished(call):
    printed = call(*command("target"))
    assert "Running" not in printed.err
    assert "does not bound the error of the bias" in printed.err
    assert_same_rows(pd.read_csv("target/summary.csv"), recorded_summary("target"))
    assert "The study is finished" in call("status", "out=target").out
    call(*command("target", "reps=8001"))
    assert pd.read_csv("target/summary.csv").bias_mcse[0] <= 0.005


def test_a_corrected_method_alone_is_refused_by_name(call, monkeypatch):
    monkeypatch.setattr(PlugIn, "version", 2)
    assert "The study is finished" in call("status", "out=study").out
    refusal = call(*command("study", "reps=25"), status=2).err
    assert "dm_rbc has been corrected" in refusal
    assert "ar_tc" not in refusal
    assert "Running 10" in call(*command("study", "reps=25", "method=[ar_tc,dm_rot1]")).err


def test_the_rows_of_the_first_rdhonest_are_kept_but_not_extended(call):
    before = rows("calibration")
    assert "rdhonest has been corrected" in call(*command("calibration", "reps=25"), status=2).err
    assert_same_rows(rows("calibration"), before, rel=0)


def test_a_corrected_design_is_refused_by_name(call, monkeypatch):
    monkeypatch.setattr(FuzzyJump, "version", 2)
    assert "frd_discrete has been corrected" in call(*command("study"), status=2).err


@pytest.mark.parametrize("words", [["status", "out=study"], ["report", "out=study"], None])
def test_a_newer_format_is_refused(call, words):
    manifest = json.loads(Path("study/manifest.json").read_text())
    Path("study/manifest.json").write_text(json.dumps(manifest | {"format": 99}))
    assert "has format 99" in call(*(words or command("study")), status=2).err
