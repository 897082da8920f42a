import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS

import simstudy
from simstudy.dgps.cct import CCT
from simstudy.exhibits.printed import read_published
from simstudy.inference.estimators import plrd
from simstudy.inference.fused import fold_sums
from simstudy.inference.numerics import minimax_weights as minimax
from tests import dense, dense_minimax, samples


def draw(design, seed=0, n=500):
    sample = CCT(design, n).draw(np.random.default_rng(seed))
    return sample.y, sample.x


def test_cubic_fits_and_the_curvature_test_equal_statsmodels():
    y, x = draw("setting1")
    sums = fold_sums.fold_sums(y, x, np.zeros(x.size, dtype=bool))[0]
    powers, above = np.vander(x, 4, increasing=True), (x >= 0)[:, None]
    common = OLS(y, np.hstack([(powers * above)[:, :2], powers])).fit()
    separate = OLS(y, np.hstack([powers * above, powers])).fit()
    sides = [OLS(y[s], powers[s]).fit() for s in (x < 0, x >= 0)]
    for is_common, fits in ((True, [common]), (False, sides)):
        expected = max(6 * (abs(fit.params[-1]) + 1.96 * fit.bse[-1]) for fit in fits)
        assert fold_sums.derivative_bound(sums, 3, is_common) == pytest.approx(expected)
    assert fold_sums.curvature_p_value(sums) == pytest.approx(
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
    lines = [np.polyval(np.polyfit(x[s], y[s], 1, w=abs(weights[s])), x) for s in (above, ~above)]
    assert result.se == pytest.approx(np.linalg.norm(weights * (y - np.where(above, *lines))))
    assert result.length == pytest.approx(2 * result.se * dense.cv(result.bias_bound / result.se))


def test_a_folds_weights_do_not_depend_on_its_own_outcomes(monkeypatch):
    y, x = draw("setting2")
    fold = np.arange(x.size) % 2 == 1

    def fixed_split(y, z, rng, derivative, common, floor):
        sums = fold_sums.fold_sums(y, z, fold)
        bounds = [fold_sums.derivative_bound(one, derivative, common) for one in sums]
        return plrd._Split(fold, sums, bounds)

    monkeypatch.setattr(plrd, "_split", fixed_split)
    other = y + fold * (50 * x**3 + np.random.default_rng(1).normal(size=x.size))
    before, after = (simstudy.estimate(m, x, method="alt_c").details["weights"] for m in (y, other))
    np.testing.assert_allclose(after[fold], before[fold], atol=1e-8)
    assert abs(after[~fold] - before[~fold]).max() > 1e-3


def test_the_seed_alone_decides_the_folds():
    y, x, _ = samples.fuzzy(1, "heaped")
    order = np.random.default_rng(0).permutation(x.size)
    first = simstudy.estimate(y, x, method="plrd", seed=1).intervals[0]
    assert simstudy.estimate(y[order], x[order], method="plrd", seed=1).intervals[0] == first
    assert simstudy.estimate(y, x, method="plrd", seed=2).intervals[0] != first
    rescaled = simstudy.estimate(1e6 * y, 1e-6 * x, method="plrd", seed=1).intervals[0]
    assert np.divide(rescaled, 1e6) == pytest.approx(first, rel=1e-5)


def test_three_points_a_side_are_too_few_for_a_cubic():
    y, x, _ = samples.fuzzy(2)
    with pytest.raises(simstudy.InputError, match="a cubic needs 4"):
        simstudy.estimate(y, np.sign(x) * np.ceil(abs(x) * 3), method="plrd")


@pytest.mark.parametrize("violation", [0.0, 1e-3, np.nan])
def test_an_unconverged_solve_is_used_only_if_its_bias_bound_holds(monkeypatch, violation):
    solve = minimax._solve
    monkeypatch.setattr(
        minimax,
        "_solve",
        lambda *problem: (solve(*problem)[0]._replace(converged=False), violation),
    )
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
