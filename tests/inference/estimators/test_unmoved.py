"""The reading of the optimized delta-method interval that fits NR's Table S4."""

from unittest import mock

import numpy as np
import pytest

from simstudy.engine.contracts import Context, Replicates
from simstudy.inference.estimators import minimax
from simstudy.inference.linear_fit import Target
from simstudy.methods.as_printed import Unmoved
from simstudy.methods.optimized import Optimized
from tests import samples

BOUNDS = {"b_y": 2.0, "b_t": 0.3}
CONTEXT = Context(0.05, None, replicates=Replicates(np.arange(1), np.ones((1, 1)), None))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("support", ["discrete", "continuous"])
def test_it_is_the_usual_length_around_the_linearised_jump(support, sign):
    y, x, t = samples.fuzzy(1, support, 500)
    block, method, first = (
        samples.block(y, x, sign * t),
        Optimized(form="dm", **BOUNDS),
        np.arange(1),
    )
    fit = method.procedure(block, CONTEXT).fit
    first_stage = fit(Target.treatment(first)).jumps[1]
    c = fit(Target.auxiliary(first)).jumps[0] / first_stage
    in_y, in_t = fit(Target.auxiliary(first, c)).jumps

    usual, unmoved = (one.records(block, CONTEXT).columns for one in (method, Unmoved(**BOUNDS)))
    centre = (unmoved["lower"] + unmoved["upper"]) / 2
    assert centre == pytest.approx((in_y - c * in_t) / first_stage)
    assert unmoved["upper"] - unmoved["lower"] == pytest.approx(usual["upper"] - usual["lower"])


def test_it_takes_no_solve_beyond_those_of_the_usual_interval():
    block = samples.block(*samples.fuzzy(1, "discrete", 500))
    with mock.patch.object(minimax, "solve_weights", wraps=minimax.solve_weights) as solve:
        for method in (Optimized(form="dm", **BOUNDS), Unmoved(**BOUNDS)):
            method.records(block, CONTEXT)
    solves = sum(call.args[1].size for call in solve.call_args_list)
    assert solves == 3  # for t, for y, and for y - c·t
