"""Folders that 0.2.0 stored open whole, and extend to what a new one holds."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from tests.release import program_0_2 as program
from tests.release.records import Records, assert_same_rows, rows

STORED = Records("0.2.0").folder / "folders"
STRESSED = ["stress", "fuzzy_stress", "data_stress"]


@pytest.fixture(autouse=True)
def _in_the_users_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.lay_out_project()
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


def command(name, *more):
    return [*program.FOLDERS[name].split(), "n_jobs=1", *more]


def assert_as_stored(folder, name, file):
    assert_same_rows(pd.read_csv(Path(folder, file)), pd.read_csv(STORED / name / file))


@pytest.mark.parametrize("name", ["sweep", "calibration", "jobs/seed-1-a4bb"])
def test_a_study_opens_whole(call, name):
    assert "The study is finished" in call("status", f"out={name}").out
    assert_same_rows(simstudy.load(name).summary, pd.read_csv(STORED / name / "summary.csv"))
    call("merge", "out=copy", name)
    assert_same_rows(rows("copy"), rows(name))


def test_a_sweep_reports_and_replays(call):
    call("report", "out=sweep")
    lowest = 100 * pd.read_csv(STORED / "sweep/summary.csv").coverage.min()
    assert f">{lowest:.1f}<small>" in Path("sweep/report.html").read_text()
    stored = simstudy.load("sweep").replicates.query("design == 'noise' and rep == 7 and h == 0.4")
    replayed = simstudy.replay("sweep", 7, scenario={"design": "noise"}, sweep={"h": 0.4})
    names = ["method", "h", "lower", "upper", "se", "kept"]
    assert_same_rows(*(one.sort_values("method")[names] for one in (replayed, stored)))


def test_a_sweep_extends_to_what_a_new_one_holds(call):
    before, larger = simstudy.load("sweep").replicates, ["reps=25", "sweep.h=[0.2,0.3,0.4]"]
    assert "Running" not in call(*command("sweep")).err
    assert "Running" not in call("--config-path", "sweep", "n_jobs=1").err
    assert "Running 50 replicates" in call(*command("sweep", *larger)).err
    call(*command("sweep", *larger, "out=new"))
    extended = simstudy.load("sweep").replicates
    assert_same_rows(extended.query("rep < 20 and h != 0.3"), before, rel=0)
    assert_same_rows(extended, simstudy.load("new").replicates)


def test_the_jobs_of_a_sweep_are_found_again(call):
    assert "Running" not in call(*command("jobs")).err
    assert call(*command("jobs", "reps=12")).err.count("Running 2 replicates") == 2
    assert simstudy.load("jobs").summary[["seed", "reps"]].to_numpy().tolist() == [
        [seed, 12] for seed in (1, 1, 2, 2)
    ]


@pytest.mark.parametrize("name", STRESSED)
def test_a_stress_test_opens_with_no_work_and_extends(call, name):
    assert "Running" not in call(*command(name)).err
    assert_as_stored(name, name, "stress.csv")
    first = pd.read_csv(STORED / name / "stress.csv").iloc[0]
    call(*command(name, f"reps={2 * first.reps}"))
    extended = pd.read_csv(f"{name}/stress.csv").iloc[0]

    # Its design is an ordinary one, and gives both figures.
    design, keys = STORED / name / first.design, {"n_jobs": 1, "progress": False}
    covered = simstudy.run(design, reps=int(extended.reps), **keys).replicates.covered
    assert covered[: first.reps].mean() == pytest.approx(first.coverage)
    assert covered.mean() == pytest.approx(extended.coverage)


def test_a_new_stress_test_finds_what_the_stored_one_did(call):
    call(*command("stress", "out=new"))
    assert_as_stored("new", "stress", "stress.csv")


def test_a_calibration_opens_with_no_work_and_extends(call):
    before = simstudy.load("calibration").replicates
    assert "Running" not in call(*command("calibration")).err
    assert_as_stored("calibration", "calibration", "summary.csv")
    assert Path("calibration/ranking.csv").read_text() == (
        (STORED / "calibration/ranking.csv").read_text()
    )
    assert "Searching" not in call(*command("calibration", "reps=90", "max_reps=90")).err
    after = simstudy.load("calibration").replicates
    assert_same_rows(after.merge(before[["curvature", "method", "rep"]]), before, rel=0)


def test_an_exhibit_is_redrawn_and_run_again(call):
    call("reproduce", "exhibit=plrd_3", "redraw=true", "out=exhibits")
    assert_as_stored("exhibits/plrd_3", "exhibits/plrd_3", "comparison.csv")
    call(*command("exhibits", "out=new"))
    assert_as_stored("new/plrd_3", "exhibits/plrd_3", "comparison.csv")
