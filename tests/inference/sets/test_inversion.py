"""Whole AR sets in Table 1's designs with a weak first stage, against a scan of the same test."""

import numpy as np
import pytest

from simstudy.config.methods import named_method
from simstudy.dgps.fuzzy import FuzzyJump
from simstudy.engine.contracts import Context

pytestmark = [pytest.mark.compiled, pytest.mark.slow]

SAMPLES = 12
ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 3002)[1:-1]
VALUES = 2 + np.tan(ANGLES)
SLIVER = 3  # values in a row; a narrower piece or hole may go unseen


@pytest.mark.parametrize(("b_y", "b_t"), [(1, 0.2), (10, 1), (100, 0.2)])
@pytest.mark.parametrize("support", ["continuous", "discrete"])
@pytest.mark.parametrize("name", ["ar_tc", "ar_rbc"])
@np.errstate(all="ignore")
def test_a_set_has_the_holes_and_pieces_that_a_scan_finds(name, support, b_y, b_t):
    design = FuzzyJump(support=support, tau_t=0.1, b_y=b_y, b_t=b_t)
    block = design.draw_block(np.random.default_rng(b_y), SAMPLES)
    procedure = named_method(name, {}).procedure(block, Context(0.05, None, design))
    runs, lower, upper = procedure.anderson_rubin_sets()
    for sample, own in enumerate(runs.slices()):
        ends = np.column_stack([lower[own], upper[own]]).ravel()
        assert np.all(np.diff(ends) > 0)
        test = procedure.test(np.full(VALUES.size, sample), VALUES)
        is_wrong = test.contains_zero != (ends.searchsorted(VALUES) % 2 == 1)
        assert np.convolve(is_wrong, np.ones(SLIVER)).max() < SLIVER, (sample, ends, VALUES[is_wrong])
