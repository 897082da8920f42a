import numpy as np
import pytest

import simstudy
from simstudy.inference.estimators.minimax import minimax_fit
from simstudy.inference.numerics.pivoting import solve_boxed, sweep
from simstudy.methods.optimized import Optimized
from tests import dense, dense_minimax, samples

PROBLEMS = [(2, False), (3, False), (3, True)]


def solve(x, ratio, k, common=False):
    """The distinct x, their counts, the total weight at each, and the bias for a unit bound."""
    block = samples.block(x, x)
    with np.errstate(all="ignore"):
        problem = block.support, np.zeros(1, np.intp), np.array([ratio], float), k, common
        fit, converged, is_valid = minimax_fit(*problem)
    assert converged.all()
    assert is_valid.all()
    values, point, counts = np.unique(x, return_inverse=True, return_counts=True)
    return values, counts, np.bincount(point, fit.row_weights(block)), fit.unit_bias.sum()


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.3, 10, 300])
@pytest.mark.parametrize(("k", "common"), PROBLEMS)
@pytest.mark.parametrize("support", samples.SUPPORTS)
def test_weights_are_as_good_as_a_dense_programs(support, k, common, ratio):
    x = samples.fuzzy(1, support, 3000 if support == "discrete" else 200)[1]
    ratio /= 30 if support == "donut" else 1
    values, counts, ours, bias = solve(x, ratio, k, common)
    theirs = dense_minimax.solve(values, counts, ratio, k, common)
    their_bias = dense_minimax.worst_case(values, theirs, k)
    assert bias == pytest.approx(dense_minimax.worst_case(values, ours, k), rel=1e-5)
    risk = (ours**2 / counts).sum() + (ratio * bias) ** 2
    assert risk <= 1.01 * ((theirs**2 / counts).sum() + (ratio * their_bias) ** 2)
    below = values < 0
    moments = [ours[s] @ values[s] ** p for p in range(k - common) for s in (below, ~below)]
    np.testing.assert_allclose(
        [*moments, common * ours @ values**2], [-1, 1] + [0] * (len(moments) - 1), atol=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0, 1, 30, 1000, 1e6])
@pytest.mark.parametrize("support", samples.SUPPORTS)
@pytest.mark.compiled
def test_weights_are_as_good_as_the_best_local_linear_fit(support, ratio):
    x = samples.fuzzy(2, support, 300)[1]
    _, counts, ours, bias = solve(x, ratio, 2)
    fits = [dense.weights(x, h) for h in [*dense.candidates(x, 1, "triangular", 1), 1e6]]
    best = min(w @ w + (ratio * dense.bias(w, x)) ** 2 for w in fits)
    assert (ours**2 / counts).sum() + (ratio * bias) ** 2 <= 1.01 * best


@pytest.mark.parametrize(("k", "common"), PROBLEMS)
@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_an_explicit_function_attains_the_bias_bound(support, k, common):
    values, _, weights, bias = solve(samples.fuzzy(3, support)[1], 50, k, common)
    s, function = (np.arange(40000) + 0.5) / 40000, np.zeros(values.size)
    for side in (values < 0, values >= 0):
        influence = dense_minimax.influence(abs(values[side]), s, k)
        top_derivative = np.sign(influence @ weights[side])  # ±1, so the function is in the class
        function[side] = top_derivative @ influence / s.size
    assert weights @ function == pytest.approx(bias, rel=1e-5)


def test_with_no_curvature_the_interval_is_that_of_least_squares():
    y, x, _ = samples.fuzzy(4)
    w = dense.weights(x, 2.0, "uniform")
    half = dense.cv(0) * np.linalg.norm(w * dense.neighbour_residuals(y, x))
    result = simstudy.estimate(y, x, method="optimized", b_y=0)
    assert result.intervals[0] == pytest.approx((w @ y - half, w @ y + half))


@pytest.mark.parametrize("support", samples.SUPPORTS)
def test_the_test_of_a_value_is_what_the_minimax_weights_for_it_imply(support):
    (y, x, t), c, b_y, b_t = samples.fuzzy(5, support, 200), -1.3, (1, 4), (2, 0.5)
    m, bounds = y - c * t, np.add(b_y, abs(c) * np.array(b_t))
    squares = sum(np.polyfit(x[side], m[side], 1, full=True)[1][0] for side in (x < 0, x >= 0))
    values, counts, totals, _ = solve(x, bounds.max() / np.sqrt(squares / (x.size - 4)), 2)
    w = (totals / counts)[values.searchsorted(x)]
    se = np.linalg.norm(w * dense.neighbour_residuals(m, x))
    bias = dense_minimax.worst_case(values, totals * np.where(values < 0, *bounds), 2)
    found = samples.at(samples.procedure(Optimized("ar", b_y, b_t), y, x, t, alpha=0.1), c)
    expected = w @ m, se, bias, dense.cv(bias / se, 0.1) * se
    assert (found.centre, found.se, found.bias, found.up) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_pivoting_meets_the_conditions_of_optimality_from_any_guess(seed):
    rng, free, size, penalty = np.random.default_rng(seed), 2, 12, 300.0
    regressors = rng.normal(size=(40, size + 1)).cumsum(axis=1)
    products = regressors.T @ regressors
    table, signs, v = products.copy(), rng.choice([-1.0, 0.0, 1.0], size), np.empty(size)
    signs[:free] = 0
    for j in np.flatnonzero(signs == 0):
        sweep(table, j)
    assert solve_boxed(table, free, signs, penalty, v)
    gradient, bound = products[:size] @ np.append(v, 1), abs(v[free:]).max()
    assert gradient[signs == 0] == pytest.approx(0, abs=1e-9)
    assert (signs * gradient <= 1e-9).all()
    assert v[signs != 0] == pytest.approx(bound * signs[signs != 0])
    assert penalty * bound == pytest.approx(-signs @ gradient)
