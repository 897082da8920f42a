"""The reading of the optimized delta-method interval that fits NR's Table S4."""

from unittest import mock

import pytest

import simstudy
from simstudy.engine.contracts import Context
from simstudy.inference.estimators import minimax
from simstudy.inference.linear_fit import OUTCOME, TREATMENT
from simstudy.inference.sets.intervals import auxiliary
from simstudy.methods.as_printed import Unmoved
from simstudy.methods.optimized import Optimized
from tests import samples

BOUNDS = {"b_y": 2.0, "b_t": 0.3}
CONTEXT = Context(0.05, None)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("support", ["discrete", "continuous"])
def test_it_is_the_usual_length_around_the_linearised_jump(support, sign):
    y, x, t = samples.fuzzy(1, support, 500)
    sample = simstudy.Sample(y, x, sign * t)
    method = Optimized(form="dm", **BOUNDS)
    fit = method.procedures(CONTEXT)(sample).fit
    first_stage = fit(TREATMENT).jumps.t
    c = fit(OUTCOME).jumps.y / first_stage
    jumps = fit(auxiliary(c)).jumps

    usual, unmoved = (one.bind(CONTEXT)(sample) for one in (method, Unmoved(**BOUNDS)))
    centre = (unmoved.lower + unmoved.upper) / 2
    assert centre == pytest.approx((jumps.y - c * jumps.t) / first_stage)
    assert unmoved.upper - unmoved.lower == pytest.approx(usual.upper - usual.lower)


def test_it_takes_no_solve_beyond_those_of_the_usual_interval():
    sample = simstudy.Sample(*samples.fuzzy(1, "discrete", 500))
    with mock.patch.object(minimax, "minimax_weights", wraps=minimax.minimax_weights) as solve:
        for method in (Optimized(form="dm", **BOUNDS), Unmoved(**BOUNDS)):
            method.bind(CONTEXT)(sample)
    assert solve.call_count == 3  # for t, for y, and for y - c·t
