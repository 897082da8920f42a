"""The plug-in selector and intervals against rdrobust 2.1.1."""

import numpy as np
import pytest
from rdrobust import rdrobust

import simstudy
from tests import dense, samples

OURS = {False: ("conventional", "undersmoothed", "rdrobust"), True: ("dm_naive", "dm_us", "dm_rbc")}


def compare(y, x, t, ours, theirs):
    naive, under, robust = (
        simstudy.estimate(y, x, t, method=m, **ours) for m in OURS[t is not None]
    )
    peer = rdrobust(y, x, fuzzy=t, **theirs)
    h, b = peer.bws.to_numpy()[:, 0]
    shrunk = rdrobust(y, x, fuzzy=t, h=h * x.size**-0.05, **theirs)
    np.testing.assert_allclose([naive.bandwidth, robust.details["b"]], [h, b], rtol=1e-5)
    for result, interval in (
        (naive, peer.ci.iloc[0]),
        (under, shrunk.ci.iloc[0]),
        (robust, peer.ci.iloc[2]),
    ):
        np.testing.assert_allclose(result.intervals[0], interval, rtol=1e-5)


@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("support", ["continuous", "discrete", "heaped"])
@pytest.mark.parametrize("fuzzy", [False, True])
def test_defaults_match_the_peer(fuzzy, support, kernel):
    y, x, t = samples.fuzzy(8, support, 900)
    if support == "discrete":
        x = x + np.random.default_rng(0).integers(0, 3, x.size) / 36
    compare(y, x, t if fuzzy else None, {"kernel": kernel}, {"kernel": kernel})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"vce": "hc0"}, {"vce": "hc0"}),
        ({"vce": "hc1"}, {"vce": "hc1"}),
        ({"bwselect": "cerrd"}, {"bwselect": "cerrd"}),
        ({"order": 2}, {"p": 2}),
        ({"deriv": 1}, {"p": 2, "deriv": 1}),
    ],
)
@pytest.mark.parametrize("support", ["continuous", "heaped"])
@pytest.mark.parametrize("fuzzy", [False, True])
def test_options_match_the_peer(fuzzy, support, ours, theirs):
    y, x, t = samples.fuzzy(9, support, 900)
    compare(y, x, t if fuzzy else None, ours, theirs)


def test_one_sided_compliance_uses_the_sharp_rule():
    y, x, t = samples.fuzzy(10, n=900)
    compare(y, x, t * (x >= 0), {}, {})


def test_too_few_points_raise_the_bandwidth_or_fall_back():
    y, x, _ = samples.fuzzy(11)
    x = np.sign(x) * np.ceil(abs(x) * 4)
    assert simstudy.estimate(y, x, method="rdrobust").bandwidth == pytest.approx(2, rel=1e-7)
    assert simstudy.estimate(y, x, method="rdrobust", fallback_bandwidth=3.5).bandwidth == 3.5
