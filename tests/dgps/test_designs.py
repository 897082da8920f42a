import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.dgps.base import read_figures
from simstudy.dgps.battistin import Battistin, reconstructed
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.dgps.placebo import CPSPlacebo, cps_population
from simstudy.dgps.sincos import SinCos
from simstudy.dgps.spline import Branch


def test_a_branch_has_the_derivatives_that_it_is_given():
    a = np.linspace(0, 3, 3001)
    values = Branch(1, -2, (1, 2), (4, -6, 0.5))(a)
    assert (values[0], (values[1] - values[0]) / 1e-3) == pytest.approx((1, -2), abs=0.01)
    second = np.diff(values, 2) / 1e-6
    assert second[[500, 1500, 2500]] == pytest.approx([4, -6, 0.5], abs=1e-5)
    assert abs(second).max() <= 6 + 1e-5  # so it is smooth across the knots


@pytest.mark.parametrize("variable", ["outcome", "treatment"])
@pytest.mark.parametrize("curvature", ["low", "moderate", "high"])
def test_reconstructed_functions_keep_their_bounds(variable, curvature):
    curve, bound = reconstructed(variable, curvature)
    assert 0.8 * bound < curve.bound <= bound


@pytest.mark.parametrize(
    ("support", "nearest"), [("baseline", [1, 2, 3]), ("step3", [1, 4, 7]), ("step6", [1, 7, 13])]
)
def test_battistin_samples_follow_their_functions(support, nearest):
    design = Battistin("high", "high", support, 400_000)
    sample = design.draw(np.random.default_rng(0))
    means = pd.DataFrame({"y": sample.y, "t": sample.t}).groupby(sample.x).mean().loc[-20:20]
    assert list(means.loc[0:].index[:3]) == nearest
    np.testing.assert_allclose(means.y, design.spline.outcome(means.index.to_numpy()), atol=0.03)
    np.testing.assert_allclose(
        means.t, design.spline.treatment(means.index.to_numpy()).clip(0, 1), atol=0.03
    )


def test_table_1_designs_have_their_stated_bounds_and_jumps():
    mean_y, mean_t = FuzzyJump(tau_t=0.1, b_y=10, b_t=1).means(np.arange(-1000, 1001) / 1000)
    for mean, bound, jump in ((mean_y, 10, 0.2), (mean_t, 1, 0.1)):
        assert abs(np.diff(mean[1000:], 2)).max() / 1e-6 == pytest.approx(bound)
        assert mean[1000] - mean[999] == pytest.approx(jump, abs=1e-5)


def test_the_calibrated_population_has_each_ages_figures():
    y, x = cps_population("calibrated")
    found = pd.Series(y).groupby(x + 40).agg(["size", "mean", "std"]).reset_index()
    np.testing.assert_allclose(found, pd.DataFrame(read_figures("cps_by_age")).astype(float))


def test_placebo_samples_are_drawn_without_replacement():
    sample = CPSPlacebo(h=1, n=13_000).draw(np.random.default_rng(0))
    assert set(sample.x) == {-1, 0, 1}
    assert len(set(zip(sample.x, sample.y, strict=True))) == 13_000
    with pytest.raises(simstudy.InputError, match="only 13,720 units"):
        CPSPlacebo(h=1, n=14_000)


def test_population_jumps_match_kolesar_and_rothes_table_1():
    found = [
        CPSPlacebo(order, h).facts()["population_jump"]
        for order in (1, 2)
        for h in (5, 10, 15, np.inf)
    ]
    assert found == pytest.approx(
        [-0.008, -0.023, -0.063, -0.140, -0.010, 0.008, 0.014, -0.001], abs=0.0005
    )


def test_sincos_puts_half_the_mass_on_each_side():
    sample = SinCos("linear", 5, 50, 100_000).draw(np.random.default_rng(0))
    assert ((sample.x > 0).mean(), np.var(sample.y - sample.x)) == pytest.approx(
        (0.5, 0.1), rel=0.02
    )


def test_a_users_spline_runs_and_may_be_sharp(tmp_path):
    fields = {"treatment": None, "outcome": {"right": {"level": 3, "knots": [], "curvatures": [5]}}}
    options = {"methods": {"bsd": {"b_y": "design"}}, "reps": 300, "n_jobs": 1, "out": tmp_path}
    summary = simstudy.run("frd_spline", "bsd", fields=fields, **options).summary
    assert summary.truth[0] == 3
    assert summary.coverage[0] > 0.92
