"""The fused kernels give what the general path gives, on seeded and awkward samples."""

import numpy as np
import pytest

import simstudy
from simstudy.engine.contracts import Context
from simstudy.inference.bandwidths.honest import Criterion, honest_bandwidth
from simstudy.inference.bandwidths.working import least_window, working_variance
from simstudy.inference.bias_aware import OneBandwidth
from simstudy.inference.fused.honest import fused_honest_bandwidth
from simstudy.inference.fused.procedures import (
    FusedBiasAware,
    FusedOptimized,
    FusedPlugIn,
    FusedSkew,
)
from simstudy.inference.fused.shape import widened_row
from simstudy.inference.fused.working import working_variances
from simstudy.inference.linear_fit import Bounds
from simstudy.inference.numerics.windows import KERNELS
from simstudy.inference.optimized import OptimizedProcedure
from simstudy.inference.plug_in import PlugInProcedure
from simstudy.inference.sample.checked import sides, silverman_bandwidth
from simstudy.inference.sets.skew import AllowingForSkew
from simstudy.methods.bias_aware import BiasAware
from simstudy.methods.optimized import Optimized
from simstudy.methods.plug_in import PlugIn
from tests import dense, samples

SEEDS = range(40)


class AtTheFusedBandwidth(OneBandwidth):
    """The plain search takes a second, and has a test of its own."""

    search = FusedBiasAware.search


def drawn(seed):
    """A sample, the settings of a local polynomial, and a value to test."""
    rng = np.random.default_rng(seed)
    support = samples.SUPPORTS[seed % len(samples.SUPPORTS)]
    y, x, t = samples.fuzzy(seed, support, int(rng.integers(150, 500)))
    order = int(rng.choice([0, 1, 1, 2] if support != "donut" else [0, 1]))
    scale = 10.0 ** rng.integers(-3, 4)
    settings = {"order": order, "deriv": int(rng.integers(order + 1))}
    settings["kernel"] = str(rng.choice(list(dense.KERNELS)))
    if seed % 4 == 3:
        settings["h"] = scale * (abs(x).max() - 0.37)
    return rng, simstudy.Sample(y + 100, scale * x, t), settings, scale


