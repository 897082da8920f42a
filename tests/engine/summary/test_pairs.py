"""Pairs that are plainly no intervals give no figures. Every real interval does."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import simstudy
from tests.studies import normal, study, wald

pytestmark = [
    pytest.mark.usefixtures("_in_an_empty_folder"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def z(sample):
    return sample.mean() / sample.std(ddof=1) * sample.size**0.5


NO_INTERVALS = {
    "z": sm.stats.ztest,
    "t": lambda sample: (z(sample), 2 * stats.t.sf(abs(z(sample)), 29)),
    "less": lambda sample: (z(sample), stats.norm.cdf(z(sample))),
    "greater": lambda sample: (z(sample), stats.norm.sf(z(sample))),
    "chi_square": lambda sample: (z(sample) ** 2, stats.chi2.sf(z(sample) ** 2, 1)),
    "with_se": lambda sample: (sample.mean(), stats.sem(sample)),
}


@pytest.mark.parametrize("mean", [0, 0.2, -0.2, -1])
def test_they_are_failures_that_name_the_remedy(mean):
    methods = {"wald": wald} | {name: lambda s, f=f: f(s) for name, f in NO_INTERVALS.items()}
    run = study(normal, methods, fields={"mean": mean}, reps=200, power=[1])
    summary = run.summary.set_index("method")
    assert summary.coverage.dropna().index.tolist() == ["wald"]
    assert summary.rejection_rate.dropna().index.tolist() == ["wald"]
    assert run.power.dropna().method.tolist() == ["wald"]
    errors = run.replicates.groupby("method").error.last()
    assert errors.drop(["wald", "with_se"]).str.contains("p_value").all()
    assert "estimate, se" in errors["with_se"]
    assert simstudy.load(run.out).replicates.query("method != 'wald'").covered.isna().all()


@pytest.mark.parametrize("second", [np.std, np.var, lambda s: stats.ttest_1samp(s, 0).pvalue])
def test_an_estimate_beside_another_number_is_no_interval(second):
    run = study(normal, {"m": lambda sample: (sample.mean(), second(sample))}, reps=200)
    assert run.summary.failures[0] == 200


def test_an_interval_whose_lower_end_is_centred_on_the_truth_stands():
    run = study(normal, {"m": lambda sample: np.add(wald(sample), 1.96 / 30**0.5)}, reps=200)
    assert 0.4 < run.summary.coverage[0] < 0.6


def test_check_names_the_remedy():
    with pytest.raises(simstudy.InputError, match="Return a dict with p_value"):
        simstudy.check(normal, {"m": lambda sample: sm.stats.ztest(sample)})


def fisher(sample):
    r = np.corrcoef(sample, np.roll(sample, 1))[0, 1]
    return tuple(np.tanh(np.arctanh(r) + np.array([-1.96, 1.96]) / (sample.size - 3) ** 0.5))


INTERVALS = {
    "wald": wald,
    "known_sd": lambda s: (s.mean() - 1.96 / s.size**0.5, s.mean() + 1.96 / s.size**0.5),
    "narrow": lambda sample: wald(sample, 0.3),
    "fisher": fisher,
    "rare_share": lambda sample: wald(1.0 * (sample > 2)),
    "about_zero": lambda sample: (-sample.std() / 2, sample.std() / 2),
    "sometimes_swapped": lambda sample: wald(sample)[
        :: -1 if sample[0] > sample.mean() + 1.5 else 1
    ],
}


@pytest.mark.parametrize("reps", [8, 40, 300])
def test_real_intervals_are_never_taken_for_anything_else(reps):
    fields = {"n": [5, 30, 200], "mean": [-0.3, 0, 0.3, 2]}
    errors = study(normal, INTERVALS, fields=fields, reps=reps).replicates.error.dropna()
    assert not errors.str.contains("look like").any()
