import numpy as np
import pytest
from statsmodels.api import WLS

from simstudy.inference.numerics.least_squares import PolynomialFit


@pytest.mark.parametrize("order", range(5))
def test_a_fit_to_points_equals_statsmodels_on_their_rows(order):
    rng = np.random.default_rng(order)
    x, count, weight = np.sort(rng.uniform(1, 3, 12)), rng.integers(1, 4, 12), rng.random(12)
    point = np.repeat(np.arange(12), count)
    y = rng.normal(size=point.size)
    means = np.bincount(point, y) / count
    powers = np.vander(x, order + 1, increasing=True)
    peer, ours = WLS(y, powers[point], weight[point]).fit(), PolynomialFit(x, count, order, weight)
    coefficients = [ours.coefficient_weights(v) @ (count * means) for v in range(order + 1)]
    np.testing.assert_allclose(coefficients, peer.params, rtol=1e-7)
    np.testing.assert_allclose(means - ours.residuals(means), powers @ peer.params, atol=1e-9)
    np.testing.assert_allclose(ours.fitted_at(x, means), powers @ peer.params, atol=1e-9)
    leverage = weight * ((powers @ peer.normalized_cov_params) * powers).sum(axis=1)
    np.testing.assert_allclose(ours.leverage, leverage, rtol=1e-6)
