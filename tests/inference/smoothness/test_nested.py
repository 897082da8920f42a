"""The nested bound, against quartics by `numpy.polyfit`."""

import numpy as np
import pytest

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.sample.block import Block
from simstudy.inference.smoothness.lower_bound import data_lower_bound, rejects
from simstudy.inference.smoothness.nested import _Scores, nested_bounds, with_their_bounds
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from tests.samples import block

pytestmark = pytest.mark.compiled


def rot1(y, x):
    second = np.polyder(np.polyfit(x, y, 4), 2)
    return abs(np.polyval(second, np.linspace(x.min(), x.max(), 5001))).max()


def test_it_is_rot1_where_a_quartic_fits():
    rng, same = np.random.default_rng(0), 0
    for _ in range(100):
        x = rng.uniform(-1, 1, 1000)
        sample = block(x**4 + rng.normal(size=x.size), x)
        same += nested_bounds(sample, 2)[0][0] == pytest.approx(rule_of_thumb(sample, "rot1")[0, 0])
    assert same >= 85


def test_a_long_tail_is_cut_at_the_outer_fence():
    x = np.random.default_rng(1).standard_cauchy(2001)
    fences = [
        4 * np.quantile(abs(side), 0.75, method="higher")
        - 3 * np.quantile(abs(side), 0.25, method="higher")
        for side in (x[x < 0], x[x >= 0])
    ]
    y = np.clip(x, -fences[0], fences[1]) ** 2
    assert rule_of_thumb(block(y, x), "rot1")[0, 0] < 1
    assert nested_bounds(block(y, x), 2)[0][0] == pytest.approx(2)


def test_a_bend_in_the_nearer_half_is_that_half_s_quartic():
    x = np.linspace(-1, 1, 4002)
    noise = 0.01 * np.random.default_rng(2).normal(size=x.size)
    y = 40 * np.maximum(0.5 - x, 0) ** 4 * (x >= 0) + noise
    near = (x >= 0) & (x <= np.median(x[x >= 0]))
    assert nested_bounds(block(y, x), 2)[0][0] == pytest.approx(rot1(y[near], x[near]))
    assert rot1(y[near], x[near]) == pytest.approx(120, rel=0.02)


def test_a_wave_is_found_in_t_as_in_y_and_in_any_units():
    rng = np.random.default_rng(3)
    x = rng.uniform(-3, 3, 20_000)
    wave = 0.1 * np.sin(2 * np.pi * x) + rng.normal(size=x.size)
    bound = nested_bounds(block(wave, x), 2)[0][0]
    assert rule_of_thumb(block(wave, x), "rot1")[0, 0] < 0.1 * (2 * np.pi) ** 2 < bound
    assert nested_bounds(block(x, 1e3 * x, 5 + 1e-3 * wave), 2)[1][0] == pytest.approx(1e-9 * bound)


def test_a_polynomial_without_noise_is_not_halved():
    x = np.linspace(-1, 1, 1001)
    assert nested_bounds(block(3 * x**2, x), 2)[0][0] == pytest.approx(6)


def wavy(values_of_x):
    rng = np.random.default_rng(4)
    x = (rng.integers(-values_of_x, values_of_x, (12, 1000)) + 0.5) / values_of_x
    y, t = np.sin(12 * x) + rng.normal(0, 0.1, (2, *x.shape))
    return Block.stacked(y * rng.uniform(1, 3, (12, 1)), x, t)


@pytest.mark.parametrize("values_of_x", [12, 10**9])
def test_a_bound_is_rejected_just_below_the_lower_bound(values_of_x):
    samples = wavy(values_of_x)
    lower = np.array([data_lower_bound(samples, 1, variable)[1] for variable in (0, 1)])
    assert rejects(samples, lower * (1 - 1e-8)).all()
    assert not rejects(samples, lower * (1 + 1e-8)).any()


def test_samples_keep_the_bounds_that_they_would_find_alone():
    samples, some = wavy(10**9), np.array([7, 2, 3])
    nested_bounds(samples, 2)
    for derivative in (2, 3):
        kept = nested_bounds(with_their_bounds(samples, some), derivative)
        assert kept.tolist() == nested_bounds(samples[some], derivative).tolist()


def test_a_spike_without_noise_rejects_every_bound_below_its_own_bend():
    x = np.r_[-6:0, 1:7].repeat(30)
    spiked = block(1.0 * (x == 2), x)  # its second difference is -2
    assert rejects(spiked, np.array([[1.99]])).all()
    assert not rejects(spiked, np.array([[2.01]])).any()


def test_the_score_of_a_weighted_fit_has_the_variance_of_its_weighted_terms():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 80)
    y, omega = rng.normal(size=80), rng.exponential(size=80)
    scores = _Scores(Polynomial((points := block(y, x, weights=omega).points), 4), 1)
    x, y, omega = x[40:], y[40:], omega[40:] / omega.max()
    e = y - np.polyval(np.polyfit(x, y, 4, w=np.sqrt(omega)), x)
    assert scores.terms[:, points.firsts[0, 1] :] == pytest.approx(
        np.array([omega * e, (omega * e) ** 2, omega**2])
    )
