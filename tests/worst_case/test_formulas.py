"""The noise, the score and the statistics behind a search, against plain formulas."""

import warnings

import numpy as np
import pytest
from scipy.stats import norm

import simstudy
from simstudy.config.components import as_maker, make_method
from simstudy.dgps.calibrated import CommonNumbers
from simstudy.engine.study import Options
from simstudy.worst_case.calibration.resemblance import Window
from simstudy.worst_case.roughness import roughness
from simstudy.worst_case.score import Scorer
from simstudy.worst_case.uniform import Uniform
from tests import dense, samples


@pytest.mark.parametrize("deriv", [0, 1])
def test_in_a_fuzzy_family_y_less_the_effect_of_t_has_the_stated_noise(deriv):
    family = Uniform(n=100_000, sd=0.3, theta=2.0, tau_t=0.4, deriv=deriv).family(5.0, 0.2)
    design = family.design(family.functions(family.textbook))
    sample = design.draw(np.random.default_rng(0))
    on_t = sample.t - design.treatment(sample.x)
    rest = sample.y - design.outcome(sample.x) - 2 * on_t
    assert (rest.mean(), rest.std()) == pytest.approx((0, 0.3), abs=0.004)


@pytest.mark.parametrize("deriv", [0, 1])
def test_a_family_s_error_is_that_of_polynomials_on_the_nearest_third(deriv):
    family = Uniform(n=600, sd=0.3, points=30, tau_t=0.5, deriv=deriv).family(1.0, 0.1)
    x = np.repeat(np.r_[-30:0, 1:31] / 30, 10)
    w = dense.weights(x, 11.5 / 30, "uniform", deriv + 1, deriv)
    assert family.error == pytest.approx(0.3 / 0.5 * np.linalg.norm(w))


def test_an_interval_scores_the_chance_that_it_holds_the_blurred_truth():
    family = Uniform().family(0.0, 0.0)
    design = family.design(family.functions(family.textbook))

    def around_it(sample):
        return 0.9, 1.7

    method = {"it": make_method(as_maker(around_it), {}, "")}
    exact = np.diff(norm.cdf([0.9, 1.7], design.truth, 0.4 / 4))
    scorer = Scorer(family, method, Options(), CommonNumbers())
    assert scorer.of_designs([design], range(3))[0] == pytest.approx(exact)


@pytest.mark.parametrize("deriv", [0, 1])
def test_the_statistics_of_resemblance_are_those_of_weighted_polynomials(deriv):
    y, x, _, extras = samples.with_extras(0, n=1600)
    y, weights = np.exp(y / 2), extras["weights"]
    sample = simstudy.Sample(y, x, weights=weights)
    window, limits, residuals, masses = Window.of(sample, deriv), [], [], []
    for side in (x < 0, x >= 0):
        near = np.flatnonzero(side)[np.argsort(abs(x[side]))[: side.sum() // 4]]
        fit = np.polyfit(x[near], y[near], deriv + 1, w=np.sqrt(weights[near]))
        limits.append(fit[1])
        residuals.extend(y[near] - np.polyval(fit, x[near]))
        masses.extend(weights[near])
    second, third = (np.average(np.power(residuals, k), weights=masses) for k in (2, 3))
    expected = limits[1] - limits[0], np.sqrt(second), third / second**1.5
    assert window.statistics(sample, [x, y])[1][:3] == pytest.approx(expected)


def test_roughness_is_on_average_the_sd_of_the_points_own_shifts():
    rng, x = np.random.default_rng(0), np.repeat(np.r_[-12:0, 1:13] * 1.0, 30)
    shifts = (rng.normal(0, 0.5, 24).repeat(30) for _ in range(300))
    found = [roughness(x, x * x + one + rng.normal(0, 0.1, x.size)) for one in shifts]
    assert np.mean(found) == pytest.approx(0.5, rel=0.08)


def test_a_users_method_is_scored_as_a_study_would_run_it():
    family = Uniform().family(1.0, 0.0)

    @simstudy.shared
    def ends(sample):
        return 0.9, 1.7

    def with_a_step(sample):
        return ends(sample)

    def recovering(sample):
        warnings.warn("The fit did not converge.", stacklevel=1)
        return {"lower": 0.9, "upper": 1.7, "converged": True}

    def from_the_global_generator(sample):
        return np.sort(np.random.normal(1.0, size=2))  # noqa: NPY002

    each = with_a_step, recovering, from_the_global_generator
    methods = {one.__name__: make_method(as_maker(one), {}, "") for one in each}
    first, again = (Scorer(family, methods, Options(), CommonNumbers()).probe() for _ in range(2))
    exact = np.diff(norm.cdf([0.9, 1.7], family.probed.truth, 0.4 / 4)).item()
    assert first[:2] == pytest.approx(exact)
    assert first[2] == again[2]
