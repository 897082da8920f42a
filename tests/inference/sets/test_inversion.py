"""Whole AR sets in Table 1's designs with a weak first stage, against a scan of the same test."""

import numpy as np
import pytest

import simstudy
from simstudy.config.methods import named_method
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.engine.contracts import Context

pytestmark = [pytest.mark.compiled, pytest.mark.slow]

VALUES = 2 + np.tan(np.linspace(-np.pi / 2, np.pi / 2, 3002)[1:-1])


@np.errstate(all="ignore")
def scanned(name, samples, **fields):
    """For each sample: how often the scan's verdict changes, and whether its set misses a piece.

    A sliver of under three values does not count, nor one that is within 1% of the other verdict.
    """
    design = FuzzyJump(tau_t=0.1, **fields)
    block = design.draw_block(np.random.default_rng(0), samples)
    procedure = named_method(name, {}).procedure(block, Context(0.05, None, design))
    (runs, lower, upper), found = procedure.anderson_rubin_sets(), []
    for sample, own in enumerate(runs.slices()):
        ends = np.column_stack([lower[own], upper[own]]).ravel()
        assert np.all(np.diff(ends) > 0)
        test = procedure.test(np.full(VALUES.size, sample), VALUES)
        is_wrong = test.contains_zero != (ends.searchsorted(VALUES) % 2 == 1)
        is_wrong &= abs(abs(test.centre) / test.up - 1) > 0.01
        changes = np.count_nonzero(np.diff(test.contains_zero))
        found.append((changes, np.convolve(is_wrong, np.ones(3)).max() == 3))
    return np.transpose(found)


@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_a_bias_aware_set_has_the_holes_and_pieces_that_a_scan_finds(support):
    each = [scanned("ar_tc", 40, support=support, b_y=y, b_t=t) for y, t in ((10, 1), (100, 0.2))]
    changes, misses = np.hstack(each)
    assert np.count_nonzero(changes > 2) >= 2  # which no quadratic inequality could give
    assert not misses.any()


@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_so_has_a_bias_corrected_one_under_moderate_curvature(support):
    changes, misses = scanned("ar_rbc", 10, support=support, b_y=10, b_t=1)
    assert changes.any()
    assert not misses.any()


@pytest.mark.parametrize("support", ["continuous", "discrete"])
def test_and_nearly_always_where_the_plug_in_bandwidth_swings_with_c(support):
    """It peaks where the estimated curvatures of y and c·t cancel, which no grid is sure to see."""
    changes, misses = scanned("ar_rbc", 60, support=support, b_y=100, b_t=0.2)
    assert np.count_nonzero(changes > 2) >= 3
    assert misses.mean() <= 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("auto", {"b_y": 1}),
        ("ar", {"b_y": 1, "b_t": 20}),
        ("ar", {"b_y": 1, "order": 2}),
        ("ar", {"b_y": 0.1, "b_t": 100, "h": 1}),
        ("opt_ar", {"b_y": 1, "b_t": 20}),
    ],
    ids=str,
)
def test_the_hole_that_a_large_bound_on_t_leaves_at_zero_is_found(method, options):
    holes = 0
    for rng in map(np.random.default_rng, range(25)):
        x = rng.uniform(-1, 1, 1000)
        t = 1.0 * (rng.random(1000) < 0.3 + 0.1 * (x >= 0))
        y = 0.3 * (x >= 0) + t + rng.normal(0, 0.5, 1000)
        found = simstudy.estimate(y, x, t, method=method, **options)
        assert found.contains(0) == (found.p_value >= 0.05)
        holes += found.contains(-1) and found.contains(1) and not found.contains(0)
    assert holes
