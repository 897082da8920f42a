"""Properties that every confidence set must have."""

import numpy as np
import pytest

import simstudy
from simstudy.config.methods import named_method
from simstudy.engine.contracts import Context
from simstudy.inference.sets.intervals import Interval, delta_method
from simstudy.inference.sets.inversion import invert, starting_values
from tests import samples

FUZZY = ["ar", "dm", "ar_rot2", "ar_naive", "ar_us", "ar_rbc", "dm_naive", "dm_us", "dm_rbc"]


def ends(*columns, **options):
    return np.array(simstudy.estimate(*columns, **options).intervals)


@pytest.mark.parametrize("support", ["continuous", "discrete", "heaped"])
@pytest.mark.parametrize("method", FUZZY)
@pytest.mark.compiled
def test_sets_follow_units_and_ignore_row_order(method, support):
    y, x, t = samples.fuzzy(6, support, 800)
    plain = ends(y, x, t, method=method)
    order = np.random.default_rng(0).permutation(x.size)
    variants = [ends(y[order], x[order], t[order], method=method)]
    for scale in (1e-6, 3.0, 1e6):
        variants.append(ends(scale * y, x, t, method=method) / scale)
        variants.append(ends(y, scale * (x + 2), t, cutoff=2 * scale, method=method))
        variants.append(ends(y, x, scale * t, method=method) * scale)
    # The fuzzy plug-in rule linearises each side's own level, so it depends on y's origin.
    if not method.startswith("dm_"):
        variants.append(ends(y + 1e6, x, t, method=method))
    for variant in variants:
        np.testing.assert_allclose(variant, plain, rtol=2e-5, atol=1e-5)


@pytest.mark.parametrize("first_stage", [0.05, 0.5])
@pytest.mark.parametrize("support", ["continuous", "discrete"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("ar", {"b_y": 3, "b_t": 0.5}),
        ("ar", {"b_y": 10, "b_t": 0.1, "search_variance": "pointwise"}),
        ("ar", {"b_y": 3, "b_t": 0.5, "kernel": "uniform"}),
        ("ar_rbc", {}),
    ],
)
@pytest.mark.compiled
def test_a_value_is_in_the_set_exactly_when_the_test_accepts_it(
    method, options, support, first_stage
):
    procedures = named_method(method, options).procedures(Context(0.05, None))
    for seed in range(5):
        y, x, t = samples.fuzzy(seed, support, 600, first_stage)
        result, sample = (
            simstudy.estimate(y, x, t, method=method, **options),
            simstudy.Sample(y, x, t),
        )
        beside = [
            e + s * 1e-6 * abs(e)
            for e in np.ravel(result.intervals)
            for s in (-1, 1)
            if abs(e) < 1e9
        ]
        for c in [*np.random.default_rng(seed).standard_cauchy(300) * 3, *beside, -1e8, 1e8]:
            centre, half = procedures(sample).test(c)[:2]
            assert result.contains(c) == (abs(centre) <= half)


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [
        (lambda c: c - 1e5, [(1e5 - 1, 1e5 + 1)]),
        (lambda c: 2 + abs(c), []),
        (lambda c: 0.0, [(-np.inf, np.inf)]),
        (lambda c: 1.01 / (1 + (c - 3) ** 2), [(-np.inf, 2.9), (3.1, np.inf)]),
        (lambda c: c * c - 8, [(-3, -(7**0.5)), (7**0.5, 3)]),
        (lambda c: 0.9 * np.tanh(c) + 2 * (c > 0.3), [(-np.inf, 0.3)]),
        (lambda c: max(c, 0), [(-np.inf, 1)]),
    ],
)
def test_inversion_finds_sets_of_any_shape(statistic, expected):
    start = starting_values([(0.0, 1.0), (1e5, 1.0)])
    found = invert(lambda _, c: Interval(statistic(c), 1.0, 1.0, 1.0, 1.0, 0.0), None, start)
    np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-7)


def test_one_undefined_test_leaves_the_whole_set_undefined():
    def test(_, c):
        return Interval(c, np.nan if 0.999 < c < 1.001 else 1.0, 1.0, 1.0, 1.0, 0.0)

    assert np.isnan(invert(test, None, starting_values([(0.0, 1.0)]))).all()


@pytest.mark.parametrize("first_stage", [2.0, -2.0])
def test_unequal_margins_give_one_set_by_inversion_and_by_the_delta_method(first_stage):
    def test(_, c):
        return Interval(6 - c * first_stage, down=1.0, up=3.0, bandwidth=1.0, se=1.0, bias=0.0)

    ratio = delta_method(test(None, 0), first_stage, 6 / first_stage)
    exact = sorted([5 / first_stage, 9 / first_stage])
    assert [ratio.centre - ratio.down, ratio.centre + ratio.up] == exact
    np.testing.assert_allclose(invert(test, None, starting_values([(0.0, 1.0)])), exact)
