"""A large sample of each design follows the law that its paper, or the manual, states."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats
from scipy.special import ndtri

from simstudy.dgps.audit import Audit, standard_noise
from simstudy.dgps.base import fuzzy_outcomes
from simstudy.dgps.battistin import Battistin
from simstudy.dgps.cct import CCT
from simstudy.dgps.clustered import Clustered
from simstudy.dgps.curvature import KnownCurvature
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.dgps.kink import FuzzyKink
from simstudy.dgps.sincos import SinCos
from simstudy.dgps.spline import Branch, Curve, KinkedCurve, KinkedSpline, Spline, Support

N = 200_000
LEVEL = 1e-4  # of each test of fit
UNIFORM = stats.uniform(-1, 2)


def drawn(design):
    """The last of a block, which is where a slip between samples would show."""
    return design.draw_block(np.random.default_rng(0), 2)[1]


def assert_follows(values, law):
    assert stats.kstest(values, law.cdf, method="asymp").pvalue > LEVEL


def assert_centred(errors, x, sd=1.0):
    """In each twentieth of the rows, in the order of x."""
    parts = np.array_split((errors / sd)[np.argsort(x)], 20)
    assert sum(part.sum() ** 2 / part.size for part in parts) < stats.chi2.isf(LEVEL, 20)


def assert_normal(errors, x, sd):
    assert_centred(errors, x, sd)
    assert_follows(errors / sd, stats.norm)
    assert (errors / sd).std() == pytest.approx(1, abs=4 / np.sqrt(2 * x.size))


def assert_selected(t, chance, score, correlation, x):
    """t = 1{chance >= Φ(e)}, for a standard normal e that is so correlated with the score."""
    given = stats.norm.cdf(stats.norm.ppf(chance), correlation * score, np.sqrt(1 - correlation**2))
    for along in (x, score):
        assert_centred(t - given, along, (t - given).std())


def assert_on_table_1_s_support(x, support):
    if support == "continuous":
        assert_follows(x, UNIFORM)
    else:
        points, counts = np.unique(x, return_counts=True)
        assert 15 * points == pytest.approx([*range(-15, 0), *range(1, 16)])
        assert stats.chisquare(counts).pvalue > LEVEL


def table_1_spline(x, power):
    a = abs(x)
    return a**power - 1.5 * (a - 0.1).clip(0) ** power + 1.25 * (a - 0.6).clip(0) ** power


@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_table_1_is_noack_and_rothes_section_7_1(support):
    sample = drawn(FuzzyJump(support, tau_t=0.4, b_y=10, b_t=1, n=N))
    x = sample.x
    curve = np.sign(x) * table_1_spline(x, 2) / 2
    errors = sample.y - 10 * curve - 0.8 * (x >= 0)
    assert_on_table_1_s_support(x, support)
    assert_normal(errors, x, 0.1)
    assert_selected(sample.t, 0.3 - curve + 0.4 * (x >= 0), errors / 0.1, 0.5, x)


@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_the_kink_is_table_1_with_cubes_and_an_amount_of_treatment(support):
    sample = drawn(FuzzyKink(support, tau_t=0.4, b_y=10, b_t=1, n=N))
    x = sample.x
    curve, kink = table_1_spline(x, 3) / 6, 0.4 * x.clip(0)
    on_y, on_t = sample.y - 10 * curve - 2 * kink, sample.t - 0.3 + curve - kink
    assert_on_table_1_s_support(x, support)
    assert_normal(on_y, x, 0.1)
    assert_normal(on_t, x, 0.05)
    assert np.corrcoef(on_y, on_t)[0, 1] == pytest.approx(0.5, abs=0.01)


# The coefficients that Calonico, Cattaneo and Titiunik print, below the cutoff and above it.
LEE = [0.48, 1.27, 7.18, 20.21, 21.54, 7.33], [0.52, 0.84, -3.00, 7.99, -9.01, 3.56]
PRINTED = {
    "setting1": LEE,
    "setting2": ([3.71, 2.30, 3.28, 1.45, 0.23, 0.03], [0.26, 18.49, -54.81, 74.30, -45.02, 9.83]),
    "setting3": (
        np.multiply(LEE[0], [1, 1, -0.5, 0.7, 1.1, 1.5]),
        np.multiply(LEE[1], [1, 1, 0.1, -0.3, 0.1, 1]),
    ),
    "setting4": ([0, 0, 3], [0, 0, 4]),
}


@pytest.mark.parametrize("name", PRINTED)
def test_cct_s_settings_are_the_printed_ones(name):
    design, (below, above) = CCT(name, N), map(Polynomial, PRINTED[name])
    sample = drawn(design)
    x, mean = sample.x, np.where(sample.x < 0, below(sample.x), above(sample.x))
    assert design.mean(x) == pytest.approx(mean)
    assert design.truth == pytest.approx(above(0) - below(0))
    assert_follows(x, stats.beta(2, 4, loc=-1, scale=2))
    assert_normal(sample.y - mean, x, 0.1295)


def test_pure_noise_is_standard_normal_on_a_uniform_x():
    sample = drawn(CCT("noise", N))
    assert_follows(sample.x, UNIFORM)
    assert_normal(sample.y, sample.x, 1)


@pytest.mark.parametrize(("cef", "mean"), [("quadratic", [0, 0, 1]), ("quartic", [0, 0, 1, 0, -1])])
def test_the_truth_of_a_rule_of_thumb_is_the_largest_curvature(cef, mean):
    design, mean = KnownCurvature(cef, 0.3, N), Polynomial(mean)
    sample = drawn(design)
    assert design.truth == pytest.approx(abs(mean.deriv(2).linspace(201, [-1, 1])[1]).max())
    assert_follows(sample.x, UNIFORM)
    assert_normal(sample.y - mean(sample.x), sample.x, np.sqrt(0.3))


@pytest.mark.parametrize(("cef", "wave"), [("sin", np.sin), ("cos", np.cos)])
def test_sincos_is_kolesar_and_rothes_section_s2(cef, wave):
    design = SinCos(cef, g_plus=4, g_minus=8, n=N)
    sample, points = drawn(design), np.r_[-8:0, 2:10:2] / 8

    def mean(x):
        return x + 0.05 * wave(np.pi * x)

    assert np.unique(sample.x) == pytest.approx(points)
    assert_normal(sample.y - mean(sample.x), sample.x, np.sqrt(0.1))
    below, above = (np.polyfit(x, mean(x), 1)[1] for x in (points[:8], points[8:]))
    assert design.facts()["population_jump"] == pytest.approx(above - below, abs=1e-10)


@pytest.mark.parametrize("support", ["baseline", "continuous"])
def test_battistin_s_noise_has_its_size_and_its_tie_to_the_treatment(support):
    design = Battistin(support=support, n=N)
    sample = drawn(design)
    errors = sample.y - design.spline.outcome(sample.x)
    assert_normal(errors, sample.x, 0.5)
    chance = design.spline.treatment(sample.x).clip(0, 1)
    assert_selected(sample.t, chance, errors / 0.5, 0.5, sample.x)


def test_a_support_has_its_weights_and_is_spread_towards_the_cutoff():
    x = Support((-2.0, 1.0, 3.0), (2, 1, 5), width=0.5).draw(np.random.default_rng(0), 1, N)[0]
    edges = [-2, -1.5, 0.5, 1, 2.5, 3]
    assert_follows(x, stats.rv_histogram(([2, 0, 1, 0, 5], edges), density=False))


@pytest.mark.parametrize("width", [0.0, 0.5])
def test_a_spline_s_outcome_moves_with_the_treatment_and_keeps_its_mean(width):
    outcome, treatment = Curve(Branch(1, 2), Branch(3, -1)), Curve(Branch(0.2), Branch(0.6, 0.1))
    support = Support((-1.0, -0.5, 0.5, 1.0), width=width)
    sample = drawn(Spline(outcome, support, treatment, N, 0.3, -0.7, y_on_t=1.5))
    x = sample.x
    chance = np.where(x < 0, 0.2, 0.6 + 0.1 * x)
    errors = sample.y - np.where(x < 0, 1 - 2 * x, 3 - x) - 1.5 * (sample.t - chance)
    assert_normal(errors, x, 0.3)
    assert_selected(sample.t, chance, errors / 0.3, -0.7, x)


def test_so_does_that_of_a_kinked_spline():
    outcome = KinkedCurve(Curve(Branch(1), Branch(3)), (2, 2))
    fields = {"n": N, "noise": 0.3, "correlation": -0.7, "y_on_t": 1.5, "t_noise": 0.2}
    treatment = KinkedCurve(Curve(Branch(0), Branch(1)))
    sample = drawn(KinkedSpline(outcome, Support(width=1.0), treatment, **fields))
    x = sample.x
    on_t = sample.t - x.clip(0)
    on_y = sample.y - 2 - x - 2 * x.clip(0) - 1.5 * on_t
    assert_normal(on_y, x, 0.3)
    assert_normal(on_t, x, 0.2)
    assert np.corrcoef(on_y, on_t)[0, 1] == pytest.approx(-0.7, abs=0.01)


def test_clustered_s_covariates_weigh_as_much_as_an_error_that_is_tied_to_the_treatment():
    sample = drawn(Clustered(clusters=None, covariates=4, b_y=0, b_t=0, theta=0, n=N))
    errors = sample.y - np.asarray(sample.covariates) @ np.full(4, 0.25)
    assert_normal(errors, sample.x, 0.5)
    assert_selected(sample.t, np.where(sample.x < 0, 0.25, 0.75), errors / 0.5, 0.5, sample.x)


def test_half_of_a_cluster_s_effect_is_common_to_the_two_sides():
    fields = {"clusters": 5000, "size_spread": 0, "between": 1, "covariates": 0, "n": N}
    sample = drawn(Clustered(b_y=0, theta=0, **fields))
    effects = np.full((2, 5000), np.nan)
    effects[1 * (sample.x >= 0), sample.clusters] = sample.y
    assert np.cov(effects) / 0.25 == pytest.approx(np.array([[1, 0.5], [0.5, 1]]), abs=0.07)


# Each noise as a mixture: the share of a second part, and the laws of the two. None is zero.
NOISES = {
    "normal": (1, None, stats.norm()),
    "t3": (1, None, stats.t(3)),
    "exponential": (1, None, stats.expon()),
    "lognormal": (1, None, stats.lognorm(1)),
    "lognormal2": (1, None, stats.lognorm(2)),
    "zeros": (0.3, None, stats.lognorm(1)),
    "jackpot": (0.01, stats.norm(), stats.norm(50)),
}


@pytest.mark.parametrize("kind", NOISES)
def test_an_audit_s_noise_is_its_law_standardised(kind):
    share, rest, part = NOISES[kind]
    mean = share * part.mean()
    sd = np.sqrt(share * part.moment(2) + (1 - share) * (rest is not None) - mean**2)
    values = mean + sd * standard_noise(kind, np.random.default_rng(0), N)
    at = part.ppf([0.05, 0.25, 0.5, 0.75, 0.95])
    at = at if rest is None else np.append(at, rest.ppf([0.05, 0.5, 0.95]))
    expected = share * part.cdf(at) + (1 - share) * (1 if rest is None else rest.cdf(at))
    errors = np.mean(values[:, None] <= at, axis=0) - expected
    assert abs(errors / np.sqrt(expected * (1 - expected) / N)).max() < 4


def pooled(design):
    rng = np.random.default_rng(0)
    samples = [design.draw(rng) for _ in range(100)]
    columns = "yxt" if design.kind == "fuzzy" else "yx"
    return (np.concatenate([getattr(one, column) for one in samples]) for column in columns)


@pytest.mark.parametrize(
    ("name", "sd"),
    [
        ("normal_uneven_200", lambda x: np.where(x < 0, 1, 2.5)),
        ("normal_sd_rises_1000", lambda x: 1 + 2 * abs(x)),
        ("normal_sd_falls_1000", lambda x: 1 / (1 + 2 * abs(x))),
    ],
)
def test_an_audit_s_noise_has_the_spread_of_its_name(name, sd):
    design = Audit(name)
    y, x = pooled(design)
    assert design.b_y == pytest.approx(4 * np.sqrt(np.mean(sd(np.array([-1e-9, 0])) ** 2)))
    assert_normal(y - design.b_y * x * abs(x) / 2, x, sd(x))


@pytest.mark.parametrize("bend", [1, -1])
def test_in_a_fuzzy_audit_the_treatment_bends_against_the_outcome(bend):
    """So the two biases add in y - θ·t."""
    y, x, t = pooled(Audit("fuzzy_normal_1000", bend))
    curve, start = bend * x * abs(x) / 2, np.where(x < 0, 0.2, 0.7)
    chance = start - 0.2 * curve
    assert_centred(t - chance, x, np.sqrt(chance * (1 - chance)))
    assert_normal(y - start - 4 * curve - 1.5 * (t - chance), x, 1)


def test_fuzzy_outcomes_are_the_normal_quantiles_of_uniform_draws():
    """Past a chance of 1e-11 the approximation is coarser. NumPy's draws lie in [0, 1 - 2⁻⁵³]."""
    rng, tail = np.random.default_rng(0), np.geomspace(2.0**-53, 0.5, 700)
    first = rng.permutation([*rng.random(1500), *tail, *(1 - tail), 0.075, 0.925])[None]
    second, mean, chance = rng.permuted(first, axis=1), *rng.random((2, *first.shape))

    def outcomes(*uniforms):
        draws = iter(uniforms)
        given = SimpleNamespace(random=lambda _: next(draws).copy())
        return fuzzy_outcomes(given, mean, chance, noise=2.0, correlation=0.6)

    y, t = outcomes(first, second)
    error = abs(y - mean - 2 * (0.8 * ndtri(first) + 0.6 * ndtri(second)))
    is_usual = np.min([first, 1 - first, second, 1 - second], axis=0) > 2e-11
    assert error[is_usual].max() < 1e-13
    assert error.max() < 1e-5
    assert (t == (second < chance)).all()
    assert np.isfinite(outcomes(0 * first, 0 * second)[0]).all()


@pytest.mark.parametrize(
    "design",
    [
        FuzzyJump("discrete", n=100),
        FuzzyJump("continuous", n=100),
        FuzzyKink(n=100),
        Battistin(n=100),
        SinCos(n=100),
        CCT("setting1", n=100),
        KnownCurvature(n=100),
        Audit(),
        Clustered(clusters=10, between=1, covariates=0, n=100),
        Clustered(clusters=10, nested=True, n=100),
    ],
    ids=lambda design: type(design).__name__,
)
def test_the_samples_of_a_block_are_independent_and_like_those_drawn_alone(design):
    def figures(sample):
        return sample.x.mean(), sample.y.mean(), sample.y[0], sample.y[sample.x >= 0].std()

    rng = np.random.default_rng(0)
    block = design.draw_block(rng, 600)
    together = np.array([figures(block[number]) for number in range(600)])
    alone = np.array([figures(design.draw(rng)) for _ in range(200)])
    assert stats.ks_2samp(together, alone, method="asymp").pvalue.min() > LEVEL
    for figure in together.T:
        assert stats.spearmanr(figure[1:], figure[:-1]).pvalue > LEVEL
