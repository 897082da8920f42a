import numpy as np
import pytest
from statsmodels.api import WLS

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.kernels import KERNELS
from tests import dense, samples


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("order", range(5))
def test_a_fit_to_points_equals_statsmodels_on_their_rows(order, kernel, weighted):
    rng = np.random.default_rng(order)
    x = np.append(-1, np.sort(rng.uniform(1, 3, 16)).repeat(rng.integers(1, 4, 16)))
    y, t = np.append([[0], [0]], rng.normal(size=(2, x.size - 1)), axis=1)
    omega = np.append(1, rng.random(x.size - 1)) if weighted else None
    block = samples.block(y, x, t, weights=omega)
    above = block.points.only(np.array([[False, True]]))
    x, y, t, point = x[1:], y[1:], t[1:], np.arange(above.total).repeat(above.count.astype(int))
    weight = dense.KERNELS[kernel](x / 2.8) * (omega[1:] if weighted else 1)
    powers = np.vander(x, order + 1, increasing=True)
    peers = [WLS(one, powers, weight).fit() for one in (y, t)]

    for power in range(order + 1):
        ours = Polynomial(above, order, 2.8, KERNELS[kernel], power)
        assert ours.weights[point] @ y == pytest.approx(peers[0].params[power], rel=1e-7)
        assert ours.moment.item() == pytest.approx(ours.weights[point] @ x ** (order + 1))
    fitted = above.means - ours.residuals(above.means)
    for outcome, peer in enumerate(peers):
        np.testing.assert_allclose(ours.coefficients[:, outcome, 0, 0], peer.params, rtol=1e-7)
        np.testing.assert_allclose(fitted[outcome, point], peer.fittedvalues, atol=1e-9)
    leverage = weight * ((powers @ peer.normalized_cov_params) * powers).sum(axis=1)
    found = ours.weight * (ours.basis**2).sum(axis=0)
    np.testing.assert_allclose(found[point], leverage, rtol=1e-6)


def test_only_a_window_with_too_few_distinct_x_is_undefined():
    x = np.array([-2, -1, -1, 1, 2, 3.0])
    found = Polynomial(samples.block(x * x - 4, x).points, 2).coefficients[:, 0, 0]
    np.testing.assert_allclose(found.T, [[np.nan] * 3, [-4, 0, 1]], atol=1e-12)
