"""Programs that follow a release's manual still run, and named methods give the same intervals.

Nothing else is held: not last digits, the default method, or what a packaged design draws.
"""

import re
import shutil

import pandas as pd
import pytest

import simstudy
from tests.release import program_0_1, program_0_2, program_0_3, program_0_4
from tests.release.records import (
    HAS_THE_RECORDS_PYTHON,
    Records,
    assert_has_keys,
    assert_has_lost_nothing,
    assert_same_intervals,
    assert_same_set,
)

PROGRAMS = {"0.1.0": program_0_1, "0.2.0": program_0_2, "0.3.0": program_0_3, "0.4.0": program_0_4}
# CHANGELOG.md lists these corrections, and tests/inference holds each to a dense formula.
CORRECTED = {
    "0.1.0": ("plrd", "alt_c", 'rdhonest sharp {"kernel": "uniform"}', "own_bandwidths"),
    "0.2.0": (),
    "0.3.0": (),
    "0.4.0": (),
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def records(release, tmp_path, monkeypatch):
    """In the user's project, with the folders that the release stored."""
    monkeypatch.chdir(tmp_path)
    PROGRAMS[release].lay_out_project()
    shutil.copytree(Records(release).folders, ".", dirs_exist_ok=True)
    if release == "0.3.0" and not HAS_THE_RECORDS_PYTHON:
        shutil.rmtree("solved")
    return Records(release)


def each(table):
    return [(release, key) for release, one in PROGRAMS.items() for key in getattr(one, table)]


def is_corrected(release, name):
    return any(word in name for word in CORRECTED[release])


def is_on_the_exact_floor(name, now, recorded):
    """With covariates, clusters or weights, 0.3.0 rounded the floor up to a step of 8%."""
    has_extras = re.match(r"(bias_aware|ar|dm) .*(covariates|clusters|weights|\"cr\d)", name)
    return has_extras and 1.01 < recorded["bandwidth"] / now["bandwidth"] < 1.085


@pytest.mark.parametrize(("release", "name"), each("STUDIES"))
def test_a_study_runs_and_gives_its_rows_and_columns(records, release, name):
    now, recorded = PROGRAMS[release].study(name), records.read("studies")[name]
    assert now["rows"] == recorded["rows"]
    assert set(recorded["columns"]) <= set(now["columns"])
    assert set(recorded["methods"]) <= set(now["methods"])


@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize("name", program_0_3.OWN_DESIGNS)
def test_named_methods_give_the_recorded_intervals_on_a_users_design(records, name):
    recorded = pd.read_parquet(records.folder / f"own_designs/{name}.parquet")
    assert recorded.lower.notna().mean() > 0.9
    now = program_0_3.own_design(name)
    if name == "fuzzy_discrete":
        # This test all but rejects every c from 12.6 to 13.5: its interval ends within 0.1% of its
        # length from zero. So the approximate search may put the set's end anywhere in between.
        grazes = (now.method == "ar_skew") & (now.rep == 1)
        assert 12.6 < now.upper[grazes].item() < 13.5
        now.loc[grazes, "upper"] = recorded.upper[grazes]
    assert_same_intervals(now, recorded)


@pytest.mark.parametrize("release", ["0.3.0"])
def test_a_method_in_r_runs(records, needs):
    needs(shutil.which("Rscript"), "needs R")
    assert program_0_3.study_in_r().covered.notna().sum() == 15


@pytest.mark.parametrize(
    ("release", "support"),
    [
        *(("0.1.0", support) for support in program_0_1.SUPPORTS),
        *(("0.2.0", support) for support in ("continuous", "heaped")),
        ("0.3.0", None),
        ("0.4.0", None),
    ],
)
def test_estimate_gives_the_recorded_intervals(records, release, support, monkeypatch):
    def as_the_changelog_says(*columns, estimate=simstudy.estimate, **keys):
        if "covariates" in keys and keys["method"] in ("ar", "dm", "bias_aware"):
            keys.setdefault("joint_bias", False)
        return estimate(*columns, **keys)

    if release in ("0.1.0", "0.2.0", "0.3.0"):
        monkeypatch.setattr(simstudy, "estimate", as_the_changelog_says)
    now = PROGRAMS[release].estimates(*[support] if support else [])
    for key, recorded in records.read(f"estimates_{support}" if support else "estimates").items():
        if recorded == "refused":
            assert now[key] == "refused", key
        elif key.startswith("None"):  # the default method
            assert now[key]["intervals"], key
        else:
            assert_has_keys(now[key], recorded, key)
            if "intervals" not in recorded or is_corrected(release, key):
                continue
            if not is_on_the_exact_floor(key, now[key], recorded):
                assert_same_set(now[key]["intervals"], recorded["intervals"], key)


@pytest.mark.parametrize(("release", "options"), each("ANALYSES"))
def test_analyze_gives_the_recorded_keys_and_intervals(records, release, options):
    now, recorded = PROGRAMS[release].analysis(options), records.read("analyses")[options]
    recorded.get("files", {}).pop(".written", None)  # now .simstudy/
    assert_has_keys(now, recorded)
    if "method=" in options:
        fits = [one.get("json", one) for one in (now, recorded)]
        for new, old in zip(*(one.get("results", [one]) for one in fits), strict=True):
            if not is_corrected(release, f"{old['method']} {options}"):
                assert_same_set(new["intervals"], old["intervals"], old["method"])


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("0.2.0", "analysis_in_python"),
        ("0.2.0", "tables"),
        ("0.3.0", "analysis_in_python"),
        ("0.3.0", "measures"),
        ("0.3.0", "solved"),
        ("0.4.0", "analysis_in_python"),
        ("0.4.0", "measures"),
        ("0.4.0", "replication"),
    ],
)
def test_functions_return_the_recorded_parts(records, release, name):
    assert_has_keys(getattr(PROGRAMS[release], name)(), records.read(name))


@pytest.mark.parametrize("release", PROGRAMS)
def test_the_public_interface_has_lost_nothing(records, release):
    assert_has_lost_nothing(PROGRAMS[release].interface(), records.read("interface"))


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0", "0.4.0"])
def test_every_key_of_a_study_is_still_there_with_its_default(records):
    now = program_0_2.defaults()
    for design, recorded in records.read("defaults").items():
        del recorded["methods"], recorded["dgp"]["_target_"]  # internal classes and their fields
        for key, value in recorded.items():
            own = now[design][key]
            assert value.items() <= own.items() if isinstance(value, dict) else value == own
