"""The design `clustered`, and covariates, clusters and weights in studies."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.dgps.clustered import Clustered

QUIET = {"n_jobs": 1, "progress": False, "reps": 3}
ONE_CELL = {"clusters": 40, "nested": False, "tau_t": 0.5, "n": 500}


def test_the_means_have_the_stated_jumps_and_bounds():
    design = Clustered(clusters=None, n=2_000_000, tau_t=0.3, b_y=3, b_t=0.5, theta=-2)
    sample = design.draw(np.random.default_rng(0))
    x = sample.x
    regressors = np.column_stack([x >= 0, x * abs(x) / 2, np.ones(x.size), sample.covariates])
    on_y, on_t = np.linalg.lstsq(regressors, np.column_stack([sample.y, sample.t]))[0].T
    assert on_y[:2] == pytest.approx([-0.6, 3], abs=0.01)
    assert on_t == pytest.approx([0.3, 0.5, 0.35, 0, 0], abs=0.01)  # so y - θ·t bends by 3 + 2·0.5
    assert (sample.clusters, np.log(sample.weights).std()) == (None, pytest.approx(0.5, abs=0.01))


@pytest.mark.parametrize("nested", [False, True])
def test_clusters_have_their_sizes_places_and_share_of_the_variance(nested):
    fields = {"clusters": 2000, "n": 200_000, "covariates": 0, "b_y": 0, "theta": 0}
    sample = Clustered(nested=nested, between=0.4, **fields).draw(np.random.default_rng(1))
    rows = pd.DataFrame({"y": sample.y, "x": sample.x, "cluster": sample.clusters})
    sizes = rows.groupby("cluster").size()
    assert (len(sizes), np.log(sizes - 1).std()) == (2000, pytest.approx(1, abs=0.02))
    assert (rows.groupby("cluster").x.agg(np.ptp).sum() < 2) == nested
    within = rows.y - rows.groupby(["cluster", rows.x >= 0]).y.transform("mean")
    assert within.var() / 0.25 == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("field", "value"),
    [("clusters", 1), ("between", 2), ("covariates", -1), ("size_spread", -1), ("tau_t", 0)],
)
def test_a_senseless_field_is_refused(field, value):
    with pytest.raises(simstudy.InputError, match=f"{field} must be"):
        Clustered(**{field: value})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_gives_what_estimate_gives_on_its_sample(tmp_path, call):
    names = ["ar_rbc", "dm_rdhonest", "ar_cr3", "ar_unclustered", "ar_tc"]
    run = simstudy.run("clustered", names, fields=ONE_CELL, sets=True, out=tmp_path, **QUIET)
    call("replay", f"out={tmp_path}", "rep=2", "method=ar_tc", f"save={tmp_path}/sample.csv")
    d = pd.read_csv(tmp_path / "sample.csv")
    extras = {"covariates": d[["z1", "z2"]], "clusters": d.clusters, "weights": d.weights}
    for row in run.replicates.query("rep == 2").itertuples():
        bounds = {} if row.method in names[:2] else {"b_y": 2, "b_t": 0.2}
        alone = simstudy.estimate(d.y, d.x, d.t, method=row.method, **extras, **bounds)
        assert (row.lower, row.upper) == pytest.approx(alone.to_outcome()[:2])


def test_a_method_that_cannot_use_the_designs_extras_is_refused_unless_told(tmp_path):
    fields = ONE_CELL | {"fuzzy": False}
    with pytest.raises(simstudy.InputError, match=r"plrd.* takes no covariates or clusters or wei"):
        simstudy.run("clustered", "plrd", fields=fields, out=tmp_path, **QUIET)
    told = {"plrd": {"ignore": ["covariates", "clusters", "weights"]}}
    run = simstudy.run("clustered", "plrd", fields=fields, methods=told, out=tmp_path, **QUIET)
    assert run.summary.failures.tolist() == [0]


def twice(rng, labelled=True):
    x, e = np.repeat([rng.uniform(-1, 1, 300), rng.normal(size=300)], 2, axis=1)
    return simstudy.Sample(e, x, clusters=np.arange(600) // 2 if labelled else None), 0.0


def test_a_plug_in_designs_clusters_reach_methods_that_would_share_a_call(tmp_path):
    options = {"fields": {"labelled": [False, True]}, "settings": {"h": 0.8}, "out": tmp_path}
    run = simstudy.run(twice, ["rdrobust", "conventional", "bias_aware"], **options, **QUIET)
    se = run.replicates.groupby(["method", "labelled"]).se.mean().unstack()
    assert (se[True] > 1.25 * se[False]).all()


def test_a_shared_variance_goes_to_the_methods_that_have_it(tmp_path):
    names, fields = ["rdrobust", "rdhonest", "bias_aware"], ONE_CELL | {"fuzzy": False}
    sweep = {"vce": ["hc0", "cr3"]}
    run = simstudy.run("clustered", names, fields=fields, sweep=sweep, out=tmp_path, **QUIET)
    assert run.summary.groupby("method").vce.agg(list).to_dict() == {
        "rdrobust": ["hc0", "cr3"],
        "rdhonest": ["hc0"],
        "bias_aware": ["cr3"],
    }
    with pytest.raises(simstudy.InputError, match=r"Unknown settings\.vce of rdhonest 'hc3'"):
        simstudy.run("clustered", "rdhonest", fields=fields, settings={"vce": "hc3"}, **QUIET)
