"""A p-value is the level at which the set just reaches zero."""

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.inference.sets.critical import half_length
from tests import samples

SHARP = ["rdhonest", "bias_aware", "optimized", "bsd", "plrd", "conventional", "undersmoothed"]
SHARP += ["rdrobust", "alt_a", "alt_b", "ehw", "crv", "crv2", "crv_bm", "bme"]
SHARP += ["alt_b_authors", "alt_d_authors"]
FUZZY = ["ar", "dm", "opt_ar", "opt_dm", "ar_rbc", "dm_rbc", "ar_naive", "dm_us"]
TUNED_TO_ALPHA = ["bias_aware", "bsd", "ar", "dm"]

pytestmark = pytest.mark.compiled


def columns(seed, method):
    y, x, t = samples.fuzzy(seed, "discrete", 2000, first_stage=0.7)
    return y, x, t if method in FUZZY else None


@pytest.mark.parametrize("method", [*SHARP, *FUZZY])
def test_the_set_takes_in_zero_at_its_p_value(method):
    y, x, t = columns(3, method)
    options = {"method": method} | (
        {"h": 0.6, "b_y": 1, "b_t": 0} if method in TUNED_TO_ALPHA else {}
    )
    lower = simstudy.estimate(y, x, t, alpha=0.2, **options).intervals[-1][0]
    y = y - lower * (x >= 0 if t is None else t)  # so that p is neither tiny nor 1
    p = simstudy.estimate(y, x, t, **options).p_value
    assert 1e-3 < p < 0.9
    assert simstudy.estimate(y, x, t, alpha=p * 0.999, **options).contains(0)
    assert not simstudy.estimate(y, x, t, alpha=p * 1.001, **options).contains(0)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*SHARP, *FUZZY])
def test_the_p_value_agrees_with_the_set(method):
    (y, x, t), verdicts = columns(4, method), set()
    for jump in np.linspace(-2, 1, 61):
        result = simstudy.estimate(y + jump * (x >= 0), x, t, method=method)
        assert result.contains(0) == (result.p_value >= 0.05)
        verdicts.add(result.contains(0))
    assert verdicts == {True, False}


@pytest.mark.parametrize("degrees", [1, 2.5, 30])
@pytest.mark.parametrize("r", [0, 0.7, 5, 1e12])
def test_students_critical_value_leaves_alpha_in_the_two_tails(r, degrees):
    excess = half_length(2 * r, 2, 0.05, degrees).item() / 2 - r
    tails = stats.t.sf(excess, degrees) + stats.t.sf(excess + 2 * r, degrees)
    assert tails == pytest.approx(0.05, rel=1e-9 if r < 1e6 else 1e-3)
