"""The density test against rddensity 3.0, and the binomial tests against SciPy's."""

import numpy as np
import pytest
from rddensity import rddensity
from scipy import stats

import simstudy

RUNNING = {
    "normal": lambda rng: rng.normal(0.4, 1, 2000),
    "small": lambda rng: rng.uniform(-1, 2, 70),
    "skewed": lambda rng: rng.lognormal(size=1500) - 0.7,
    "whole numbers": lambda rng: rng.normal(2, 15, 3000).round(),
    "heaped": lambda rng: np.append(rng.normal(size=800), rng.normal(size=500).round(1)),
    "sorted": lambda rng: np.append(rng.normal(size=1000), rng.uniform(0, 0.1, 60)),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", RUNNING)
def test_it_matches_the_peer(kind):
    x = RUNNING[kind](np.random.default_rng(0))
    ours, peer = simstudy.density_test(x + 4, cutoff=4), rddensity(x)
    assert ours.statistic == pytest.approx(peer.test["t_jk"], rel=1e-6)
    assert ours.p_value == pytest.approx(peer.test["p_jk"], abs=1e-6)
    for own, theirs in (
        (ours.densities, peer.hat),
        (ours.standard_errors, peer.sd_jk),
        (ours.bandwidths, peer.h),
    ):
        assert own == pytest.approx((theirs["left"], theirs["right"]), rel=1e-6)


def test_the_binomial_windows_start_at_twenty_rows_and_are_equally_wide():
    x = RUNNING["normal"](np.random.default_rng(1))
    found = simstudy.density_test(x)
    first = max(np.sort(abs(x[side]))[19] for side in (x < 0, x >= 0))
    windows = np.linspace(first, min(10 * first, *found.bandwidths), 10)
    for test, window in zip(found.binomial, windows, strict=True):
        near = x[abs(x) <= window]
        assert test[:3] == (pytest.approx(window), sum(near < 0), sum(near >= 0))
        assert test.p_value == pytest.approx(stats.binomtest(test.above, near.size).pvalue)


def test_whole_numbers_get_equally_many_support_points_on_each_side():
    tests = simstudy.density_test(np.repeat(np.arange(-40, 40), 50)).binomial
    assert [(test.below, test.above) for test in tests] == [(50 * k, 50 * k) for k in range(1, 11)]


@pytest.mark.parametrize(
    ("x", "message"), [([1, 2, 3], "no data on one side"), (np.arange(-4, 30), "needs 6")]
)
def test_too_little_is_refused(x, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.density_test(x)
