"""`skew=true`, against its formula on dense rows, and by what it must cover."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.dgps.audit import Audit
from simstudy.engine.contracts import Context, Replicates
from simstudy.inference.sample.block import Block
from simstudy.inference.variance.skew import Skew
from simstudy.methods.bias_aware import BiasAware
from tests import samples
from validation.skew import at_the_truth

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::UserWarning")]
Z, H = stats.norm.ppf(0.975), 0.6


def data(seed=0, n=400, discrete=False):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    x = np.sign(x) * np.ceil(abs(x) * 8) / 8 if discrete else x
    t = 1.0 * (rng.random(n) < 0.2 + 0.6 * (x >= 0))
    return x + t + np.where(x < 0, 1, 2.5) * rng.lognormal(size=n), x, t, rng


def by_the_formula(y, x, usual, omega=None, deriv=0, unseen=(0, 0)):
    """The manual's, from the usual result and each side's own least squares."""
    sides = []
    for sign, side in ((-1, x < 0), (1, x >= 0)):
        rows = side & (abs(x) < H)
        kernel = (1 - abs(x[rows]) / H) * (1 if omega is None else omega[rows])
        columns = np.vander(x[rows], deriv + 2, increasing=True)
        fit = np.linalg.solve(columns.T * kernel @ columns, columns.T * kernel)
        sides.append((sign * fit[deriv], y[rows] - columns @ fit @ y[rows]))
    total, down, up = sum(w**2 @ e**2 for w, e in sides), 0, 0
    for (w, e), event in zip(sides, unseen, strict=True):
        v = usual.se**2 * (w**2 @ e**2) / total * (1 + 0.8 * np.sum(w**4) / (w @ w) ** 2)
        v += event**2 * np.mean(w**2)
        skewness = 0 if e @ e < 1e-20 else np.mean(e**3) / np.mean(e**2) ** 1.5
        g = np.clip(skewness * np.sum(w**3) / (w @ w) ** 1.5, -0.4, 0.4)
        a = Z * g * np.sqrt(e @ e / (e.size - 2) * (w @ w)) / 2
        wide = (np.sqrt(v + a**2) + abs(a)) ** 2
        down, up = down + (wide if a < 0 else v), up + (wide if a > 0 else v)
    down, up = (s * stats.foldnorm.ppf(0.95, usual.bias_bound / s) for s in np.sqrt([down, up]))
    return usual.estimate - down, usual.estimate + up


def context_of(design, size):
    replicates = Replicates(np.arange(size), np.full((size, 1), design.truth), None)
    return Context(0.05, None, design, sets=False, replicates=replicates)


def both(y, x, t=None, **keys):
    return (simstudy.estimate(y, x, t, **keys | more) for more in ({}, {"skew": True}))


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("method", "deriv"), [("bias_aware", 0), ("bias_aware", 1), ("rdhonest", 0)]
)
def test_it_is_its_formula(discrete, weighted, method, deriv):
    y, x, _, rng = data(discrete=discrete)
    omega = rng.uniform(1, 3, x.size) if weighted else None
    keys = {"method": method, "b_y": 2, "h": H, "weights": omega} | ({"deriv": 1} if deriv else {})
    usual, adjusted = both(y, x, **keys)
    assert adjusted.intervals[0] == pytest.approx(by_the_formula(y, x, usual, omega, deriv))
    for name in ("estimate", "se", "bandwidth", "bias_bound"):
        assert getattr(adjusted, name) == pytest.approx(getattr(usual, name))


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("c", [-3.0, 4.0])
def test_the_test_of_c_is_the_formula_for_y_less_c_t(discrete, c):
    y, x, t, _ = data(discrete=discrete)
    y = np.log(y + 3) * (1 + 2 * t)  # so that its spread and its skew go with t
    usual = simstudy.estimate(y - c * t, x, method="bias_aware", b_y=2 + abs(c), h=H)
    procedure = samples.procedure(BiasAware("ar", 2, 1, h=H, skew=True), y, x, t)
    with np.errstate(all="ignore"):
        test = procedure.test(procedure.samples, c).single()
    ends = test.centre - test.down, test.centre + test.up
    assert ends == pytest.approx(by_the_formula(y - c * t, x, usual))


def test_a_side_with_no_events_is_given_one_of_the_usual_size():
    _, x, _, rng = data()
    y = 7.0 * (rng.random(x.size) < 0.1 * (x >= 0))
    usual, adjusted = both(y, x, b_y=1, h=H)
    assert adjusted.intervals[0] == pytest.approx(by_the_formula(y, x, usual, unseen=(7, 0)))


def test_a_window_with_no_treated_row_is_given_one():
    y, x, t, _ = data()
    t = np.where((x > -0.8) & (x < 0), 0, t)
    method = BiasAware("ar", 2, 0.5, h=H, skew=True)
    found = samples.at(samples.procedure(method, y, x, t), 3.0)
    usual = simstudy.estimate(y - 3 * t, x, method="bias_aware", b_y=3.5, h=H)
    expected = by_the_formula(y - 3 * t, x, usual, unseen=(3, 0))
    assert (found.centre - found.down, found.centre + found.up) == pytest.approx(expected)


def test_one_sided_compliance_is_no_rare_event():
    y, x, _, _ = data()
    keys = {"b_y": 2, "h": H, "skew": True}
    fuzzy = simstudy.estimate(y, x, x >= 0, method="ar", b_t=0, **keys)
    sharp = simstudy.estimate(y, x, method="bias_aware", **keys)
    assert fuzzy.intervals[0] == pytest.approx(sharp.intervals[0])


@pytest.mark.parametrize("method", ["ar", "dm", "dm_rdhonest"])
@pytest.mark.parametrize("extra", [None, "covariates", "clusters"])
def test_it_holds_the_usual_set_and_turns_with_the_signs_and_units(method, extra):
    y, x, t, rng = data(1, 600)
    extras = {"covariates": rng.normal(size=x.size), "clusters": rng.integers(40, size=x.size)}
    keys = {"method": method, "b_t": 0.2, "h": H} | ({extra: extras[extra]} if extra else {})
    usual, adjusted = both(y, x, t, b_y=2, **keys)
    ((low, high),), ((lower, upper),) = usual.intervals, adjusted.intervals
    assert lower < low < high < upper
    assert upper - high > low - lower  # the treated side's long tail points up
    for other in ((5 - 3 * y, x, t), (3 * y, x, 1 - t)):
        turned = simstudy.estimate(*other, b_y=6, skew=True, **keys)
        assert turned.intervals[0] == pytest.approx((-3 * upper, -3 * lower))


def test_the_whole_ar_set_is_what_its_test_accepts():
    for seed in range(3):
        sample = (design := Audit("fuzzy_p02_weak_1000")).draw(np.random.default_rng(seed))
        method = BiasAware(form="ar", b_y="design", b_t="design", skew=True)
        context, block = context_of(design, 1), Block.of(sample)
        found, values = method.fit(sample, context), np.tan(np.linspace(-1.55, 1.55, 41))
        accepted = samples.at(method.procedure(block, context), values).contains_zero
        assert [found.contains(c) for c in values] == list(accepted)
        moved = at_the_truth(sample, design.truth, design, context.alpha, skew=True)
        assert (moved["lower"] <= design.truth <= moved["upper"]) == found.contains(design.truth)


@pytest.mark.parametrize("method", ["bias_aware", "dm", "ar"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_p_value_is_alpha_where_an_end_is_zero(method, sign):
    y, x, t, _ = data()
    keys = {"method": method, "b_y": 2, "h": H, "skew": True}
    t, keys = (None, keys) if method == "bias_aware" else (t, keys | {"b_t": 0})
    for end in simstudy.estimate(sign * y, x, t, **keys).intervals[0]:
        moved = sign * y - end * (x >= 0 if t is None else t)
        assert simstudy.estimate(moved, x, t, **keys).p_value == pytest.approx(0.05)


@pytest.mark.parametrize("name", ["lognormal_uneven_200", "fuzzy_nearly_sharp_500"])
def test_it_covers_where_the_usual_set_does_not(name):
    design, rng = Audit(name), np.random.default_rng(0)
    usual = BiasAware(form="ar" if design.kind == "fuzzy" else "sharp", b_y=design.b_y, b_t=0)
    block = Block.joined([Block.of(design.draw(rng)) for _ in range(500)])

    def coverage(method):
        columns, verdicts, errors = method.records(block, context_of(design, 500))
        assert not errors
        if verdicts is None:
            verdicts = (columns["lower"] <= design.truth) & (design.truth <= columns["upper"])
        return verdicts.mean()

    before, after = coverage(usual), coverage(replace(usual, skew=True))
    assert before < 0.92
    assert after > 0.935


def test_what_it_cannot_adjust_is_refused():
    y, x, t, _ = data()
    with pytest.raises(simstudy.InputError, match="skew must be left out where y and t"):
        simstudy.estimate(y, x, t, own_bandwidths="both", skew=True)
    with pytest.raises(simstudy.InputError, match="own row for skew=true"):
        simstudy.estimate(y, x, counts=np.full(x.size, 9), sds=np.ones(x.size), skew=True)


def test_residuals_that_are_rounding_do_not_share_out_the_variance():
    """The rows with a weight in the estimate have no residual, so the sides share it evenly."""
    x = np.array([-0.75, -0.75, -0.5, -0.25, 0, 0, 0, 0.25, 0.25, 0.75])
    y = np.array([1, 0, 1, 0, 0, 0, 0, 0, 1, 0])
    found = [
        simstudy.estimate(y, unit * x, method="bias_aware_skew", b_y=0.5 / unit**2).length
        for unit in (1, 0.1, 3, 1 / 3)
    ]
    assert found == pytest.approx([found[0]] * 4, rel=1e-6)


@pytest.mark.parametrize("vce", ["cr2", "cr2_bm"])
def test_skewness_that_lies_in_the_clusters_means_is_its_formula(vce):
    _, x, _, rng = data(n=1500)
    cluster = rng.integers(60, size=x.size) + 60 * (x >= 0)
    y = x + rng.lognormal(size=120)[cluster] + rng.normal(0, 2, x.size)
    usual, adjusted = both(y, x, method="bias_aware", b_y=2, h=H, clusters=cluster, vce=vce)
    degrees = usual.details.get("degrees_of_freedom", np.inf)

    def lean(w, e, doubt=0.0):
        skewness = np.sign(np.sum(e**3))
        skewness *= max(abs(np.mean(e**3)) / np.mean(e**2) ** 1.5 - doubt, 0)
        g = np.clip(skewness * np.sum(w**3) / (w @ w) ** 1.5, -0.4, 0.4)
        return Z * g * np.sqrt(e @ e / (e.size - 2) * (w @ w)) / 2

    sides = []
    for side in ((x > -H) & (x < 0), (x >= 0) & (x < H)):
        line = np.polyfit(x[side], y[side], 1, w=np.sqrt(1 - abs(x[side]) / H))
        w, e = usual.row_weights[side], y[side] - np.polyval(line, x[side])
        own = np.unique(cluster[side], return_inverse=True)[1]
        means = np.bincount(own, e) / np.bincount(own)
        a = lean(np.bincount(own, w), means - means.mean(), 1.5 * np.sqrt(6 / means.size))
        few_rows = 0.8 * np.sum(w**4) / (w @ w) ** 2 if degrees == np.inf else 0
        sides.append((w**2 @ e**2, few_rows, a, lean(w, e)))
    squares, few_rows, of_clusters, of_rows = np.transpose(sides)
    assert (abs(of_clusters) > abs(of_rows)).any()
    a = np.where(abs(of_clusters) > abs(of_rows), of_clusters, of_rows)
    v = usual.se**2 * squares / squares.sum() * (1 + few_rows)
    for direction, end in zip((-1, 1), adjusted.intervals[0], strict=True):
        se = np.linalg.norm(np.where(direction * a > 0, np.sqrt(v + a**2) + abs(a), np.sqrt(v)))
        law, margin = stats.t(degrees, usual.bias_bound, se), abs(end - usual.estimate)
        assert law.sf(margin) + law.cdf(-margin) == pytest.approx(0.05)


def skew_in(y, x, t=None, effect=0.0):
    procedure = samples.procedure(BiasAware(h=H, b_y=1.0), y, x, t)
    fit = procedure.sharp_fit
    return Skew.of(procedure.block, fit.windows, fit.weights, np.array([effect]), None)


def test_the_skew_of_a_fuzzy_design_is_that_of_y_less_the_effect_of_t():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 1000)
    t = 1.0 * (rng.random(1000) < 0.03 + 0.9 * (x >= 0))
    y = 3 * t + rng.exponential(size=1000) ** 2
    index = skew_in(y, x, t, effect=3.0).size
    assert index > 0
    assert index == pytest.approx(skew_in(y - 3 * t, x).size)


@pytest.mark.parametrize(("constant_within", "is_flat"), [(0.03, False), (H, True)])
def test_y_is_flat_only_if_it_is_so_wherever_the_weights_are_large(constant_within, is_flat):
    x = np.linspace(-1, 1, 1000)
    assert skew_in(np.arange(1000) % 2 * (abs(x) > constant_within), x).is_flat == is_flat
