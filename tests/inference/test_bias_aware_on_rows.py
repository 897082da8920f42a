"""Bias-aware sets with covariates, clusters and weights, against dense formulas."""

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy.inference.bandwidths.working import working_variances
from simstudy.methods.bias_aware import BiasAware
from tests import dense, samples

POWERS = {"cr0": 0, "cr1": 0, "cr2": 0.5, "cr3": 1, "cr2_bm": 0.5}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def weights_without_covariates(x, omega, h, **fit):
    inside, a, _, _ = dense.joint_fit(x, np.empty((x.size, 0)), omega, h, **fit)
    weights = np.zeros(x.size)
    weights[inside] = a
    return weights


def dense_test(m, x, extras, h, bound, vce, **fit):
    """The centre, half-length, se and degrees of freedom for the jump in m."""
    z, cluster, omega = extras.values()
    inside, a, hat, to_gamma = dense.joint_fit(x, z, omega, h, **fit)
    bias = bound * dense.worst_case_bias(a, x[inside], fit["order"])
    degrees = np.inf
    if cluster is None:
        residuals = dense.neighbour_residuals(m - z @ to_gamma @ m[inside], x)
        se = np.linalg.norm(a * residuals[inside])
    else:
        scores = dense.clustered(a, hat, cluster[inside], POWERS[vce])
        se = np.linalg.norm(scores @ m[inside])
        if vce == "cr1":
            groups, rows = scores.shape
            se *= np.sqrt(groups / (groups - 1) * (rows - 1) / (rows - hat.trace()))
        if vce == "cr2_bm":
            square = scores @ scores.T
            degrees = square.trace() ** 2 / (square @ square).trace()
    law, r = stats.norm if degrees == np.inf else stats.t(degrees), bias / se
    kappa = optimize.brentq(lambda k: law.cdf(k - r) - law.cdf(-k - r) - 0.95, 0, 1e4)
    return a @ m[inside], kappa * se, se, degrees


