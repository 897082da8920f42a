"""The model of shocks, against dense matrices."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag, toeplitz
from scipy.signal import lfilter

import simstudy
from simstudy.inference.sample.block import Block
from simstudy.inference.sets.critical import variance_ratio_z
from simstudy.inference.variance import shocks
from tests import dense, samples

CORRELATIONS = 1 - np.geomspace(1, 0.01, 30)
SHARES = [0.02, 0.05, *np.arange(1, 10) / 10, 0.95, 1.0]


def series(rng, days, rho, most=1):
    counts = rng.integers(1, most + 1, days)
    x = np.repeat(np.arange(days) - days / 2, counts)
    shock = lfilter([1], [1, -rho], rng.normal(size=days + 100))[100:]
    return shock.repeat(counts) + (most > 1) * rng.normal(size=x.size), x


def slight_but_lasting(rng):
    y, x = series(rng, 730, 0.95)
    return 0.1 * y + rng.normal(size=x.size), x


def dense_standard_error(y, x, w, rhos):
    values, point, counts = np.unique(x, return_inverse=True, return_counts=True)
    means, totals = np.bincount(point, y) / counts, np.bincount(point, w)
    terms = block_diag(*(np.vander(values[side] / 10, 5) for side in (values < 0, values >= 0)))
    degrees, own = values.size - 10, stats.hmean(counts) / counts
    likelihoods, variances = [], []
    for rho, share in product(rhos, SHARES):
        covariance = share * toeplitz(rho ** np.arange(values.size)) + (1 - share) * np.diag(own)
        inverse = np.linalg.inv(covariance)
        information = terms.T @ inverse @ terms
        e = means - terms @ np.linalg.solve(information, terms.T @ inverse @ means)
        scale = e @ inverse @ e / degrees
        determinants = np.linalg.det(covariance) * np.linalg.det(information)
        likelihoods.append((determinants * scale**degrees) ** -0.5)
        variances.append(scale * totals @ covariance @ totals)
    mean = np.average(np.log(variances), weights=likelihoods)
    spread = np.average((np.log(variances) - mean) ** 2, weights=likelihoods)
    root = np.sqrt(counts)
    steps = np.diff(means - terms @ np.linalg.lstsq(terms * root[:, None], means * root)[0]) ** 2
    local = np.average(steps, weights=totals[1:] ** 2 + totals[:-1] ** 2) / steps.mean()
    return np.sqrt(np.exp(mean) * max(local, 1)), 1 / (1 / degrees + spread / 2)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("kind", "days", "most"), [("serial", 60, 1), ("serial", 60, 4), ("independent", 24, 30)]
)
def test_the_standard_error_is_that_of_the_dense_restricted_likelihood(kind, days, most):
    y, x = series(np.random.default_rng(0), days, 0.7, most)
    found = simstudy.estimate(y, x, method="bias_aware", h=9.5, b_y=0, shocks=kind)
    rhos = CORRELATIONS if kind == "serial" else [0.0]
    se, degrees = dense_standard_error(y, x, dense.weights(x, 9.5), rhos)
    assert (found.se, found.details["degrees_of_freedom"]) == pytest.approx((se, degrees))
    assert found.length == pytest.approx(2 * stats.t.ppf(0.975, degrees) * se)


@pytest.mark.compiled
def test_an_ar_set_ends_where_the_sharp_set_of_y_less_ct_just_holds_zero():
    rng = np.random.default_rng(1)
    noise, x = series(rng, 300, 0.7)
    t = 1.0 * (rng.random(x.size) < 0.05 + 0.9 * (x >= 0))
    keys = {"h": 80, "b_y": 0, "shocks": "serial"}
    (ends,) = simstudy.estimate(4 * t + noise, x, t, method="ar", b_t=0, **keys).intervals
    for c in ends:
        sharp = simstudy.estimate((4 - c) * t + noise, x, method="bias_aware", **keys)
        assert sharp.p_value == pytest.approx(0.05, abs=1e-6)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("draw", "kind", "least", "most"),
    [
        (lambda rng: series(rng, 200, 0.5), "serial", 100, 100),
        (lambda rng: series(rng, 200, 0.0), "serial", 3, 25),
        (lambda rng: series(rng, 48, 0.8), "serial", 80, 100),
        (slight_but_lasting, "serial", 80, 100),
        (lambda rng: series(rng, 24, 0.0, 200), "independent", 100, 100),
        (lambda rng: (rng.normal(size=900), rng.integers(-12, 12, 900)), "none", 95, 100),
        (lambda rng: (rng.normal(size=900), rng.normal(size=900)), "none", 95, 100),
    ],
)
def test_the_tests_have_their_level_and_power(draw, kind, least, most):
    rng = np.random.default_rng(2)
    block = Block.joined([samples.block(*draw(rng)) for _ in range(100)])
    found = [shocks.KINDS[one] for one in shocks.evidence_in_y(block).kind]
    assert least <= found.count(kind) <= most


@pytest.mark.parametrize(("first", "second"), [(11, np.inf), (14, 500), (200, 600)])
def test_the_normal_score_of_a_variance_ratio(first, second):
    ratio = stats.f.isf(0.01, first, min(second, 1e9))
    assert variance_ratio_z(ratio, first, second) == pytest.approx(stats.norm.isf(0.01), abs=0.01)


@pytest.mark.parametrize("seed", range(40))
def test_a_series_is_evenly_spaced_if_most_gaps_are_near_their_median(seed):
    x = np.random.default_rng(seed).choice([1.0, 1.0, 2.0], 14).cumsum()
    gaps, series = np.diff(x), shocks.Series(samples.block(x, x - x[7]).support, "serial")
    assert series.is_evenly_spaced == (np.mean(abs(gaps / np.median(gaps) - 1) < 0.1) > 0.6)
