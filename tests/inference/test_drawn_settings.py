"""Seeded mixtures of supports, units and settings, against dense formulas and the peer."""

import numpy as np
import pytest
from rdrobust import rdrobust

import simstudy
from simstudy.methods.bias_aware import BiasAware
from tests import dense, samples

pytestmark = pytest.mark.compiled


def drawn(seed):
    """y, x and t, the settings of a local polynomial, and the unit of x."""
    rng, support = np.random.default_rng(seed), samples.SUPPORTS[seed % len(samples.SUPPORTS)]
    y, x, t = samples.fuzzy(seed, support, int(rng.integers(150, 400)))
    order = int(rng.choice([0, 1, 1, 2] if support != "donut" else [0, 1]))
    local = {"kernel": str(rng.choice(list(dense.KERNELS))), "order": order}
    unit = 10.0 ** rng.integers(-3, 4)
    return rng, (y + 100, unit * x, t), local | {"deriv": int(rng.integers(order + 1))}, unit


@pytest.mark.parametrize("seed", range(30))
def test_the_bias_aware_test_and_ratio_are_nr_s_at_a_nearly_shortest_bandwidth(seed):
    rng, (y, x, t), local, unit = drawn(seed)
    b_y, b_t = rng.exponential(3, (2, 2)) / unit ** (local["order"] + 1)
    variance = str(rng.choice(["pooled", "pointwise"]))
    method = BiasAware("ar", tuple(b_y), tuple(b_t), eta=1, search_variance=variance, **local)
    procedure = samples.procedure(method, y, x, t, alpha=0.1)
    e_y, e_t = (dense.neighbour_residuals(m, x) for m in (y, t))

    def half_lengths(each_h, c, variances):
        w = np.array([dense.weights(x, h, **local) for h in each_h])
        bounds, se = np.where(x < 0, *(b_y + abs(c) * b_t)), np.sqrt(w**2 @ variances)
        return se * dense.cv([dense.bias(one * bounds, x, local["order"]) for one in w] / se, 0.1)

    def weights_for(c):
        found, variances = samples.at(procedure, c), (e_y - c * e_t) ** 2
        w = dense.weights(x, found.bandwidth, **local)
        assert found.centre == pytest.approx(w @ (y - c * t), abs=1e-6 * found.se)
        assert found.up == pytest.approx(half_lengths([found.bandwidth], c, variances)[0], 1e-6)
        return w, found, dense.pooled(variances, x) if variance == "pooled" else variances

    _, found, variances = weights_for(c := rng.normal(0, 2))
    grid = dense.candidates(x, local["order"], local["kernel"], 7 if seed % 5 == 1 else 0)
    lengths = half_lengths([found.bandwidth, *grid], c, variances)
    assert lengths[0] <= 1.001 * lengths.min()

    (ratio,), (first_stage,) = procedure.preliminary()
    assert ratio * first_stage == pytest.approx(weights_for(0.0)[0] @ y, rel=1e-6)
    (w, found, _), interval = weights_for(ratio), procedure.ratio().single()
    expected = (w @ y) / (w @ t), found.up / abs(first_stage)
    assert (interval.centre, interval.up) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_long_sides_give_the_dense_weights_at_a_nearly_shortest_bandwidth(seed):
    _, _, local, _ = drawn(seed)
    y, x, _ = samples.fuzzy(seed, "continuous", 9000 + 97 * seed)
    y, order = np.cos(99 * x) + y, local["order"]
    result = simstudy.estimate(y, x, method="bias_aware", b_y=20, **local)
    w = dense.weights(x, result.bandwidth, **local)
    assert (result.estimate, result.bias_bound) == pytest.approx(
        (w @ y, 20 * dense.bias(w, x, order))
    )

    y, x = y[np.argsort(x)], np.sort(x)
    pieces = (slice(max(at - 9, 0), at + 109) for at in range(0, x.size, 100))
    near = np.flatnonzero(abs(x) < 0.25)
    residuals = np.zeros(x.size)
    for piece in pieces:
        if piece.stop > near[0] and piece.start < near[-1]:
            residuals[piece][9:-9] = dense.neighbour_residuals(y[piece], x[piece])[9:-9]
    variances = dense.pooled(residuals**2, x)
    tried = result.bandwidth * np.array([1, 0.5, 0.8, 0.9, 0.95, 1.05, 1.1, 1.25, 2])
    lengths = [dense.half_length(x, variances, 20, h, **local) for h in tried[tried <= 1]]
    assert lengths[0] <= 1.001 * min(lengths)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [seed for seed in range(30) if seed % 5 in (0, 2)])
def test_plug_in_intervals_match_the_peer(seed):
    rng, (y, x, t), local, _ = drawn(seed)
    keys = {"vce": str(rng.choice(["nn", "hc1"])), "bwselect": str(rng.choice(["mserd", "cerrd"]))}
    theirs = {"kernel": local["kernel"], "p": local["order"], "deriv": local["deriv"]}
    peer = rdrobust(y, x, fuzzy=t, level=90, **theirs, **keys)
    for method, row in (("dm_naive", 0), ("dm_rbc", 2)):
        ours = simstudy.estimate(y, x, t, method=method, alpha=0.1, **local, **keys)
        assert ours.intervals[0] == pytest.approx(peer.ci.iloc[row], abs=1e-5 * ours.length)