def assert_same(fused, general, c):
    for ours, theirs in ((fused.test(c), general.test(c)), (fused.ratio(), general.ratio())):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert fused.details(True) == pytest.approx(general.details(True), rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_bias_aware_intervals(seed):
    rng, sample, settings, scale = drawn(seed)
    bounds = rng.exponential(3, (2, 2)) / scale ** (settings["order"] + 1)
    variance = str(rng.choice(["pooled", "pointwise"]))
    method = BiasAware("ar", *bounds.tolist(), search_variance=variance, **settings)
    fused = method.procedures(Context(0.1, None))(sample)
    assert type(fused) is FusedBiasAware
    assert_same(fused, AtTheFusedBandwidth(sample, fused.settings), rng.normal(0, 2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 4 != 3])
@pytest.mark.compiled
def test_the_fused_search_finds_what_an_exhaustive_one_does(seed):
    rng, sample, settings, scale = drawn(seed)
    bound, c = rng.exponential(3) / scale ** (settings["order"] + 1), rng.normal(0, 2)
    settings |= {
        "eta": rng.choice([0.05, 1]),
        "search_variance": str(rng.choice(["pooled", "pointwise"])),
    }
    fused = BiasAware("ar", bound, bound, **settings).procedures(Context(0.05, None))(sample)
    ours, plain = fused.test(c), OneBandwidth(sample, fused.settings).test(c)
    # The risk is flat at its minimum, so two searches agree on h to half of their digits at best.
    assert ours.half_length == pytest.approx(plain.half_length, rel=1e-5)
    assert ours.centre == pytest.approx(plain.centre, abs=1e-5 * plain.half_length)


@pytest.mark.parametrize("seed", SEEDS)
def test_intervals_that_allow_for_skew(seed):
    rng, sample, settings, scale = drawn(seed)
    t = sample.t * (sample.x >= 0) if seed % 3 == 0 else -sample.t
    sample = simstudy.Sample(np.exp(sample.y - 100), sample.x, t)
    bound, c = 3 / scale ** (settings["order"] + 1), rng.normal(0, 2)
    method = BiasAware("ar", bound, bound / 4, skew=True, **settings)
    fused = method.procedures(Context(0.1, None))(sample)
    assert type(fused) is FusedSkew
    assert widened_row(sample, fused.usual.settings.local, fused.usual.row(0.0)) is not None
    assert_same(fused, AllowingForSkew(sample, fused.settings), c)


@pytest.mark.parametrize("variable", ["y", "t"])
def test_a_window_with_no_event_is_left_to_the_general_path(variable):
    columns = dict(zip("yxt", samples.fuzzy(0), strict=True))
    columns[variable] = np.where((columns["x"] > -0.5) & (columns["x"] < 0), 0, columns[variable])
    sample = simstudy.Sample(**columns)
    fused = BiasAware("ar", 1, 1, h=0.4, skew=True).procedures(Context(0.1, None))(sample)
    assert widened_row(sample, fused.usual.settings.local, fused.usual.row(2.0)) is None
    assert_same(fused, AllowingForSkew(sample, fused.settings), 2.0)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_minimax_intervals(seed):
    rng, sample, _, scale = drawn(seed)
    sample = simstudy.Sample(sample.y, sample.x, np.ones(sample.x.size)) if seed == 0 else sample
    bounds = rng.exponential(3, (2, 2)) / scale**2
    fused = Optimized("ar", *bounds.tolist()).procedures(Context(0.1, None))(sample)
    assert type(fused) is FusedOptimized
    assert_same(fused, OptimizedProcedure(sample, fused.settings), rng.normal(0, 2))


@pytest.mark.parametrize("vce", ["nn", "hc1"])
@pytest.mark.parametrize("seed", SEEDS)
def test_plug_in_intervals(seed, vce):
    rng, sample, settings, scale = drawn(seed)
    method = PlugIn(
        "dm",
        bias=str(rng.choice(["ignore", "undersmooth", "correct", "correct", "inflate"])),
        bwselect=str(rng.choice(["mserd", "cerrd"])),
        fallback_bandwidth=0.6 * scale if seed % 3 == 0 else None,
        vce=vce,
        **settings,
    )
    fused = method.procedures(Context(0.1, None))(sample)
    assert type(fused) is FusedPlugIn
    assert_same(fused, PlugInProcedure(sample, fused.settings), rng.normal(0, 2))


@pytest.mark.compiled
@pytest.mark.parametrize("seed", SEEDS[:12])
def test_whole_sets(seed):
    _, sample, settings, scale = drawn(seed)
    bound = 2 / scale ** (settings["order"] + 1)
    methods = {AtTheFusedBandwidth: BiasAware("ar", bound, bound / 4, **settings)}
    methods[PlugInProcedure] = PlugIn("ar", **settings)
    for general, method in methods.items():
        fused = method.procedures(Context(0.1, None))(sample)
        theirs = general(sample, fused.settings).anderson_rubin_set()
        np.testing.assert_allclose(fused.anderson_rubin_set(), theirs, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize("seed", SEEDS[:12])
def test_long_sides_whose_sums_are_kept_at_intervals(seed):
    rng, _, settings, _ = drawn(seed)
    y, x, t = samples.fuzzy(seed, "continuous", 4000 + 97 * seed)  # some have one long side
    settings |= {"h": rng.uniform(0.1, 1)} if "h" in settings else {}
    sample = simstudy.Sample(y, x, t)
    fused = BiasAware("ar", 2, 1, **settings).procedures(Context(0.1, None))(sample)
    assert_same(fused, AtTheFusedBandwidth(sample, fused.settings), rng.normal(0, 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_working_variances(seed):
    _, sample, _, _ = drawn(seed)
    fused = working_variances(*sides(sample), silverman_bandwidth(sample), least_window(sample))
    general = working_variance(sample)
    assert fused == pytest.approx((general.below[0], general.above[0]), rel=1e-8)


@pytest.mark.parametrize("alpha", [None, 0.05])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_honest_bandwidth(seed, alpha):
    sample = simstudy.Sample(*samples.fuzzy(seed, samples.SUPPORTS[seed % 2])[:2])
    about = sample, Criterion(KERNELS["triangular"], alpha), Bounds(4.0, 4.0, 0.0, 0.0)
    assert fused_honest_bandwidth(*about) == pytest.approx(honest_bandwidth(*about), rel=1e-4)


@pytest.mark.parametrize("alpha", [None, 0.05])
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_the_honest_bandwidth_on_rows(seed, alpha):
    y, x, _, extras = samples.with_extras(seed, samples.SUPPORTS[seed % 5])
    kept = (["clusters"], ["weights"], ["clusters", "weights"])[seed % 3]
    sample = simstudy.Sample(y, x, **{name: extras[name] for name in kept})
    kernel = KERNELS["epanechnikov" if seed % 2 else "triangular"]
    about = sample, Criterion(kernel, alpha), Bounds(4.0, 9.0, 0.0, 0.0)
    assert fused_honest_bandwidth(*about) == pytest.approx(honest_bandwidth(*about), rel=1e-6)
