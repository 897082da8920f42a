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


VCES = ["nn", "hc0", "hc1", "hc2", "hc3", "cr1", "cr2", "cr3"]
BWSELECTS = [a + b for a in ("mse", "cer") for b in ("rd", "sum", "two", "comb1", "comb2")]


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("bwselect", BWSELECTS)
@pytest.mark.parametrize("vce", VCES)
def test_covariates_clusters_and_weights_match_the_peer(vce, bwselect):
    """Each vce meets each bwselect twice. Over those 20 cases it meets all 16 kinds of sample."""
    for repeat in range(2):
        case = 2 * BWSELECTS.index(bwselect) + repeat + 3 * VCES.index(vce)
        y, x, t, extras = samples.with_extras(case, "heaped" if case % 3 else "continuous", 900, 40)
        extras = {name: one for bit, (name, one) in enumerate(extras.items()) if case >> bit & 1}
        t, deriv = t if case & 8 else None, int(case % 5 == 0)
        shared = {"vce": vce, "bwselect": bwselect, "deriv": deriv}
        shared["kernel"] = list(dense.KERNELS)[case % 7 % 3]
        names = {"covariates": "covs", "clusters": "cluster", "weights": "weights"}
        theirs = {names[name]: one for name, one in extras.items()}
        peer = rdrobust(y, x, fuzzy=t, p=deriv + 1, **theirs, **shared)
        for method, row in zip(OURS[t is not None][::2], (0, 2), strict=True):
            ours = simstudy.estimate(y, x, t, method=method, **extras, **shared)
            assert ours.intervals[0] == pytest.approx(peer.ci.iloc[row], abs=1e-4 * ours.length)
            assert ours.p_value == pytest.approx(peer.pv.iloc[row, 0], abs=1e-4)
        h = np.broadcast_to(ours.details.get("h", ours.bandwidth), 2)
        np.testing.assert_allclose([h, np.broadcast_to(ours.details["b"], 2)], peer.bws, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The estimate rests on few clusters")
@pytest.mark.parametrize("bwselect", ["mserd", "certwo"])
def test_rows_of_zero_weight_move_the_pilot_as_in_the_peer(bwselect):
    y, x, _, extras = samples.with_extras(1, n=900, clusters=40)
    weights, cluster = extras["weights"] * (np.arange(900) % 5 > 0), extras["clusters"]
    options = {"weights": weights, "bwselect": bwselect}
    ours = simstudy.estimate(y, x, method="rdrobust", clusters=cluster, **options)
    peer = rdrobust(y, x, cluster=cluster, **options)
    np.testing.assert_allclose(ours.intervals[0], peer.ci.iloc[2], rtol=1e-6)


@pytest.mark.compiled
@pytest.mark.parametrize(("method", "row"), [("ar_naive", 0), ("ar_rbc", 2)])
def test_the_ends_of_an_ar_set_are_where_the_peers_sharp_interval_meets_zero(method, row):
    y, x, t, extras = samples.with_extras(2, n=3000, clusters=60)
    ((lower, upper),) = simstudy.estimate(y, x, t, method=method, **extras).intervals
    z, cluster, weights = extras.values()
    for c in (lower, upper):
        ends = rdrobust(y - c * t, x, covs=z, cluster=cluster, weights=weights).ci.iloc[row]
        assert abs(ends).min() < 1e-6
