"""A program that was written against 0.3.0 gets what it got then, and its folders open whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.config.catalog import Catalog
from tests.release import program_0_2
from tests.release import program_0_3 as program
from tests.release.records import (
    Records,
    assert_classes_are_at_their_paths,
    assert_has_lost_nothing,
    assert_holds,
    assert_same_rows,
    without_prose,
)

RECORDS = Records("0.3.0")
STORED = RECORDS.folder / "folders"


@pytest.fixture(autouse=True)
def _in_the_users_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.lay_out_project()
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


def command(name, *more):
    return [*program.FOLDERS[name].split(), "n_jobs=1", *more]


@pytest.mark.parametrize("name", program.STUDIES)
def test_studies_give_the_recorded_rows_and_identities(name):
    replicates, _, identities = program.study(name)
    assert_same_rows(replicates, pd.read_parquet(RECORDS.folder / f"studies/{name}.parquet"))
    for part in ("study", "methods", "scenarios"):
        assert identities[part] == RECORDS.read("identities")[name][part]


def test_a_method_in_r_gives_the_recorded_rows(needs):
    needs(shutil.which("Rscript"), "needs R")
    assert_same_rows(program.study_in_r(), pd.read_parquet(RECORDS.folder / "studies/in_r.parquet"))


def test_the_records_together_cover_every_released_design_and_method():
    releases = [Records(release).read("identities") for release in ("0.1.0", "0.2.0", "0.3.0")]
    identities = [one for release in releases for one in release.values()]
    run = {one["study"]["dgp"] for one in identities}
    run |= {method.partition("[")[0] for one in identities for method in one["methods"]}
    assert run == set(RECORDS.read("interface")["listed"]) - set(Catalog().groups())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["estimates", "analysis_in_python", "measures", "solved"])
def test_functions_give_the_recorded_results(name):
    assert_holds(getattr(program, name)(), without_prose(RECORDS.read(name)))


@pytest.mark.parametrize("options", program.ANALYSES)
def test_analyze_gives_the_recorded_json_rows_and_files(options):
    assert_holds(program.analysis(options), without_prose(RECORDS.read("analyses")[options]))


def test_the_public_interface_has_lost_nothing():
    assert_has_lost_nothing(program.interface(), RECORDS.read("interface"))
    assert_holds(program_0_2.defaults(), RECORDS.read("defaults"))
    assert_classes_are_at_their_paths(RECORDS.read("identities"))


@pytest.mark.parametrize("name", ["estimands", "skew", "solved/search", "calibration"])
def test_a_study_opens_whole(name):
    run = simstudy.load(name)
    assert run.finished
    assert_same_rows(run.summary, pd.read_csv(STORED / name / "summary.csv"))


@pytest.mark.parametrize("name", ["estimands", "skew"])
def test_a_study_extends_to_what_a_new_one_holds(call, name):
    assert "Running" not in call(*command(name)).err
    for out in (name, "new"):
        call(*command(name, "reps=50", f"out={out}"))
    assert_same_rows(simstudy.load(name).replicates, simstudy.load("new").replicates)


@pytest.mark.parametrize(
    ("name", "file"), [("stress", "stress.csv"), ("calibration", "ranking.csv")]
)
def test_a_search_opens_with_no_work(call, name, file):
    Path(name, file).unlink()
    assert "Running" not in call(*command(name)).err
    assert_same_rows(pd.read_csv(Path(name, file)), pd.read_csv(STORED / name / file))
