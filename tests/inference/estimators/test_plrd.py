"""`plrd_results.csv` holds what the solver of the R package plrd (commit 1d43ef5) gives on the
made-up `plrd_sample.csv`, with its folds.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS, WLS

import simstudy
from simstudy.dgps.cct import CCT
from simstudy.exhibits.comparison import read_published
from simstudy.inference.estimators import folds, minimax
from simstudy.inference.numerics.minimax_weights import solve_weights
from tests import dense, dense_minimax, samples

DATA = Path(__file__).parents[2] / "data"


def fix_folds(monkeypatch, fold, bounds=None):
    """Without `bounds`, each fold has its own or, if they differ by over 5%, the larger."""

    def split(y, z, rng, derivative, common, floor):
        sums = folds.fold_sums(y, z, fold)
        own = [max(folds.derivative_bound(one, derivative, common, 1.96), floor) for one in sums]
        own = own if max(own) <= 1.05 * min(own) else [max(own)] * 2
        return fold, bounds or own

    monkeypatch.setattr(folds, "agreeing_split", split)


def draw(design, seed=0, n=500):
    sample = CCT(design, n).draw(np.random.default_rng(seed))
    return sample.y, sample.x


def test_cubic_fits_and_the_curvature_test_equal_statsmodels():
    y, x = draw("setting1")
    sums = folds.fold_sums(y, x, np.zeros(x.size, dtype=bool))[0]
    powers, above = np.vander(x, 4, increasing=True), (x >= 0)[:, None]
    common = OLS(y, np.hstack([(powers * above)[:, :2], powers])).fit()
    separate = OLS(y, np.hstack([powers * above, powers])).fit()
    sides = [OLS(y[s], powers[s]).fit() for s in (x < 0, x >= 0)]
    for is_common, fits in ((True, [common]), (False, sides)):
        expected = max(6 * (abs(fit.params[-1]) + 1.96 * fit.bse[-1]) for fit in fits)
        assert folds.derivative_bound(sums, 3, is_common, 1.96) == pytest.approx(expected)
    assert folds.curvature_p_value(sums) == pytest.approx(
        separate.compare_f_test(common)[1], rel=1e-5
    )


@pytest.mark.parametrize(("design", "different"), [("setting4", False), ("setting2", True)])
def test_the_result_is_what_its_weights_imply(design, different):
    y, x = draw(design)
    result = simstudy.estimate(y, x, method="plrd")
    weights, above = result.details["weights"], x >= 0
    assert result.details["different_curvatures"] == different
    moments = [weights[s] @ x[s] ** p for p in (0, 1) for s in (above, ~above)]
    assert [
        *moments,
        weights[above | (not different)] @ x[above | (not different)] ** 2,
    ] == pytest.approx([1, -1, 0, 0, 0], abs=1e-9)
    assert result.estimate == pytest.approx(weights @ y)
    # The folds' bounds differ by up to 5%, and their worst cases may partly cancel.
    worst = result.details["B"] * dense_minimax.worst_case(x, weights, 3)
    assert 0.97 * worst <= result.bias_bound <= 1.2 * worst
    variance = 0
    for side in (above & (weights != 0), ~above & (weights != 0)):
        w, line = weights[side], np.vander(x[side], 2)
        leverage = w**2 * np.sum(line @ np.linalg.inv((line.T * w**2) @ line) * line, axis=1)
        variance += np.sum((w * WLS(y[side], line, w**2).fit().resid) ** 2 / (1 - leverage))
    assert result.se == pytest.approx(variance**0.5)
    assert result.length == pytest.approx(2 * result.se * dense.cv(result.bias_bound / result.se))


@pytest.mark.parametrize("outcome", ["y_common", "y_different"])
def test_the_authors_solver_gives_the_same_on_its_folds(monkeypatch, outcome):
    data = pd.read_csv(DATA / "plrd_sample.csv").sort_values(["x", outcome])
    theirs = pd.read_csv(DATA / "plrd_results.csv", index_col="outcome").loc[outcome]
    fix_folds(monkeypatch, data[f"fold_{outcome}"].to_numpy() == 2)
    ours = simstudy.estimate(data[outcome], data.x, method="plrd")
    assert ours.details["different_curvatures"] == theirs.different_curvatures
    assert ours.details["curvature_p_value"] == pytest.approx(theirs.curvature_p)
    assert ours.length / 2 == pytest.approx(theirs.half_width, rel=0.01)
    assert ours.estimate == pytest.approx(theirs.estimate, abs=0.02 * theirs.half_width)


def test_a_folds_weights_do_not_depend_on_its_own_outcomes(monkeypatch):
    (y, x), fold = draw("setting2"), np.arange(500) % 2 == 1
    y, x = y[np.argsort(x)], np.sort(x)

    def weights(bound, y):
        fix_folds(monkeypatch, fold, [5.0, bound])
        return simstudy.estimate(y, x, method="alt_d").row_weights

    before, after = weights(5.0, y), weights(50.0, np.where(fold, 2 * y, y))
    np.testing.assert_allclose(after[fold], before[fold], atol=1e-8)
    assert abs(after[~fold] - before[~fold]).max() > 1e-3


@pytest.mark.parametrize(
    ("method", "ratio", "pooled"),
    [("plrd", 1.04, False), ("plrd", 1.06, True), ("alt_d", 2, False)],
)
def test_folds_whose_variances_differ_by_over_5_percent_take_the_larger(
    monkeypatch, method, ratio, pooled
):
    rng, x, fold = np.random.default_rng(0), np.linspace(-1, 1, 20).repeat(20), np.arange(400) % 2
    y = rng.normal(size=200).repeat(2) * np.where(fold, ratio**0.5, 1)
    ratios = []  # B/σ, where σ is the other fold's
    monkeypatch.setattr(
        minimax, "solve_weights", lambda *a: ratios.extend(a[2]) or solve_weights(*a)
    )
    order = np.lexsort((y, x))
    fix_folds(monkeypatch, fold[order] == 1, [1.0, 1.0])
    simstudy.estimate(y, x, method=method)
    lines = np.column_stack([x >= 0, x * (x >= 0), x < 0, x * (x < 0)])[fold == 1]
    larger = OLS(y[fold == 1], lines).fit().scale
    assert np.power(ratios, -2) == pytest.approx([larger, larger if pooled else larger / ratio])


@pytest.mark.parametrize("seed", range(4))
def test_the_folds_are_drawn_again_until_their_bounds_agree(seed):
    y, x = draw("setting1", seed)
    y, x, rng = y[np.argsort(x)], np.sort(x), np.random.default_rng(seed)
    found, bounds = folds.agreeing_split(y, x, np.random.default_rng(seed), 3, True, 0.0)
    for _ in range(300):
        half = folds.random_half(rng, x.size)
        own = [folds.derivative_bound(one, 3, True, 1.96) for one in folds.fold_sums(y, x, half)]
        if max(own) <= 1.05 * min(own):
            break
    assert np.array_equal(found, half)
    assert bounds == pytest.approx(own)


def test_the_seed_alone_decides_the_folds():
    y, x, _ = samples.fuzzy(1, "heaped")
    order = np.random.default_rng(0).permutation(x.size)
    first = simstudy.estimate(y, x, method="plrd", seed=1).intervals[0]
    shuffled = simstudy.estimate(y[order], x[order], method="plrd", seed=1).intervals[0]
    assert shuffled == pytest.approx(first, abs=1e-10)
    assert simstudy.estimate(y, x, method="plrd", seed=2).intervals[0] != pytest.approx(first)
    rescaled = simstudy.estimate(1e6 * y, 1e-6 * x, method="plrd", seed=1).intervals[0]
    assert np.divide(rescaled, 1e6) == pytest.approx(first, rel=1e-5)


def test_three_points_a_side_are_too_few_for_a_cubic():
    y, x, _ = samples.fuzzy(2)
    with pytest.raises(simstudy.InputError, match="a cubic needs 4"):
        simstudy.estimate(y, np.sign(x) * np.ceil(abs(x) * 3), method="plrd")


@pytest.mark.parametrize("violation", [0.0, 1e-3, np.nan])
def test_an_unconverged_solve_is_used_only_if_its_bias_bound_holds(monkeypatch, violation):
    def unconverged(*problem):
        converged, _ = solve_weights(*problem)
        return np.zeros_like(converged), np.full(converged.size, violation)

    monkeypatch.setattr(minimax, "solve_weights", unconverged)
    if violation == 0:
        assert not simstudy.estimate(*draw("noise"), method="plrd").details["converged"]
    else:
        with pytest.raises(simstudy.InputError, match="solver failed"):
            simstudy.estimate(*draw("noise"), method="plrd")


@pytest.mark.parametrize(
    ("method", "order", "critical"), [("alt_a", 1, 2.181), ("alt_b", 2, 2.113)]
)
def test_inflated_intervals_use_the_papers_critical_values(method, order, critical):
    plain = simstudy.estimate(*draw("setting1"), method="conventional", order=order)
    inflated = simstudy.estimate(*draw("setting1"), method=method)
    assert inflated.length / (2 * plain.se) == pytest.approx(critical, abs=0.0005)


def test_the_printed_alt_b_has_the_quadratic_width_around_the_linear_estimate():
    y, x = draw("setting2")
    linear, quadratic = (simstudy.estimate(y, x, method=m, vce="hc3") for m in ("alt_a", "alt_b"))
    printed = simstudy.estimate(y, x, method="alt_b_authors")
    assert np.mean(printed.intervals[0]) == pytest.approx(linear.estimate)
    assert printed.length == pytest.approx(quadratic.length)
    assert abs(linear.estimate - quadratic.estimate) > 1e-3
    assert simstudy.estimate(y, x, method="alt_a_authors").intervals == linear.intervals


@pytest.mark.parametrize("unit", [1, 100])
def test_the_authors_alt_d_follows_its_description(monkeypatch, unit):
    y, x = draw("setting4")
    y, x, fold = y[np.argsort(x)], unit * np.sort(x), np.arange(500) % 2 == 1
    monkeypatch.setattr(folds, "random_half", lambda rng, n: fold)
    result = simstudy.estimate(y, x, method="alt_d_authors")
    w, bias, variance = result.row_weights, 0, 0
    for own in (fold, ~fold):
        bends = [2 * abs(np.polyfit(x[~own & s], y[~own & s], 2)[0]) for s in (x < 0, x >= 0)]
        bound = max(*bends, y.std(ddof=1) / 100)
        assert (bound in bends) == (unit == 1)  # the floor is in the units of x
        bias += bound * dense_minimax.worst_case(x[own], w[own], 2)
        lines = np.column_stack([x >= 0, x * (x >= 0), x < 0, x * (x < 0)])
        variance += OLS(y[~own], lines[~own]).fit().scale * np.sum(w[own] ** 2)
    assert (result.estimate, result.se) == pytest.approx((w @ y, variance**0.5))
    assert result.bias_bound == pytest.approx(bias, rel=1e-3)


@pytest.mark.slow
@pytest.mark.compiled
def test_table_2_matches_print(call, public, tmp_path):
    for name in read_published("plrd_2_data", ["centre", "half_width"]).dataset.unique():
        public(name)
    call("reproduce", "exhibit=plrd_2", "out=out")
    cells = pd.read_csv(tmp_path / "out/plrd_2/comparison.csv")
    rivals, plrd = cells[cells.method != "plrd"], cells[cells.method == "plrd"]
    assert (rivals.ours - rivals.published).abs().max() <= 0.001
    gaps, halves = (plrd.ours - plrd.published).abs().to_numpy(), plrd.published.to_numpy()[1::2]
    assert np.all(gaps[::2] <= 0.5 * halves)
    assert np.all(gaps[1::2] <= 0.15 * halves)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.SFC64])
@pytest.mark.parametrize(
    ("n", "draws"),
    [(9, 50), (32, 50), (500, 20), pytest.param(20_001, 1500, marks=pytest.mark.compiled)],
)
def test_the_folds_are_those_that_numpy_draws(n, draws, bits):
    """At the largest n, about one draw in 200 takes NumPy's other way of choosing."""
    ours, rng = np.random.Generator(bits(n)), np.random.Generator(bits(n))
    for _ in range(draws):
        half = np.unpackbits(np.frombuffer(rng.bytes(n // 8 + 1), np.uint8), count=n) > 0
        excess = half.sum() - n // 2
        larger = np.flatnonzero(half == (excess > 0))
        half[rng.choice(larger, abs(excess), replace=False)] = excess < 0
        assert np.array_equal(folds.random_half(ours, n), half)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "spoil", [lambda x: np.append(x[1:], 1e5), lambda x: x + 1000 * np.sign(x)]
)
def test_an_x_that_leaves_a_cubic_to_rounding_is_refused(spoil, seed):
    y, x = draw("noise", seed)
    with pytest.raises(simstudy.InputError, match="too tightly clustered to fit a cubic"):
        simstudy.estimate(y, spoil(x), method="plrd")
