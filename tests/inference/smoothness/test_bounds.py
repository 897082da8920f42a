"""Rules of thumb, the lower bound, and extreme functions."""

import numpy as np
import pytest

import simstudy
from simstudy.inference.sample.block import sides
from simstudy.inference.sample.points import T
from simstudy.inference.smoothness.extreme import extreme_functions
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from tests import samples


@pytest.mark.parametrize("support", samples.SUPPORTS)
def test_rules_of_thumb_equal_numpy_fits(support):
    y, x, t = samples.fuzzy(7, support)
    block = samples.block(y, x, t)
    for index, values in enumerate((y, t)):
        quartic, (left, right) = (
            [],
            (np.polynomial.Polynomial.fit(x[s], values[s], 2).deriv(2)(0) for s in (x < 0, x >= 0)),
        )
        for side in (x < 0, x >= 0):
            second = np.polynomial.Polynomial.fit(x[side], values[side], 4).deriv(2)
            quartic.append(abs(second(np.linspace(x[side].min(), x[side].max(), 20001))).max())
        expected = {
            "rot1": max(quartic),
            "rot2": 2 * max(abs(left), abs(right)),
            "rot2_printed": 2 * max(abs(left), abs(right - left)),
        }
        for rule, bound in expected.items():
            assert rule_of_thumb(block, rule)[index, 0] == pytest.approx(bound, rel=1e-6)


def test_rot1_finds_a_peak_of_the_second_derivative_within_a_side():
    x = np.linspace(-1, 1, 101)
    y = abs(x) ** 3 / 6 - x**4 / 12  # its second derivative |x| - x² is 0 at both ends
    assert rule_of_thumb(samples.block(y, x), "rot1")[0, 0] == pytest.approx(0.25)


def test_lower_bounds_match_the_papers(public):
    data = public("oreopoulos")
    earnings = simstudy.smoothness_lower_bound(data.y, data.x)
    treatment = simstudy.smoothness_lower_bound(data.t, data.x, points=1, nearest=True)
    found = earnings.estimate, earnings.lower, treatment.estimate, treatment.lower
    assert found == pytest.approx((0.012, 0, 0.159, 0.126), abs=0.0006)


@pytest.mark.compiled
def test_the_lower_bound_keeps_its_level_when_the_bound_binds():
    rng, bounds = np.random.default_rng(4), []
    for _ in range(600):
        x = rng.uniform(-1, 1, 1500)
        bounds.append(simstudy.smoothness_lower_bound(4 * x**2 + rng.normal(0, 0.05, x.size), x))
    assert bounds[0].points == 100
    assert np.mean([bound.lower > 8 for bound in bounds]) == pytest.approx(0.05, abs=0.03)
    assert np.mean([bound.estimate > 8 for bound in bounds]) == pytest.approx(0.5, abs=0.07)


def test_extreme_functions_keep_the_bound_and_recover_one_that_is_extreme():
    x = np.linspace(-2, 2, 800)
    truth = 1 + x + np.sign(x) * 1.5 * (x**2 - 1.5 * np.maximum(abs(x) - 1, 0) ** 2)
    both, grid = sides(simstudy.Sample(x, x, truth)), np.linspace(0, 2, 401)
    assert extreme_functions(both, T, (3, 3))[1](x[x > 0]) == pytest.approx(truth[x > 0], abs=1e-5)
    for bound in (0, 1, 30):
        for function in extreme_functions(both, T, (bound, bound)):
            second = abs(np.diff(function(grid), 2)) / grid[1] ** 2
            assert second.max() == pytest.approx(bound, abs=1e-6) == second[0]
