"""A program that was written against 0.1.0 gets what it got then."""

import pandas as pd
import pytest
import yaml

from simstudy.config.catalog import Catalog
from tests.release import program_0_1 as program
from tests.release.records import (
    Records,
    assert_classes_are_at_their_paths,
    assert_has_lost_nothing,
    assert_holds,
    assert_same_rows,
    with_fuzzy_forms_corrected,
)

RECORDS = Records("0.1.0")

# test_honest.py and test_plrd.py hold these to dense formulas and to their authors' software. Here
# their ends need only stay within this share of the recorded length.
CORRECTED_METHODS = {"rdhonest": 0.01, "plrd": 0.1, "alt_c": 0.1}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", program.STUDIES)
def test_studies_give_the_recorded_rows_and_identities(name):
    replicates, summary, identities = program.study(name)
    recorded = pd.read_parquet(RECORDS.folder / f"studies/{name}.parquet")
    corrected = recorded.method.isin(CORRECTED_METHODS)
    allowed = recorded.length * recorded.method.map(CORRECTED_METHODS)
    for end in ("lower", "upper"):
        assert not (abs(replicates[end] - recorded[end]) > allowed).any()
    divided_by_rounding = recorded.estimate.abs() > 1e8
    assert replicates.estimate[divided_by_rounding].isna().all()
    corrected |= divided_by_rounding
    if name == "settings":  # test_extensions.py holds own_bandwidths to their floor
        corrected |= recorded.method == "dm_tc"
    replicates, recorded = replicates[~corrected], recorded[~corrected]
    if name == "wgan":  # its networks run in single precision
        assert_same_rows(replicates, recorded, rel=1e-3)
    else:
        assert_same_rows(replicates, recorded)
    released = RECORDS.read("identities")[name]
    for method in released["methods"].keys() & CORRECTED_METHODS:
        released["methods"][method]["version"] = 2
    released["methods"] = with_fuzzy_forms_corrected(released["methods"])
    for one in released["methods"].values():
        one["version"] += "own_bandwidths" in one  # its floor now binds both sides
    for part in ("study", "methods", "scenarios"):
        assert identities[part] == released[part]
    if (path := RECORDS.folder / f"studies/{name}.csv").exists():
        assert_same_rows(summary, pd.read_csv(path))


def test_the_records_cover_every_released_design_and_method():
    identities = RECORDS.read("identities").values()
    run = {one["study"]["dgp"] for one in identities}
    run |= {method for one in identities for method in one["methods"]}
    assert run == set(RECORDS.read("interface")["listed"]) - set(Catalog().groups())


@pytest.mark.parametrize("support", program.SUPPORTS)
def test_estimate_gives_the_recorded_results(support):
    recorded = RECORDS.read(f"estimates_{support}")
    for figure in ("intervals", "se", "length"):  # corrected, as above
        del recorded['rdhonest sharp {"kernel": "uniform"}'][figure]
    for key, result in recorded.items():
        if key.startswith(("plrd", "alt_c")) and result != "refused":  # their folds and B stay
            recorded[key] = {
                "details": {k: v for k, v in result["details"].items() if k != "weights"}
            }
    now = program.estimates(support)
    for key in [key for key in recorded if "own_bandwidths" in key and support != "discrete"]:
        # 0.1.0 passed the floor here, which never binds on the discrete support.
        # test_extensions.py holds the corrected bandwidths to it.
        before = recorded.pop(key)
        assert now[key].keys() >= before.keys()
        assert any(low <= before["estimate"] <= high for low, high in now[key]["intervals"])
    assert_holds(now, recorded)


def test_a_variance_for_plug_in_bandwidths_passes_over_the_other_methods():
    together = program.analysis("method=[rdrobust,rdhonest,bias_aware] vce=hc1")["results"]
    alone = ["method=rdrobust vce=hc1", "method=rdhonest", "method=bias_aware"]
    assert [one["se"] for one in together] == [program.analysis(one)["se"] for one in alone]


# 0.1.0 took these from the wrong weights. test_linear_fit.py holds them to dense formulas.
FIRST_STAGE = ["first_stage", "first_stage_se"]
CORRECTED = {
    "method=rdrobust": ["effective_n"],
    "t=award method=[ar_rbc,dm_rbc]": ["effective_n", *FIRST_STAGE],
    "t=award h=10 h_t=25": FIRST_STAGE,
    "t=award own_bandwidths=variables": FIRST_STAGE,
}


@pytest.mark.parametrize("options", program.ANALYSES)
def test_analyze_gives_the_recorded_json(options):
    now, recorded = program.analysis(options), RECORDS.read("analyses")[options]
    for result in [recorded, *recorded.get("results", ())]:
        for prose in ("warnings", "notes"):  # these may be worded anew
            result.pop(prose, None)
        for figure in CORRECTED.get(options, ()):
            del result[figure]
        if result.get("method") == "plrd":
            for key in result.keys() - {"method", "n", "alpha"}:
                del result[key]
    assert_holds(now, recorded)
    assert isinstance(now["warnings"], list)
    assert isinstance(now["notes"], list)


def test_the_public_interface_has_lost_nothing():
    assert_has_lost_nothing(program.interface(), RECORDS.read("interface"))


def test_the_classes_that_stored_configs_name_are_still_at_their_paths():
    config = yaml.safe_load((RECORDS.folder / "folders/calibration/config.yaml").read_text())
    assert_classes_are_at_their_paths(RECORDS.read("identities"), config["dgp"]["_target_"])
