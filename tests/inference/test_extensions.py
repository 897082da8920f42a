"""Kinks (NR appendix D), and bandwidths and bounds by side (appendix B)."""

from math import factorial

import numpy as np
import pytest
from scipy.optimize import minimize

import simstudy
from tests import dense, dense_minimax, samples


@pytest.mark.parametrize("support", ["continuous", "discrete", "lopsided"])
@pytest.mark.parametrize(("deriv", "order"), [(v, p) for p in range(4) for v in range(p + 1)])
def test_the_bias_bound_is_the_numerical_worst_case(deriv, order, support):
    y, x, _ = samples.fuzzy(1, support, 200)
    result = simstudy.estimate(y, x, method="bias_aware", b_y=3, h=0.8, order=order, deriv=deriv)
    w, s, worst = (
        dense.weights(x, 0.8, order=order, deriv=deriv),
        (np.arange(20000) + 0.5) / 25000,
        0,
    )
    for side in (x < 0, x >= 0):  # the integral of the error's Peano kernel
        kernel = dense_minimax.influence(abs(x[side]), s, order + 1) * (abs(x[side]) > s[:, None])
        worst += abs(kernel @ w[side]).sum() / 25000
    assert result.bias_bound == pytest.approx(3 * worst, rel=1e-4)


@pytest.mark.parametrize(("deriv", "order"), [(0, 0), (1, 1), (1, 2), (2, 3)])
@pytest.mark.parametrize("support", ["continuous", "discrete"])
@pytest.mark.compiled
def test_the_search_is_global_for_any_order(support, deriv, order):
    y, x, _ = samples.fuzzy(2, support, 120)
    options = {"b_y": 10 * factorial(order + 1), "eta": 1, "search_variance": "pointwise"}
    result = simstudy.estimate(y, x, order=order, deriv=deriv, **options)
    variances = dense.neighbour_residuals(y, x) ** 2
    best = dense.shortest(x, variances, options["b_y"], "triangular", order, deriv)
    assert result.length / 2 <= 1.001 * best


@pytest.mark.slow
@pytest.mark.compiled
def test_kink_sets_cover_with_strong_and_weak_kinks(tmp_path):
    fields = {"b_y": [1, 100], "b_t": 1}
    summary = simstudy.run(
        "frd_kink", "ar_tc", fields=fields, reps=1000, n_jobs=1, out=tmp_path
    ).summary
    assert len(summary) == 8
    assert (summary.coverage + 2 * summary.coverage_mcse >= 0.94).all()


def test_a_strong_kink_gives_fiellers_bounded_set():
    rng = np.random.default_rng(7)
    x = rng.uniform(-1, 1, 800)
    t = np.maximum(x, 0) + rng.normal(0, 0.02, x.size)
    y = 2 * t + x * x + rng.normal(0, 0.05, x.size)
    result = simstudy.estimate(y, x, t, deriv=1, b_y=0, b_t=0, h=0.9)
    w = dense.weights(x, 0.9, order=2, deriv=1)
    on_y, on_t = (dense.cv(0) * w * dense.neighbour_residuals(m, x) for m in (y, t))
    a, b = w @ y, w @ t
    ends = np.roots([b * b - on_t @ on_t, -2 * (a * b - on_y @ on_t), a * a - on_y @ on_y])
    assert result.intervals == (pytest.approx(tuple(sorted(ends))),)
    searched = simstudy.estimate(y, x, t, deriv=1, b_y=1, b_t=0.1)
    assert searched.contains(2)
    assert searched.length < 1


@pytest.mark.parametrize("method", ["ar", "dm"])
@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.compiled
def test_equal_settings_by_side_give_the_plain_method(method, deriv):
    columns, common = samples.fuzzy(3, "heaped", 900), {"method": method, "deriv": deriv}
    plain = simstudy.estimate(*columns, b_y=2, b_t=0.3, h=0.7, **common)
    by_side = simstudy.estimate(
        *columns, b_y=(2, 2), b_t=(0.3, 0.3), h=(0.7, 0.7), h_t=0.7, **common
    )
    np.testing.assert_allclose(by_side.intervals, plain.intervals, rtol=1e-7)
    searched = [simstudy.estimate(*columns, b_y=b_y, b_t=0.3, **common) for b_y in (2, (2, 2))]
    assert searched[0] == searched[1]


def test_four_bandwidths_and_four_bounds_equal_appendix_b():
    y, x, t = samples.fuzzy(4)
    result = simstudy.estimate(y, x, t, b_y=(1, 4), b_t=(0.5, 0.1), h=(0.3, 0.6), h_t=(0.9, 0.5))
    on_y, on_t = dense.weights(x, (0.3, 0.6)), dense.weights(x, (0.9, 0.5))
    for c in result.intervals[0]:
        residuals = on_y * dense.neighbour_residuals(y, x) - c * on_t * dense.neighbour_residuals(
            t, x
        )
        bias = dense.bias(on_y * np.where(x < 0, 1, 4), x) + abs(c) * dense.bias(
            on_t * np.where(x < 0, 0.5, 0.1), x
        )
        se = np.linalg.norm(residuals)
        assert abs(on_y @ y - c * on_t @ t) == pytest.approx(dense.cv(bias / se) * se, rel=1e-6)


@pytest.mark.compiled
def test_own_bandwidths_are_as_short_as_a_general_optimiser_finds():
    y, x, _ = samples.fuzzy(5, n=600)
    options = {"method": "bias_aware", "b_y": (0.5, 20), "eta": 1, "search_variance": "pointwise"}
    own = simstudy.estimate(y, x, own_bandwidths="sides", **options)
    best = minimize(
        lambda h: simstudy.estimate(y, x, h=tuple(h), **options).length,
        [0.6, 0.2],
        method="Nelder-Mead",
        bounds=[(0.05, 0.99)] * 2,
    )
    assert own.length <= 1.005 * best.fun < simstudy.estimate(y, x, **options).length
    assert own.details["bandwidths"][0] > 2 * own.details["bandwidths"][1]


@pytest.mark.parametrize("freedom", ["sides", "variables", "both"])
@pytest.mark.compiled
def test_own_bandwidths_run_on_a_real_kink(public, freedom):
    data = public("lundqvist")
    plain, own = (
        simstudy.estimate(data.y, data.x, data.t, deriv=1, method="dm", own_bandwidths=f)
        for f in (None, freedom)
    )
    assert own.contains(plain.estimate)
    assert 0 < own.length < np.inf


@pytest.mark.parametrize("freedom", ["sides", "variables", "both"])
@pytest.mark.compiled
def test_own_bandwidths_keep_every_row_under_the_floor(freedom):
    for seed in range(12):
        y, x, _ = samples.fuzzy(seed, "continuous", n=500)
        options = {"method": "bias_aware", "b_y": (1, 200), "own_bandwidths": freedom}
        squares = simstudy.estimate(y, x, **options).row_weights ** 2
        assert squares.max() / squares.sum() < 0.075
