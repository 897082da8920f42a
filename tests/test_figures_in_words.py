"""Figures and sentences that could be wrong in silence."""

import re

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.inference.sample import Sample
from simstudy.reporting.paired import paired_differences
from simstudy.worst_case.calibration.ranking import Ranking
from simstudy.worst_case.survey import Survey

QUIET = {"n_jobs": 1, "progress": False}


def sharp(n=1000):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, n)
    return pd.DataFrame({"y": x + (x >= 0) + rng.normal(0, 0.3, n), "x": x})


def test_a_placebo_cutoff_takes_the_bound_of_its_own_side():
    frame, keys = sharp(), {"method": "bias_aware"}
    found = simstudy.analyze(frame, y="y", x="x", cutoff=0, b_y=[[1, 20]], checks=True, **keys)
    rows = found.checks["placebo"].to_frame()
    assert len(rows) == 6
    for row in rows.itertuples():
        side, b_y = frame[(frame.x >= 0) == (row.cutoff >= 0)], 20 if row.cutoff >= 0 else 1
        alone = simstudy.estimate(side.y, side.x, cutoff=row.cutoff, b_y=b_y, **keys)
        assert row.intervals[0] == pytest.approx(alone.intervals[0])


def test_the_f_statistic_of_a_weak_first_stage_is_its_squared_t():
    frame, keys = sharp(), {"h": 0.5, "vce": "nn"}
    t = 1.0 * (np.random.default_rng(1).random(len(frame)) < 0.4 + 0.2 * (frame.x >= 0))
    first = simstudy.estimate(t, frame.x, method="conventional", **keys)
    f = (first.estimate / first.se) ** 2
    assert 2 < f < 10
    found = simstudy.estimate(frame.y, frame.x, t, method="dm_naive", **keys)
    assert f"Its F statistic is {f:.1f}, below 10" in " ".join(found.warnings)


@pytest.mark.parametrize("where", ["3 >= grade", "3 >= grade >= 2", "3 > grade", "3 <= grade"])
def test_a_value_on_the_left_keeps_or_drops_its_ties_as_pandas_does(where):
    frame = sharp().assign(grade=np.arange(1000) % 5)
    found = simstudy.estimate("y", "x", data=frame, where=where)
    assert found.intervals == simstudy.estimate("y", "x", data=frame.query(where)).intervals


def test_paired_squared_errors_are_about_the_truth(tmp_path):
    def design(rng):
        return rng.normal(5, 1, 10), 5.0

    methods = {"mean": lambda z: z.mean(), "shrunk": lambda z: 0.8 * z.mean()}
    run = simstudy.run(design, methods, reps=50, out=tmp_path, **QUIET)
    squares = (run.replicates.pivot(index="rep", columns="method", values="estimate") - 5) ** 2
    shown = paired_differences(run, "shrunk", "mean").rows[0].cells[2].split()[0]
    assert float(shown) == pytest.approx((squares["shrunk"] - squares["mean"]).mean(), rel=0.005)


def test_the_share_of_failures_is_that_of_the_worst_scenario(tmp_path):
    def design(rng, shift=0):
        return rng.normal(shift), 0.0

    def fragile(z):
        if z > 5:
            raise ValueError("It is too large.")
        return z - 2, z + 2

    run = simstudy.run(design, fragile, fields={"shift": [0, 5]}, reps=100, out=tmp_path, **QUIET)
    none, many = run.summary.failures
    assert none == 0 < many
    assert f"up to {many}% for fragile" in run.table().to_markdown()


def test_methods_are_ranked_by_their_median_length(tmp_path):
    def design(rng):
        return rng.random(), 0.0

    methods = {"steady": lambda u: (-2, 2), "wild": lambda u: (-1, 1 if u < 0.9 else 999)}
    frame = Ranking(simstudy.run(design, methods, reps=100, out=tmp_path, **QUIET)).frame
    assert frame[["method", "length"]].to_numpy().tolist() == [["wild", 2], ["steady", 4]]


def test_a_fuzzy_design_has_the_noise_of_the_data(tmp_path):
    """The part of y's noise that comes from t must not be counted twice."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 2000)
    t = 1.0 * (rng.random(x.size) < 0.3 + 0.4 * (x >= 0))
    survey = Survey(Sample(1.5 * t + rng.normal(0, 0.3, x.size), x, t), 0)
    drawn = survey.design(survey.save_rows(tmp_path), "smooth", (1.0, 1.0)).draw(rng)
    assert np.std(drawn.y - 1.5 * drawn.t) == pytest.approx(0.3, rel=0.1)


def test_the_warning_on_spanning_clusters_compares_standard_errors():
    """Each cluster's errors are mirrored, so kept whole it has twice the variance of its halves."""
    rng = np.random.default_rng(0)
    x, cluster = rng.uniform(0.01, 1, 2000), rng.integers(200, size=2000)
    e = rng.normal(size=200)[cluster] + rng.normal(size=2000)
    keys = {"method": "conventional", "h": 1, "clusters": np.r_[cluster, cluster]}
    found = simstudy.estimate(np.r_[-e, e], np.r_[-x, x], **keys)
    assert re.findall(r"standard error (\d+)% larger", " ".join(found.warnings)) == ["41"]
