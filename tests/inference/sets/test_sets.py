"""Properties that every confidence set must have."""

import numpy as np
import pytest

import simstudy
from simstudy.config.methods import named_method
from simstudy.inference.procedures.plug_in import PlugInProcedure
from simstudy.inference.sets.intervals import Interval, delta_method
from simstudy.inference.sets.inversion import invert, starting_values
from tests import samples

FUZZY = ["ar", "dm", "ar_rot2", "ar_naive", "ar_us", "ar_rbc", "dm_naive", "dm_us", "dm_rbc"]


def inverted(test, centres):
    found = invert(test, starting_values(np.array([centres]), np.ones((1, len(centres)))))
    return np.column_stack([found.lower, found.upper]).ravel()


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
    for seed in range(5):
        y, x, t = samples.fuzzy(seed, support, 600, first_stage)
        result = simstudy.estimate(y, x, t, method=method, **options)
        procedure = samples.procedure(named_method(method, options), y, x, t)
        beside = [
            e + s * 1e-6 * abs(e)
            for e in np.ravel(result.intervals)
            for s in (-1, 1)
            if abs(e) < 1e9
        ]
        values = [*np.random.default_rng(seed).standard_cauchy(300) * 3, *beside, -1e8, 1e8]
        accepted = samples.at(procedure, values).contains_zero
        assert [result.contains(c) for c in values] == list(accepted)


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [
        (lambda c: c - 1e5, [(1e5 - 1, 1e5 + 1)]),
        (lambda c: 2 + abs(c), []),
        (lambda c: 0 * c, [(-np.inf, np.inf)]),
        (lambda c: 1.01 / (1 + (c - 3) ** 2), [(-np.inf, 2.9), (3.1, np.inf)]),
        (lambda c: c * c - 8, [(-3, -(7**0.5)), (7**0.5, 3)]),
        (lambda c: 0.9 * np.tanh(c) + 2 * (c > 0.3), [(-np.inf, 0.3)]),
        (lambda c: np.maximum(c, 0), [(-np.inf, 1)]),
    ],
)
def test_inversion_finds_sets_of_any_shape(statistic, expected):
    found = inverted(lambda _, c: Interval(statistic(c), *np.ones((5, c.size))), [0.0, 1e5])
    np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-7)


@pytest.mark.compiled
def test_one_undefined_test_refuses_the_whole_set(monkeypatch):
    columns, keys = samples.fuzzy(0, n=2000), {"method": "ar_rbc"}
    end, test = ends(*columns, **keys)[0, 0], PlugInProcedure.test

    def undefined_at_an_end(procedure, sample, c):
        found = test(procedure, sample, c)
        return found._replace(up=np.where(abs(c - end) < 1e-3, np.nan, found.up))

    monkeypatch.setattr(PlugInProcedure, "test", undefined_at_an_end)
    with pytest.raises(simstudy.InputError, match="undefined"):
        ends(*columns, **keys)


@pytest.mark.parametrize("first_stage", [2.0, -2.0])
def test_unequal_margins_give_one_set_by_inversion_and_by_the_delta_method(first_stage):
    def test(_, c):
        return Interval(
            6 - c * first_stage, down=1.0, up=3.0, bandwidth=1 + 0 * c, se=1.0, bias=0.0
        )

    ratio = delta_method(test(None, 0), first_stage, 6 / first_stage)
    exact = sorted([5 / first_stage, 9 / first_stage])
    assert [ratio.centre - ratio.down, ratio.centre + ratio.up] == exact
    np.testing.assert_allclose(inverted(test, [0.0]), exact)
