"""Every design that a search can try is what it says it is."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import simstudy
from simstudy.config.components import as_maker, make_method
from simstudy.config.methods import named_method
from simstudy.dgps.calibrated import CommonNumbers
from simstudy.engine.contracts import Context
from simstudy.engine.seeds import stream
from simstudy.engine.store.manifest import STUDY
from simstudy.engine.study import Options
from simstudy.worst_case.cells import Cells
from simstudy.worst_case.family import curves_of
from simstudy.worst_case.fit import Fit, Observed
from simstudy.worst_case.score import Scorer
from simstudy.worst_case.searches import Search
from simstudy.worst_case.sides import ALLOWANCE, Plausible
from simstudy.worst_case.strategy import Budget
from simstudy.worst_case.survey import Survey
from simstudy.worst_case.uniform import Uniform
from tests import samples


def random_designs(family, count=5):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield family.design(family.functions(rng.normal(0, 1.5, family.textbook.size)))


def assert_true_to_its_word(design, bounds, deriv, reach=1.0):
    """By finite differences of the functions themselves."""
    jumps, step = [], reach / 2000
    for curve, bound in zip(curves_of(design), bounds, strict=False):
        below, above = curve(np.linspace(-reach, -1e-12, 2001)), curve(np.linspace(0, reach, 2001))
        for side in (below, above):
            assert abs(np.diff(side, deriv + 2)).max() / step ** (deriv + 2) <= 1.001 * bound
        ends = [np.gradient(s, step, edge_order=2) if deriv else s for s in (below, above)]
        jumps.append(ends[1][0] - ends[0][-1])
    assert design.truth == pytest.approx(jumps[0] / [*jumps, 1][1], rel=1e-3)
    assert (design.b_y, design.b_t) == bounds


@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("tau_t", [None, 0.3, -1.0])
def test_functions_keep_their_bounds_and_their_effect(deriv, tau_t):
    bounds = 20.0, 8.0 if tau_t else 0.0
    for design in random_designs(Uniform(theta=2.0, tau_t=tau_t, deriv=deriv).family(*bounds)):
        assert_true_to_its_word(design, bounds, deriv)
        assert design.truth == pytest.approx(2)
        if tau_t and not deriv:
            chance = design.treatment(np.linspace(-1, 1, 999))
            assert abs(chance - 0.5).max() <= 0.5 + 1e-3


@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("theta", [2.0, -2.0])
def test_the_textbook_function_attains_the_worst_case_bias(deriv, theta):
    family = Uniform(theta=theta, tau_t=0.5, deriv=deriv).family(10.0, 0.3)
    design, x = family.design(family.functions(family.textbook)), np.linspace(-0.999, 1, 400)
    error = design.outcome(x) - theta * design.treatment(x)
    fit = simstudy.estimate(error, x, method="bias_aware", b_y=10.6, h=0.5, deriv=deriv)
    assert abs(fit.estimate) == pytest.approx(fit.bias_bound, rel=1e-6)


@pytest.mark.parametrize("deriv", [0, 1])
def test_designs_from_data_keep_their_bounds_too(deriv, tmp_path):
    survey, bounds = Survey(simstudy.Sample(*samples.fuzzy(1, n=1500)), deriv), (30.0, 6.0)
    template = survey.design(survey.save_rows(tmp_path), "one", bounds)
    for family in (
        survey.plausible_family(template, bounds),
        survey.free_family(template, bounds, bounds),
    ):
        for design in random_designs(family, 3):
            assert_true_to_its_word(design, bounds, deriv, reach=0.9)
            assert abs(design.curves.treatment(survey.sample.x) - 0.5).max() <= 0.5 + 2e-3


def observed(rng, kind, n=1200):
    x = np.sort(rng.random(n))
    clusters = np.arange(n)
    noise = rng.normal(size=n) * (0.2 + 3 * x if kind == "unequal" else 1)
    if kind == "clustered":
        clusters = np.arange(n) // 8
        noise += rng.normal(size=150)[clusters]
    weights = rng.lognormal(0, 0.7, n) if kind == "weighted" else np.ones(n)
    return Observed(x, 5 + x + noise, weights, clusters)


@pytest.mark.parametrize("kind", ["plain", "unequal", "weighted", "clustered"])
def test_the_misfit_of_the_true_function_is_chi_square(kind):
    rng, misfits = np.random.default_rng(0), []
    for _ in range(150):
        side = observed(rng, kind)
        cells = Cells.among(side.distances, 2)
        fit = Fit.of(side, cells, False)
        misfits.append(fit.misfit(np.array([5, cells.unit] + [0] * cells.size)))
    assert np.mean(misfits) == pytest.approx(fit.target.size, rel=0.12)
    assert np.mean(np.array(misfits) > chi2.isf(0.05, fit.target.size)) < 0.13


def test_a_plausible_function_goes_as_far_as_the_data_allow():
    side = observed(np.random.default_rng(1), "plain")
    fit = Fit.of(side, Cells.among(side.distances, 2), False)
    best, candidate = fit.misfit(fit.nearest(100.0)), np.ones(fit.cells.size)
    assert fit.misfit(Plausible(fit, 100.0).function(candidate)) - best == pytest.approx(
        0.9 * ALLOWANCE, abs=0.1 * ALLOWANCE
    )


def drawn_from(sample, tmp_path, count):
    survey = Survey(sample, 0)
    design = survey.design(survey.save_rows(tmp_path), "one", (2.0, 0.5))
    return design, [design.draw(stream(0, "", rep)) for rep in range(count)]


@pytest.mark.parametrize("clustered", [False, True])
def test_samples_keep_the_mean_the_covariates_and_the_clusters(clustered, tmp_path):
    rng = np.random.default_rng(2)
    x, z, group = rng.uniform(-1, 1, 1500), rng.normal(size=1500), rng.integers(30, size=1500)
    weights, shift = rng.lognormal(0, 0.5, 1500), rng.normal(size=(30, 2))[group, 1 * (x >= 0)]
    y = x + (x >= 0) + 2 * (z + x) + clustered * shift + weights + rng.normal(0, 0.5, 1500)
    clusters = group if clustered else None
    sample = simstudy.Sample(y, x, covariates=z + x, clusters=clusters, weights=weights)
    design, drawn = drawn_from(sample, tmp_path, 200)

    context, method = Context(0.05, np.random.default_rng), named_method("conventional", {"h": 0.8})
    fits, own = [method.fit(one, context) for one in drawn], method.fit(sample, context)
    errors = np.array([fit.estimate for fit in fits]) - design.truth
    assert abs(errors.mean()) < 0.1 + 3 * errors.std() / 200**0.5  # 0.1 is the bound on the bias
    assert np.mean([fit.se for fit in fits]) == pytest.approx(own.se, rel=0.15)
    assert errors.std() == pytest.approx(own.se, rel=0.25)


def test_clusters_at_each_x_keep_their_noise_by_the_cutoff(tmp_path):
    rng, spreads = np.random.default_rng(5), []
    for _ in range(8):
        x = np.repeat(np.arange(-10.0, 10), 50)
        y = x + rng.normal(size=1000) + rng.normal(0, 0.3, 20).repeat(50)
        _, drawn = drawn_from(simstudy.Sample(y, x, clusters=x), tmp_path, 60)
        spreads.append(np.var([one.y.reshape(20, 50).mean(axis=1)[9:11] for one in drawn], axis=0))
    assert np.mean(spreads) == pytest.approx(0.3**2 + 1 / 50, rel=0.25)


def test_a_treatment_that_whole_clusters_share_stays_so(tmp_path):
    rng = np.random.default_rng(3)
    x = rng.uniform(-1, 1, 300)
    t = rng.random(300) < 0.3 + 0.4 * (x >= 0)
    x, t, group = (np.repeat(one, 4) for one in (x, t, np.arange(300)))
    sample = simstudy.Sample(t + rng.normal(size=1200), x, t, clusters=group)
    design, drawn = drawn_from(sample, tmp_path, 50)
    assert np.mean([np.ptp(one.t.reshape(300, 4), axis=1) for one in drawn]) < 0.1
    chance = design.curves.treatment(drawn[0].x)
    assert np.mean([one.t - chance for one in drawn]) == pytest.approx(0, abs=0.015)


def test_the_order_of_the_rows_and_the_units_change_no_design():
    y, x, t = samples.fuzzy(4, n=900)
    order = np.random.default_rng(0).permutation(900)
    one, other = (
        Survey(simstudy.Sample(y, x, t), 0),
        Survey(simstudy.Sample(y[order], x[order], t[order]), 0),
    )
    assert one.smooth((3.0, 1.0)) == other.smooth((3.0, 1.0))
    scaled = Survey(simstudy.Sample(1e6 * y + 1e9, 1e4 * x, t), 0).smooth((3e-2, 1e-8))["outcome"]
    plain = one.smooth((3.0, 1.0))["outcome"]
    for side in ("left", "right"):
        assert (scaled[side]["level"] - 1e9) / 1e6 == pytest.approx(plain[side]["level"], abs=1e-4)


def test_a_test_scores_as_its_interval_does():
    def interval(sample):
        return sample.y[sample.x < 0][0] + np.array([0.8, 1.2])

    def test(sample):
        return {"accepts": lambda c: abs(sample.y[sample.x < 0][0] + 1 - c) <= 0.2}

    family = Uniform().family(0.0, 0.0)
    methods = {f.__name__: make_method(as_maker(f), {}, "") for f in (interval, test)}
    scorer = Scorer(replace(family, error=0.05), methods, Options(), CommonNumbers())
    exact = chi2.cdf(0.2**2 / (0.1295**2 + 0.05**2), 1)
    assert scorer.of_candidates([family.textbook], range(2000))[0] == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("fits", [500, 2000, 25_600, 100_000])
def test_a_search_spends_about_its_budget_on_samples_that_no_study_has(fits, tmp_path):
    about = Uniform().family(1.0, 0.0), "it", named_method("rdrobust", {}), Options(), fits
    search, spent, seen = Search(*about, tmp_path, STUDY), 0, []
    search.resume(probed=1.0)
    while not search.stored.functions:
        seen += search.reps
        spent += len(search.trial.candidates) * search.trial.samples
        search.tell([float(candidate.sum()) for candidate in search.trial.candidates])
    assert spent == Budget.of(fits, slopes=True).fits == pytest.approx(fits, rel=0.05, abs=400)
    assert len(set(seen)) == len(seen)
    assert min(seen) >= 100_000_000
