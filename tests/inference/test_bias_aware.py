import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.engine.contracts import Context
from simstudy.inference.sample.block import Block
from simstudy.methods.bias_aware import BiasAware
from tests import dense, samples


def ar_test(y, x, t, c, **settings):
    return samples.at(samples.procedure(BiasAware(form="ar", **settings), y, x, t), c)


@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("support", samples.SUPPORTS)
@pytest.mark.parametrize(("order", "deriv"), [(1, 0), (0, 0), (2, 1), (3, 2)])
def test_fixed_bandwidth_equals_the_dense_formulas(support, kernel, order, deriv):
    y, x, t = samples.fuzzy(1, support, 200)
    h = abs(x).max() - 0.37
    settings = {"b_y": 2, "b_t": 0.5, "h": h, "kernel": kernel, "order": order, "deriv": deriv}
    jump, half, _, _, se, bias, *_ = ar_test(y, x, t, -0.7, **settings)
    w, m = dense.weights(x, h, kernel, order, deriv), y + 0.7 * t
    assert jump == pytest.approx(w @ m, rel=1e-7)
    assert se == pytest.approx(np.linalg.norm(w * dense.neighbour_residuals(m, x)), rel=1e-7)
    assert bias == pytest.approx(2.35 * dense.bias(w, x, order), rel=1e-7)
    assert half == pytest.approx(dense.cv(bias / se) * se, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("search_variance", ["pooled", "pointwise"])
@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("support", samples.SUPPORTS)
@pytest.mark.compiled
def test_the_search_finds_the_global_minimum(support, kernel, search_variance):
    for seed, bound in enumerate([0.0, 1.0, 20.0, 500.0]):
        y, x, t = samples.fuzzy(seed, support, 90)
        variances = dense.neighbour_residuals(y - t, x) ** 2
        if search_variance == "pooled":
            variances = dense.pooled(variances, x)
        settings = {"b_y": bound, "b_t": 0, "eta": 1, "kernel": kernel}
        h = ar_test(y, x, t, 1.0, search_variance=search_variance, **settings).bandwidth
        best = dense.shortest(x, variances, bound, kernel)
        assert dense.half_length(x, variances, bound, h, kernel) <= 1.001 * best


@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("support", ["continuous", "heaped", "donut"])
def test_the_floor_is_the_first_bandwidth_with_small_weights(support, kernel):
    y, x, t = samples.fuzzy(2, support)
    h = ar_test(y, x, t, 0.0, b_y=1e6, b_t=0, eta=0.05, kernel=kernel).bandwidth
    assert dense.weight_ratio(x, h, kernel) < 0.05 + 1e-9
    earlier = [g for g in [*dense.candidates(x, 1, kernel, 1), h / 1.001] if g <= h / 1.001]
    assert min(dense.weight_ratio(x, g, kernel) for g in earlier) >= 0.05


def test_the_floor_is_the_whole_range_if_no_bandwidth_meets_it():
    y, x, t = samples.fuzzy(3, n=60)
    assert ar_test(y, x, t, 0.0, b_y=50, b_t=0, eta=0.001).bandwidth == abs(x).max()


def test_a_flat_stretch_reports_its_middle():
    y, x, t = samples.fuzzy(4, "discrete", 3000)
    assert ar_test(y, x, t, 0.0, b_y=1e4, b_t=0).bandwidth == pytest.approx(2.5 / 12)


REFERENCE = pd.read_csv(samples.DATA / "sets.csv")
KEYS = ["sample", "method", "b_y", "b_t", "search_variance"]


@pytest.mark.parametrize(
    ("key", "pieces"), list(REFERENCE.groupby(KEYS)), ids=lambda v: str(v)[:45]
)
@pytest.mark.compiled
def test_sets_match_the_second_implementation(key, pieces):
    options = dict(zip(KEYS, key, strict=True))
    data = pd.read_csv(samples.DATA / f"{options.pop('sample')}.csv")
    ours = np.array(simstudy.estimate(data.y, data.x, data.t, **options).intervals)
    theirs = pieces[["lower", "upper"]].to_numpy()
    finite = np.isfinite(theirs)
    assert ours.shape == theirs.shape
    assert np.array_equal(ours[~finite], theirs[~finite])
    allowed = (
        0.01 * np.ptp(theirs) if finite.all() else np.maximum(0.02 * abs(theirs[finite]), 0.01)
    )
    assert np.all(abs(ours[finite] - theirs[finite]) <= allowed)


@pytest.mark.slow
@pytest.mark.parametrize("support", ["continuous", "discrete"])
@pytest.mark.parametrize("form", ["ar_tc", "dm_tc"])
@pytest.mark.compiled
def test_coverage_is_nominal_under_the_least_favourable_function(support, form):
    rng = np.random.default_rng(5)
    method, covered = BiasAware(form=form[:2], b_y=6.0, b_t=0.0), 0
    for _ in range(120):
        x = samples.running_variable(rng, support, 50 * 2000).reshape(50, -1)
        y = 3 * np.sign(x) * x**2 + 2 * (x >= 0) + rng.normal(size=x.shape)
        procedure = method.procedure(Block.stacked(y, x, x >= 0), Context(0.05, None))
        found = procedure.test(procedure.samples, 2.0) if form == "ar_tc" else procedure.ratio()
        covered += np.sum(abs(found.centre - 2 * (form == "dm_tc")) <= found.half_length)
    assert covered / 6000 == pytest.approx(0.95, abs=0.01)
