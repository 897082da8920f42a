import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize

from simstudy.inference.numerics.constrained import ConstrainedLeastSquares


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_a_box_gives_what_bounded_least_squares_does(seed, scale):
    rng = np.random.default_rng(seed)
    a, b = scale * rng.normal(size=(20, 8)), 5 * scale * rng.normal(size=20)
    found = ConstrainedLeastSquares(a, np.vstack([np.eye(8), -np.eye(8)]), -np.ones(16)).solve(b)
    assert found == pytest.approx(lsq_linear(a / scale, b / scale, (-1, 1), "bvls").x, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_any_inequalities_give_what_a_general_solver_does(seed):
    rng = np.random.default_rng(seed)
    a, b, g = rng.normal(size=(12, 4)), 4 * rng.normal(size=12), rng.normal(size=(9, 4))
    h = -rng.random(9)
    within = {"type": "ineq", "fun": lambda beta: g @ beta - h}
    peer = minimize(
        lambda beta: np.sum((a @ beta - b) ** 2), np.zeros(4), constraints=within, tol=1e-12
    )
    assert ConstrainedLeastSquares(a, g, h).solve(b) == pytest.approx(peer.x, abs=1e-5)
