import numpy as np
import pytest
from scipy import optimize, special, stats

from simstudy.inference.sets.critical import half_length, normal_quantile, tail
from tests import dense


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.05, 0.5, 0.9])
def test_critical_values_are_quantiles_of_the_folded_normal(alpha):
    ratios = np.random.default_rng(0).exponential(2, 200)
    ours = half_length(ratios, np.ones(200), alpha)
    np.testing.assert_allclose(ours, dense.cv(ratios, alpha), rtol=1e-7)


@pytest.mark.parametrize("alpha", [*np.geomspace(1e-8, 0.1, 8), 0.3, 0.49, 0.5, 0.51, 0.7, 0.9])
def test_the_normal_critical_value_leaves_alpha_in_the_two_tails(alpha):
    def excess(r):
        def beyond(e):
            return special.ndtr(-e) + special.ndtr(-e - 2 * r) - alpha

        return optimize.brentq(beyond, max(-r, -3), 7, xtol=1e-14)

    r = np.array([0, *np.geomspace(1e-6, 0.1, 30), *np.linspace(0.1, 9, 150), 40, 1e3])
    found = half_length(3 * r, np.full(r.size, 3), alpha) / 3
    np.testing.assert_allclose(found - r, list(map(excess, r)), rtol=0, atol=1e-8)
    np.testing.assert_allclose(tail(found, r), alpha, rtol=1e-7)
    assert (found[0], normal_quantile(alpha)) == pytest.approx(
        [stats.norm.isf(alpha / 2)] * 2, 1e-9
    )


@pytest.mark.parametrize("degrees", [np.inf, 4.0])
def test_with_no_noise_the_margin_is_the_bias_and_an_undefined_figure_stays_so(degrees):
    found = half_length([2, 0, np.nan, 1], [0, 0, 1, np.nan], 0.05, degrees)
    np.testing.assert_array_equal(found, [2, 0, np.nan, np.nan])
