import numpy as np
import pytest

from simstudy.inference.sets.critical import folded_quantile
from tests import dense


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.05, 0.5, 0.9])
def test_critical_values_are_quantiles_of_the_folded_normal(alpha):
    ratios = np.random.default_rng(0).exponential(2, 200)
    ours = [folded_quantile(r, 1.0, alpha) for r in ratios]
    np.testing.assert_allclose(ours, dense.cv(ratios, alpha), rtol=1e-7)
