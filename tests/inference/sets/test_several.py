"""Differences between groups and the joint test of balance, against the manual's formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy
from tests import dense, samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROLES = {"y": "y", "x": "x", "cutoff": 0}


@pytest.mark.parametrize("counts", [(5, 60), (60, 5)], ids=str)
def test_a_difference_has_the_smaller_degrees_of_freedom(counts):
    y, x, _ = samples.fuzzy(0, n=1200)
    group, row = np.arange(x.size) % 2, np.arange(x.size) // 2
    table = {"y": y, "x": x, "g": group, "c": 100 * group + row % np.take(counts, group)}
    keys = {"method": "bias_aware", "b_y": 1, "h": 0.6}
    found = simstudy.analyze(table, **ROLES, by="g", clusters="c", **keys)
    (first, second), row = found.results, found.to_frame().iloc[1]
    few, many = sorted(one.details["degrees_of_freedom"] for one in found.results)
    assert few < 5 < 30 < many

    se, bias = np.hypot(first.se, second.se), first.bias_bound + second.bias_bound
    centre, law = second.estimate - first.estimate, stats.t(few, bias, se)
    assert (row.difference_lower + row.difference_upper) / 2 == pytest.approx(centre)
    margin = row.difference_upper - centre
    assert law.sf(margin) + law.cdf(-margin) == pytest.approx(0.05)
    assert row.difference_p_value == pytest.approx(law.sf(abs(centre)) + law.cdf(-abs(centre)))


@pytest.mark.parametrize(("sign", "share"), [(1, 0), (-1, 2)])
@pytest.mark.compiled
def test_fuzzy_groups_with_the_same_noise_or_its_opposite(sign, share):
    """The second group's effect is 3 + sign·θ, and its first stage is the first's, reversed."""
    y, x, t = samples.fuzzy(1, n=4000, first_stage=0.7)
    first = pd.DataFrame({"y": y, "x": x, "t": t, "c": np.arange(x.size) % 80, "g": 0})
    second = first.assign(y=-sign * y - 3 * t, t=1 - t, g=1)
    keys = {"t": "t", "method": "dm", "b_y": 0, "b_t": 0, "h": 0.8, "by": "g", "clusters": "c"}
    row = simstudy.analyze(pd.concat([first, second]), **ROLES, **keys).to_frame().iloc[1]
    assert row.difference_se == pytest.approx(share * row.se, abs=1e-6)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize(("method", "size"), [("conventional", 1), ("bias_aware", 3)])
def test_the_joint_test_is_hotelling_s_at_the_most_favourable_biases(method, size, clustered):
    rng = np.random.default_rng(2)
    x, common = rng.uniform(-1, 1, 400), rng.normal(size=400)
    unit = rng.integers(25, size=400) if clustered else np.arange(400)
    jumps = {"a": 0.9 * size, "b": -0.5 * size, "c": 0.0}
    z = {name: common + rng.normal(size=400) + jump * (x >= 0) for name, jump in jumps.items()}
    z["c"][unit % 3 == 0] = np.nan  # so that it has the fewest units
    keys = {"method": method, "h": 0.4}

    figures, scores, units = [], [], []
    for values in z.values():
        known = ~np.isnan(values)
        v, at, own = values[known], x[known], unit[known]
        alone = simstudy.estimate(v, at, clusters=own if clustered else None, **keys)
        figures.append((alone.estimate, alone.se, np.nan_to_num(alone.bias_bound)))
        w, e = dense.weights(at, 0.4), np.zeros(v.size)
        for side in ((at > -0.4) & (at < 0), (at >= 0) & (at < 0.4)):
            e[side] = v[side] - np.polyval(np.polyfit(at[side], v[side], 2), at[side])
        scores.append(np.bincount(own, w * e, 400))
        units.append((w @ w) ** 2 / np.sum(np.bincount(own, w**2) ** 2))
    (estimate, se, bias), m = np.transpose(figures), min(units)
    scores = scores * (se / np.linalg.norm(scores, axis=1))[:, None]
    precision = np.linalg.inv(scores @ scores.T)

    def wald(shares):
        rest = estimate - shares * bias
        return rest @ precision @ rest

    least = optimize.minimize(wald, np.zeros(3), bounds=[(-1, 1)] * 3).fun
    expected = stats.f.sf(least * (m - 3) / (3 * (m - 1)), 3, m - 3)
    keys |= {"x": "x", "cutoff": 0, "balance": list(z), "clusters": "unit" if clustered else None}
    check = simstudy.analyze({"x": x, "unit": unit, **z}, **keys).checks["balance"]
    assert 1e-6 < expected < 0.9
    assert check.to_frame().joint_p_value[0] == pytest.approx(expected, rel=1e-4)
