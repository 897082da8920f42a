"""Trimming bounds, against their values in the population."""

import numpy as np
import pytest
from scipy import stats

from simstudy.inference.sets.trimming import trimming_bounds

N = 20_000
X = np.repeat([-1.0, 1.0], N)
W = X / N
SCORES = np.tile(stats.norm.ppf((np.arange(N) + 0.5) / N), 2)


@pytest.mark.parametrize("observed", [(0.6, 0.8), (0.8, 0.6)])
def test_a_normal_outcome_moves_by_the_mean_of_a_truncated_normal(observed):
    y = np.where(X < 0, 1.0, 2.0) * SCORES + 0.5 * (X > 0)
    shift = (2 if observed[1] > observed[0] else 1) * stats.norm.pdf(stats.norm.ppf(0.75)) / 0.75
    bounds = trimming_bounds(y, X, None, W, observed)
    assert bounds == pytest.approx((0.5 - shift, 0.5 + shift), abs=1e-3)


def test_a_binary_outcome_loses_its_ones_or_its_zeros():
    y = 1.0 * (stats.norm.cdf(SCORES) < np.where(X < 0, 0.2, 0.5))
    assert trimming_bounds(y, X, None, W, (0.8, 1)) == pytest.approx((0.375 - 0.2, 0.625 - 0.2))


def test_a_fuzzy_design():
    y, t = SCORES + 0.5 * (X > 0), 1.0 * (X > 0)
    sharp = trimming_bounds(y, X, None, W, (0.6, 0.8))
    assert trimming_bounds(y, X, -2 * t, W, (0.6, 0.8)) == pytest.approx(np.array(sharp)[::-1] / -2)
    weak = t * (SCORES > 1)  # trimming may remove all who are treated
    assert trimming_bounds(y, X, weak, W, (0.6, 0.8)) == (-np.inf, np.inf)
