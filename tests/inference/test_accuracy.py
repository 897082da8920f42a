"""Badly scaled and nearly collinear data give what the same data give in good units."""

import numpy as np
import pytest

import simstudy
from tests import dense, samples

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::UserWarning")]

WITH_EXTRAS = ["ar", "dm", "ar_rbc", "rdrobust", "rdhonest", "dm_rdhonest", "auto"]
PLAIN = ["optimized", "plrd", "bsd", "crv_bm", "bme", "dm_skew", "rdhonest", "rdrobust", "auto"]


def ends(method, y, x, t, **keys):
    is_fuzzy = method.startswith(("ar", "dm"))
    return np.ravel(
        simstudy.estimate(y, x, t if is_fuzzy else None, method=method, **keys).intervals
    )


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * np.ptp(expected))


@pytest.mark.parametrize("method", PLAIN)
@pytest.mark.parametrize(("of_x", "of_y"), [(1e-9, 1e12), (1e12, 1e-9), (1e-20, 1e-40)])
def test_the_units_of_x_and_y_and_the_level_of_y(method, of_x, of_y):
    y, x, t = samples.fuzzy(1, "discrete" if method in ("crv_bm", "bme") else "continuous", 600)
    assert_same(ends(method, of_y * (y + 1e7), of_x * x, t) / of_y, ends(method, y, x, t))


@pytest.mark.parametrize("method", WITH_EXTRAS)
@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_the_units_and_levels_of_covariates_and_weights(method, support):
    y, x, t, extras = samples.with_extras(2, support, 2000, 60)
    expected = ends(method, y, x, t, **extras)
    extras |= {"covariates": (extras["covariates"] + 1e6) * [1e-12, 1e12]}
    extras |= {"weights": 1e-30 * extras["weights"]}
    assert_same(ends(method, 1e9 * y, 1e-6 * x, t, **extras) / 1e9, expected)


@pytest.mark.parametrize("method", WITH_EXTRAS)
@pytest.mark.parametrize("gap", [1e-2, 1e-4])
@pytest.mark.parametrize("clustered", [False, True])
def test_nearly_collinear_covariates_give_what_their_span_does(method, gap, clustered):
    y, x, t, extras = samples.with_extras(3, n=2000, clusters=60)
    z, clusters = extras["covariates"], extras["clusters"] if clustered else None
    found = ends(method, y, x, t, covariates=z @ [[1, 1], [0, gap]], clusters=clusters)
    assert_same(found, ends(method, y, x, t, covariates=z, clusters=clusters))


@pytest.mark.parametrize("vce", ["nn", "cr2"])
def test_they_lose_digits_as_their_condition_number_does_and_not_as_its_square(vce):
    y, x, t, extras = samples.with_extras(3, n=2000)
    z, keys = extras["covariates"], {"b_y": 2, "h": 0.6, "vce": vce}
    found = ends("bias_aware", y, x, t, covariates=z @ [[1, 1], [0, 1e-4]], **keys)
    expected = ends("bias_aware", y, x, t, covariates=z, **keys)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 * np.ptp(expected))


@pytest.mark.parametrize("vce", [None, "cr2"])
def test_a_covariate_that_is_nearly_a_line_in_x_counts_by_its_rest(vce):
    y, x, t, extras = samples.with_extras(4, n=900)
    z, keys = extras["covariates"], {"b_y": 2, "h": 0.6, "vce": vce}
    found = ends("bias_aware", y, x, t, covariates=1e-4 * z + np.outer(x, [1, -2]), **keys)
    assert_same(found, ends("bias_aware", y, x, t, covariates=z, **keys))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_fit_far_from_the_cutoff_reproduces_its_polynomial(order):
    """Normal equations in powers of x would leave no digit of a cubic's."""
    rng = np.random.default_rng(order)
    x = rng.choice([-1, 1], 400) * rng.uniform(100, 101, 400)
    y = (abs(x) - 100.5) ** order * (x > 0) + 1e-12 * rng.normal(size=x.size)
    found = simstudy.estimate(y, x, method="bias_aware", b_y=1, h=102, order=order)
    assert found.estimate == pytest.approx((-100.5) ** order, rel=1e-9)


def test_an_outlier_beyond_the_bandwidth_costs_no_digits():
    y, x, _ = samples.fuzzy(5)
    result = simstudy.estimate(np.append(y, 1e9), np.append(x, 1e9), b_y=2, method="bias_aware")
    w = dense.weights(x, result.bandwidth)
    assert result.bandwidth < 1
    assert (result.estimate, result.bias_bound) == pytest.approx((w @ y, 2 * dense.bias(w, x)))
