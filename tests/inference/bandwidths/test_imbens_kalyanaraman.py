import numpy as np
import pytest
import rdhonest

import simstudy
from simstudy.dgps.cct import CCT


@pytest.mark.parametrize("design", ["noise", "setting1", "setting3"])
def test_rdhonest_matches_the_peer(design):
    sample = CCT(design).draw(np.random.default_rng(0))
    y, x = sample.y, sample.x
    ours, peer = (
        simstudy.estimate(y, x, method="rdhonest"),
        rdhonest.rd_honest(y, x).coefficients.iloc[0],
    )
    assert (ours.bandwidth, ours.details["b_y"]) == pytest.approx(
        (peer["bandwidth"], peer["M"]), rel=0.01
    )
    assert ours.intervals[0] == pytest.approx(
        (peer["conf.low"], peer["conf.high"]), abs=0.01 * ours.length
    )
