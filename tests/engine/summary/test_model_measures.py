"""The measures of Morris, White and Crowther (2019, table 6), against their plain formulas."""

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy import Outcome

QUIET = {"n_jobs": 1, "progress": False}


def skewed(rng, n=12):
    return rng.exponential(size=n) - 0.5, 0.5


def mean(sample):
    centre, se = sample.mean() + 0.1, sample.std(ddof=1) / sample.size**0.5
    ends = {"lower": centre - 2 * se, "upper": centre + 2 * se}
    return {**ends, "estimate": centre, "se": se, "steps": int((sample > 0).sum()), "sd": 3}


def median(sample):
    return float(np.median(sample))


def a_test(sample):
    return Outcome(accepts=lambda value: abs(sample.mean() - value) < 0.5)


@pytest.fixture(scope="module", params=[300, 4500])  # one block, and more than are kept in memory
def run(request, tmp_path_factory):
    out, methods = tmp_path_factory.mktemp("measures"), [mean, median, a_test]
    return simstudy.run(skewed, methods, reps=request.param, compare_to="median", out=out, **QUIET)


def test_values(run):
    rows, others = (run.replicates[run.replicates.method == name] for name in ("mean", "median"))
    centre, sd, model_se = rows.estimate.mean(), rows.estimate.std(), np.sqrt((rows.se**2).mean())
    expected = {
        "model_se": model_se,
        "model_se_mcse": np.sqrt((rows.se**2).var() / (4 * len(rows) * model_se**2)),
        "model_se_error": model_se / sd - 1,
        "bias_eliminated_coverage": ((rows.lower <= centre) & (centre <= rows.upper)).mean(),
        "precision_gain_over_median": (others.estimate.std() / sd) ** 2 - 1,
        "rejection_rate": ((rows.lower > 0) | (rows.upper < 0)).mean(),
        "steps": rows.steps.mean(),
        "steps_mcse": rows.steps.sem(),
        "method_sd": 3,
        "sd": sd,
    }
    found = run.summary.iloc[0]
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1 / len(rows))
    exact = [name for name in expected if not name.endswith("_mcse")]
    assert [found[name] for name in exact] == pytest.approx([expected[n] for n in exact], rel=1e-10)


def test_a_measure_is_empty_where_the_results_cannot_give_it(run):
    names = ["model_se", "model_se_error", "bias_eliminated_coverage", "rejection_rate", "steps"]
    given = run.summary.set_index("method")[names].notna()
    assert given.loc["mean"].all()
    assert not given.loc["median"].any()
    assert list(given.columns[given.loc["a_test"]]) == ["rejection_rate"]


def test_a_tests_rejections_of_zero_have_the_exact_rate(run):
    total = stats.gamma(12)  # the mean is within 0.5 of zero if the 12 draws sum to under 12
    found = run.summary.iloc[2]
    assert abs(found.rejection_rate - total.sf(12)) < 3 * found.rejection_rate_mcse


@pytest.mark.slow
def test_errors_match_the_spread_between_independent_studies(tmp_path):
    def many(rng, study=0):
        return skewed(rng)

    keys = {"fields": {"study": range(150)}, "reps": 300, "compare_to": "median", **QUIET}
    rows = simstudy.run(many, [mean, median], out=tmp_path, **keys).summary.query(
        "method == 'mean'"
    )
    for name in ("model_se", "model_se_error", "precision_gain_over_median", "rejection_rate"):
        # The sd of 150 values has a relative error of 6%.
        assert rows[f"{name}_mcse"].mean() == pytest.approx(rows[name].std(), rel=0.18), name


def test_packaged_methods_store_the_standard_error_of_estimate(tmp_path):
    names, fields = ["conventional", "rdrobust", "rdhonest"], {"design": "noise"}
    run = simstudy.run(
        "cct", names, fields=fields, reps=2, settings={"vce": "nn"}, out=tmp_path, **QUIET
    )
    simstudy.replay(tmp_path, 1, save=tmp_path / "sample.csv")
    sample = np.genfromtxt(tmp_path / "sample.csv", delimiter=",", names=True)
    alone = [simstudy.estimate(sample["y"], sample["x"], method=name).se for name in names]
    assert run.replicates.query("rep == 1").se.tolist() == pytest.approx(alone, rel=1e-9)


def test_times_are_by_call_and_outside_the_results(tmp_path):
    run = simstudy.run("cct", ["conventional", "rdrobust", "plrd"], reps=5, out=tmp_path, **QUIET)
    times = run.timings.query("design == 'noise'")
    assert times.team.tolist() == [2, 2, 1]
    assert (times.seconds > 0).all()
    assert times.seconds.iloc[0] == times.seconds.iloc[1]
    assert "seconds" not in {*run.summary, *run.replicates}


@pytest.mark.parametrize(
    ("result", "message"),
    [({"estimate": 1, "note": "x"}, "note is a str"), ({"estimate": 1, "se": -1}, "negative")],
)
def test_a_bad_dict_is_a_failure_that_names_the_entry(tmp_path, result, message):
    run = simstudy.run(skewed, {"bad": lambda sample: result}, reps=2, out=tmp_path, **QUIET)
    assert message in run.replicates.error[0]
