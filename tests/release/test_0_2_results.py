"""A program that was written against 0.2.0 gets what it got then."""

import re
import shutil

import pandas as pd
import pytest

from tests.release import program_0_2 as program
from tests.release.records import (
    Records,
    assert_classes_are_at_their_paths,
    assert_has_lost_nothing,
    assert_holds,
    assert_same_rows,
    with_fuzzy_forms_corrected,
    without_prose,
)

RECORDS = Records("0.2.0")


@pytest.fixture(autouse=True)
def _in_the_users_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.lay_out_project()
    shutil.copytree(RECORDS.folder / "folders", ".", dirs_exist_ok=True)


@pytest.mark.parametrize("name", program.STUDIES)
def test_studies_give_the_recorded_rows_and_identities(name):
    replicates, summary, identities = program.study(name)
    recorded = pd.read_parquet(RECORDS.folder / f"studies/{name}.parquet")
    # The generators' networks run in single precision.
    assert_same_rows(replicates, recorded, rel=1e-3 if name == "authors" else 1e-5)
    released = RECORDS.read("identities")[name]
    released["methods"] = with_fuzzy_forms_corrected(released["methods"])
    for part in ("study", "methods", "scenarios"):
        assert identities[part] == released[part]
    if (path := RECORDS.folder / f"studies/{name}.csv").exists():
        assert_same_rows(summary, pd.read_csv(path))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("support", ["continuous", "heaped"])
def test_estimate_gives_the_recorded_results(support):
    assert_holds(program.estimates(support), RECORDS.read(f"estimates_{support}"))


@pytest.mark.parametrize("options", program.ANALYSES)
def test_analyze_gives_the_recorded_json(options):
    assert_holds(program.analysis(options), without_prose(RECORDS.read("analyses")[options]))


def test_analyze_gives_the_recorded_objects_and_files():
    now, recorded = program.analysis_in_python(), RECORDS.read("analysis_in_python")
    for name, columns in recorded.pop("checks").items():
        assert set(columns) <= set(now["checks"][name])
    assert_holds(now, recorded)


def test_tables_and_plots_have_the_recorded_figures():
    assert_holds(program.tables(), RECORDS.read("tables"))


def test_every_key_is_still_there_with_its_default():
    assert_holds(program.defaults(), RECORDS.read("defaults"))


def test_the_public_interface_has_lost_nothing():
    now, recorded = program.interface(), RECORDS.read("interface")
    assert_has_lost_nothing(now, recorded)
    for frame, columns in recorded["columns"].items():
        assert set(columns) <= set(now["columns"][frame])


def test_the_classes_that_stored_configs_name_are_still_at_their_paths():
    configs = (RECORDS.folder / "folders").rglob("*.yaml")
    named = {path for file in configs for path in re.findall(r"simstudy\.[\w.]+", file.read_text())}
    assert len(named) >= 6
    assert_classes_are_at_their_paths(RECORDS.read("identities"), *named)