@pytest.mark.parametrize("vce", [None, *POWERS])
@pytest.mark.parametrize("case", range(6))
def test_the_test_at_a_given_bandwidth(case, vce):
    y, x, t, extras = samples.with_extras(case, samples.SUPPORTS[case % 3], 250)
    fit = {"kernel": list(dense.KERNELS)[case // 2], "order": 1 + case % 2, "deriv": case % 2}
    if case == 4:  # nested in x, with a dummy that one cluster alone determines
        extras["clusters"] = np.floor(x * 6.3 + 0.4)
        extras["covariates"] = np.column_stack([extras["covariates"], extras["clusters"] == 2])
    if vce is None:
        extras["clusters"] = None
    method = BiasAware("ar", 2, 0.5, h=0.75, vce=vce, **fit)
    found = samples.at(samples.procedure(method, y, x, t, **extras), -1.5)
    expected = dense_test(y + 1.5 * t, x, extras, 0.75, 2 + 1.5 * 0.5, vce, **fit)
    assert (found.centre, found.half_length, found.se, found.degrees) == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.parametrize("order", range(4))
def test_the_bias_bound_is_that_of_the_weights_with_the_covariates_unless_that_is_declined(order):
    y, x, _, extras = samples.with_extras(2, "discrete", 250)
    extras["covariates"] = np.column_stack([extras["covariates"], np.cos(9 * x)])
    inside, a, _, _ = dense.joint_fit(x, extras["covariates"], extras["weights"], 0.9, order=order)
    a0 = weights_without_covariates(x, extras["weights"], 0.9, order=order)
    keys = {"method": "bias_aware", "b_y": 2, "h": 0.9, "order": order, **extras}
    found, declined = (simstudy.estimate(y, x, **keys, joint_bias=one) for one in (None, False))
    exact = 2 * dense.worst_case_bias(a, x[inside], order)
    assert found.bias_bound == pytest.approx(exact, rel=1e-6 if order < 3 else 2e-5)
    assert declined.bias_bound == pytest.approx(2 * dense.bias(a0, x, order))


def test_clusters_switch_the_default_to_cr2_with_its_degrees_of_freedom():
    y, x, _, extras = samples.with_extras(7)
    result = simstudy.estimate(y, x, method="bias_aware", b_y=2, h=0.5, **extras)
    centre, half, _, degrees = dense_test(y, x, extras, 0.5, 2, "cr2_bm", order=1)
    assert result.intervals[0] == pytest.approx((centre - half, centre + half))
    assert result.details["degrees_of_freedom"] == pytest.approx(degrees)


def test_without_clusters_each_row_is_its_own():
    y, x, _ = samples.fuzzy(8, "discrete")
    ours = simstudy.estimate(y, x, method="bias_aware", b_y=0, h=0.5, vce="cr3")
    assert ours.se == pytest.approx(
        simstudy.estimate(y, x, method="conventional", h=0.5, vce="hc3").se
    )


@pytest.mark.parametrize("support", samples.SUPPORTS)
def test_nearly_equal_weights_give_nearly_the_plain_interval(support):
    y, x, _ = samples.fuzzy(9, support)
    options = {"method": "bias_aware", "kernel": "uniform", "h": abs(x).max() - 0.5}
    weighted = simstudy.estimate(y, x, weights=1 + 1e-9 * np.cos(np.arange(x.size)), **options)
    plain = simstudy.estimate(y, x, **options)
    assert weighted.intervals[0] == pytest.approx(plain.intervals[0], rel=1e-6)


@pytest.mark.compiled
@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("bound", [1, 8, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_is_that_of_brute_force_under_the_working_variance(seed, bound, deriv):
    y, x, t, extras = samples.with_extras(seed, ("continuous", "heaped")[seed % 2])
    cluster, omega = extras["clusters"], extras["weights"]
    method, c = BiasAware("ar", bound, bound, deriv=deriv, eta=0.1), 0.7
    procedure = samples.procedure(method, y, x, t, clusters=cluster, weights=omega)
    below, above, shared = [1, -2 * c, c * c] @ working_variances(procedure.block)[..., 0]

    def length_and_share(h):
        a = weights_without_covariates(x, omega, h, order=deriv + 1, deriv=deriv)
        pairs = (np.bincount(cluster, a) ** 2).sum() - a @ a
        se = np.sqrt(a**2 @ np.where(x < 0, below, above) + max(shared, 0) * pairs)
        bias = bound * (1 + c) * dense.bias(a, x, deriv + 1)
        return dense.cv(bias / se) * se, (a**2).max() / (a @ a)

    grid = np.geomspace(0.1, abs(x).max(), 200)
    lengths, shares = np.array([length_and_share(h) for h in grid]).T
    floor = grid[(shares < 0.1).argmax() if (shares < 0.1).any() else -1]
    chosen = samples.at(procedure, c).bandwidth
    if grid[lengths.argmin()] > 1.1 * floor:
        assert length_and_share(chosen)[0] < 1.001 * lengths.min()
    elif grid[lengths.argmin()] < floor / 1.1 and (shares < 0.1).any():
        assert length_and_share(chosen)[1] < 0.1 <= length_and_share(chosen / 1.001)[1]
        assert chosen < 1.001 * floor
    else:
        assert floor / 1.02 < chosen < 1.12 * floor


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize(("seed", "b_t"), [(0, 0.2), (1, 0.2), (2, 30), (3, 30)])
def test_the_whole_set_holds_the_values_that_its_test_keeps(seed, b_t):
    y, x, t, extras = samples.with_extras(seed, samples.SUPPORTS[seed % 2], 1200)
    result = simstudy.estimate(y, x, t, b_y=2, b_t=b_t, **extras)
    procedure = samples.procedure(BiasAware("ar", 2, b_t), y, x, t, **extras)
    values = 1.5 + np.tan(np.linspace(-1.57, 1.57, 301))
    assert [result.contains(c) for c in values] == list(samples.at(procedure, values).contains_zero)
    assert (result.length == np.inf) == (b_t == 30)


def test_rules_of_thumb_go_by_the_adjusted_outcome():
    y, x, t, extras = samples.with_extras(5)
    z, omega = extras["covariates"], extras["weights"]
    inside, _, _, to_gamma = dense.joint_fit(x, z, omega, 0.5)
    result = simstudy.estimate(y, x, t, method="dm", h=0.5, **extras)
    for name, column in (("b_y", y), ("b_t", t)):
        adjusted, largest = column - z @ to_gamma @ column[inside], 0
        for side in (x < 0, x >= 0):
            quartic = np.polynomial.Polynomial.fit(x[side], adjusted[side], 4, w=omega[side] ** 0.5)
            largest = max(largest, abs(quartic.deriv(2).linspace(5000)[1]).max())
        assert result.details[name] == pytest.approx(largest, rel=1e-6)
