"""What a method returns is read as it was meant, or its author hears why not."""

from collections import namedtuple

import numpy as np
import pytest
from scipy import stats

import simstudy

QUIET = {"n_jobs": 1, "progress": False}


def normal(rng, mean: float = 0.0):
    return rng.normal(mean, size=20), mean


def run(tmp_path, method, reps=200, **keys):
    return simstudy.run(normal, {"m": method}, reps=reps, out=tmp_path / "o", **QUIET, **keys)


def weak_instrument(rng):
    z, u, e = rng.normal(size=(3, 200))
    x = (10 / 200) ** 0.5 * z + 0.8 * u + 0.6 * e
    return (x + u, x, z), 1.0


def anderson_rubin(sample, alpha):
    """It gives `length` only where `Outcome` says that it is needed."""
    y, x, z = sample
    both = np.c_[y, x]
    explained = np.outer(z @ both, z @ both) / (z @ z)
    form = explained - stats.chi2.isf(alpha, 1) * (both.T @ both - explained) / (len(y) - 1)
    quadratic = np.polynomial.Polynomial([form[0, 0], -2 * form[0, 1], form[1, 1]])
    if form[1, 1] <= 0:
        return simstudy.Outcome(-np.inf, np.inf, length=np.inf, accepts=lambda c: quadratic(c) <= 0)
    return simstudy.Outcome(*sorted(quadratic.roots().real), accepts=lambda c: quadratic(c) <= 0)


def with_every_length(sample, alpha):
    found = anderson_rubin(sample, alpha)
    return found._replace(length=found.upper - found.lower)


def test_a_set_with_no_length_is_the_whole_of_its_ends(tmp_path):
    methods = [anderson_rubin, with_every_length]
    found = simstudy.run(weak_instrument, methods, reps=300, out=tmp_path, **QUIET)
    implicit, explicit = found.summary.drop(columns="method").to_numpy(float)
    np.testing.assert_array_equal(implicit, explicit)
    assert 0.05 < found.summary.unbounded[0] < 0.2
    assert found.replicates.length.notna().all()


@pytest.mark.slow
def test_ends_and_a_test_that_conflict_are_reported(tmp_path):
    def rays(sample):
        return simstudy.Outcome(-5, 5, accepts=lambda c: abs(sample.mean() - c) > 0.1)

    def holes(sample):
        return simstudy.Outcome(sample.min(), sample.max(), length=0.5)

    for method, remedy in ((rays, "give its length"), (holes, "give accepts")):
        with pytest.raises(simstudy.InputError, match=remedy):
            simstudy.check(normal, method)
        assert remedy in run(tmp_path / remedy, method).replicates.warning.dropna().iloc[0]


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (lambda s: namedtuple("Fit", "coef std_err")(s.mean(), 1.0), "Fit of coef and std_err"),
        (lambda s: {"ci_lower": s.min(), "ci_upper": s.max()}, "Name an interval's ends lower"),
        (lambda s: {"upper": s.max()}, "one-sided interval"),
        (lambda s: simstudy.Outcome(accepts=lambda c: 0.3), "a number. Return True or False"),
        (lambda s: simstudy.Outcome(accepts=lambda c: np.array([0.3])), "a number"),
        (lambda s: simstudy.Outcome(accepts=lambda c: stats.ttest_1samp(s, c)), "a TtestResult"),
        (lambda s: simstudy.Outcome(accepts=lambda c: None), "a NoneType"),
    ],
)
def test_what_is_no_interval_is_not_read_as_one(tmp_path, method, reason):
    with pytest.warns(UserWarning, match=f"m failed on 20 of 20 replicates: .*{reason}"):
        found = run(tmp_path, method, reps=20)
    with pytest.raises(simstudy.InputError, match=reason):
        found.table("coverage")
    with pytest.raises(simstudy.InputError, match=reason):
        simstudy.check(normal, {"m": method})


@pytest.mark.parametrize("names", ["low high", "ci_upper ci_lower", "estimate lowerBound ub"])
def test_a_named_tuple_is_read_by_its_names(tmp_path, names):
    kind = namedtuple("Found", names)

    def method(sample):
        ends = {"l": sample.min(), "u": sample.max(), "h": sample.max(), "e": sample.mean()}
        return kind(*(ends[name.removeprefix("ci_")[0]] for name in kind._fields))

    named = run(tmp_path, method, reps=5).replicates
    plain = run(tmp_path / "plain", lambda s: (s.min(), s.max()), reps=5).replicates
    assert named[["lower", "upper"]].equals(plain[["lower", "upper"]])


@pytest.mark.parametrize("mean", [-3.0, 0.0, 3.0])
def test_an_estimate_with_its_standard_error_is_recognised(tmp_path, mean):
    def pair(sample):
        return sample.mean(), stats.sem(sample)

    with pytest.raises(simstudy.InputError, match=r"\(estimate, se\)"):
        simstudy.check(normal, pair, fields={"mean": mean})
    with pytest.warns(UserWarning, match=r"\(estimate, se\)"):
        run(tmp_path, pair, fields={"mean": mean})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mean", [-3.0, 0.0, 0.3])
def test_a_true_interval_is_not_taken_for_that(tmp_path, mean):
    def interval(sample, alpha):
        return stats.ttest_1samp(sample, 0).confidence_interval(1 - alpha)

    simstudy.check(normal, interval, fields={"mean": mean})
    assert run(tmp_path, interval, fields={"mean": mean}).summary.coverage[0] > 0.9
