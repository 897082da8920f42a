"""`analyze` with covariates, clusters and weights."""

import json

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests import samples

DATA = pd.read_csv(samples.DATA / "clustered.csv")
ROLES = ["y=y", "x=x", "cutoff=0"]
ALL = ["covariates=[z1,z2,category]", "clusters=cluster", "weights=weight"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def analyze(call, tmp_path):
    def run(frame, *words, suffix="csv", status=0):
        path = tmp_path / f"data.{suffix}"
        writers = {"csv": "to_csv", "parquet": "to_parquet", "xlsx": "to_excel"}
        if suffix == "dta":
            frame.to_stata(path, write_index=False)
        else:
            getattr(frame, writers[suffix])(path, index=False)
        printed = call("analyze", f"data={path}", *ROLES, *words, status=status)
        return printed.err if status else printed.out

    return run


def in_python(frame, method, **options):
    extras = {"clusters": frame.cluster, "weights": frame.weight}
    options = {"covariates": frame[["z1", "z2", "category"]], **extras, **options}
    return simstudy.estimate(frame.y, frame.x, method=method, **options)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "dta"])
def test_every_format_gives_what_estimate_gives(analyze, suffix):
    frame = DATA.assign(cluster="school " + DATA.cluster.astype(str))
    if suffix in ("parquet", "dta"):
        frame["category"] = frame.category.astype("category")
    words = [*ALL, "t=t", "method=[ar,dm_rbc,dm_rdhonest]", "format=json"]
    for found in json.loads(analyze(frame, *words, suffix=suffix))["results"]:
        expected = in_python(DATA, found["method"], t=DATA.t)
        np.testing.assert_allclose(found["intervals"], expected.intervals, rtol=1e-6)
        assert found["p_value"] == pytest.approx(expected.p_value, rel=1e-5)


def test_the_first_stage_has_the_methods_own_clustered_error(analyze):
    words = [*ALL, "h=0.4", "format=json"]
    found = json.loads(analyze(DATA, *words, "t=t", "method=dm"))
    alone = in_python(DATA.assign(y=DATA.t), "bias_aware", h=0.4)
    assert (found["first_stage"], found["first_stage_se"]) == pytest.approx(
        (alone.estimate, alone.se)
    )


def test_the_text_says_what_was_used_and_lost(analyze, tmp_path):
    frame = DATA.assign(twice=2 * DATA.z1)
    frame.loc[:3, "z2"], frame.loc[10, "category"], frame.loc[20:21, "cluster"] = None, None, None
    words = ["covariates=z1,z2,twice,category", *ALL[1:], "method=bias_aware", f"out={tmp_path}/o"]
    text = " ".join(analyze(frame, *words).split())
    for phrase in (
        "Covariates: z1, z2, twice, category (4 categories). Clustered by cluster (60 clusters).",
        "Dropped 4 observations: missing z2.",
        "Dropped 1 observation: missing category.",
        "Dropped 2 observations: missing cluster.",
        "Dropped 'twice' as collinear",
        "degrees of freedom)",
    ):
        assert phrase in text
    assert (tmp_path / "o/rd_plot.png").exists()


def test_codes_are_numbers_unless_they_are_called_categories(analyze):
    frame = DATA.assign(
        **{"site, coded": DATA.category.map({"east": 1, "north": 2, "south": 7, "west": 9})}
    )

    def estimate(covariates):
        return json.loads(analyze(frame, f"covariates={covariates}", "format=json"))["estimate"]

    assert estimate("['category(site, coded)']") == pytest.approx(estimate("category"))
    assert estimate("['site, coded']") != pytest.approx(estimate("category"), rel=1e-4)


def test_labels_keep_every_digit(analyze):
    frame = DATA.assign(cluster=[f"1234567890123456789{label:02}" for label in DATA.cluster])
    assert "(60 clusters)" in analyze(frame, "clusters=cluster")


@pytest.mark.parametrize("deriv", [0, 1])
def test_a_mirrored_file_gives_the_mirrored_result(analyze, deriv):
    words = [*ALL, "method=rdrobust", "bwselect=msetwo", f"deriv={deriv}", "format=json"]
    plain = json.loads(analyze(DATA, *words))
    mirrored = json.loads(analyze(DATA.assign(x=-DATA.x), *words, "treated=below"))
    assert mirrored["estimate"] == pytest.approx((-1) ** deriv * plain["estimate"])


@pytest.mark.parametrize(
    ("change", "words", "message"),
    [
        ({"weight": -DATA.weight}, ["weights=weight"], "Row 2 of column 'weight' holds '-0.88"),
        ({"z1": ["1..2", *DATA.z1[1:]]}, ["covariates=z1"], "write category(z1)"),
        ({}, ["covariates=[z1,x]"], "'x' is the running variable"),
        ({}, ["covariates=zz1"], "Did you mean 'z1'?"),
        ({}, ["clusters=cluster", "method=plrd"], "plrd takes no clusters. These methods do"),
    ],
)
def test_bad_input_names_its_cause(analyze, change, words, message):
    assert message in " ".join(analyze(DATA.assign(**change), *words, status=2).split())


def test_repeated_rows_are_pointed_out(analyze):
    for times, status in ((2, 0), (4, 2)):  # with four, a row's neighbours are all its copies
        printed = analyze(pd.concat([DATA] * times), "method=rdhonest", status=status)
        assert "give their identifier as clusters" in " ".join(printed.split())
