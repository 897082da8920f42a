from itertools import product

import numpy as np
import pytest
from scipy import linalg, stats
from statsmodels.api import OLS

import simstudy
from tests import dense, samples

SPECIFICATIONS = [(0, np.inf, True), (1, 0.5, True), (2, np.inf, True), (4, 0.8, False)]


def regression(order, h, separate, n=150):
    y, x, _ = samples.fuzzy(1, "discrete", n)
    inside = abs(x) <= h
    powers, above = np.vander(x[inside], order + 1, increasing=True), (x[inside] >= 0)[:, None]
    design = np.hstack([powers * above if separate else above, powers])

    def ours(method):
        return simstudy.estimate(y, x, method=method, order=order, h=h, separate=separate)

    return y[inside], np.unique(x[inside], return_inverse=True)[1], design, ours


@pytest.mark.parametrize("specification", SPECIFICATIONS)
def test_ehw_and_crv_equal_statsmodels(specification):
    y, groups, design, ours = regression(*specification)
    model = OLS(y, design)
    peers = {
        "ehw": model.fit(cov_type="HC1"),
        "crv": model.fit(cov_type="cluster", cov_kwds={"groups": groups}),
    }
    for method, peer in peers.items():
        assert ours(method).intervals[0] == pytest.approx(tuple(peer.conf_int()[0]), rel=1e-8)


@pytest.mark.parametrize("specification", SPECIFICATIONS)
def test_clustered_errors_equal_the_matrix_formulas(specification):
    y, groups, design, ours = regression(*specification)
    weights, (n, k), clusters = np.linalg.pinv(design)[0], design.shape, groups.max() + 1
    annihilator = np.eye(n) - design @ np.linalg.pinv(design)
    plain, adjusted = np.zeros((2, n, clusters))
    for g in range(clusters):
        rows = groups == g
        plain[rows, g] = weights[rows]
        adjusted[rows, g] = (
            linalg.inv(linalg.sqrtm(annihilator[np.ix_(rows, rows)]).real) @ weights[rows]
        )
    stata = clusters / (clusters - 1) * (n - 1) / (n - k)
    se = np.linalg.norm(y @ annihilator @ adjusted)
    eigenvalues = np.linalg.eigvalsh(adjusted.T @ annihilator @ adjusted)
    degrees = eigenvalues.sum() ** 2 / (eigenvalues**2).sum()
    assert ours("crv").se == pytest.approx(np.sqrt(stata) * np.linalg.norm(y @ annihilator @ plain))
    assert ours("crv2").se == pytest.approx(se)
    assert ours("crv_bm").details["degrees_of_freedom"] == pytest.approx(degrees)
    assert ours("crv_bm").length == pytest.approx(2 * se * stats.t.ppf(0.975, degrees))


@pytest.mark.parametrize("specification", SPECIFICATIONS)
def test_bme_equals_the_union_over_influence_functions(specification):
    y, groups, design, ours = regression(*specification, n=70)  # some points have one observation
    members = groups[:, None] == np.arange(groups.max() + 1)
    averages, solve = members / members.sum(axis=0), np.linalg.pinv(design)
    residuals, at_points = y - design @ solve @ y, averages.T @ design
    misfits = averages * (y - (y @ averages)[groups])[:, None] - (solve * residuals).T @ at_points.T
    ends, above = [], at_points[:, 0] > 0.5
    for p, q, s, r in product(np.flatnonzero(~above), np.flatnonzero(above), (-1, 1), (-1, 1)):
        influence = solve[0] * residuals + s * misfits[:, p] + r * misfits[:, q]
        centre = solve[0] @ y + residuals @ (s * averages[:, p] + r * averages[:, q])
        margin = stats.norm.ppf(0.975) * influence.std(ddof=1) * np.sqrt(y.size)
        ends += [centre - margin, centre + margin]
    assert ours("bme").intervals[0] == pytest.approx((min(ends), max(ends)))


def test_bsd_takes_the_shortest_window():
    y, x, _ = samples.fuzzy(2, "discrete")
    variances = dense.neighbour_residuals(y, x, 3, linear=False) ** 2
    windows = dense.candidates(x, 1, "uniform", 0)
    h = min(
        windows, key=lambda h: dense.half_length(x, dense.pooled(variances, x), 3, h, "uniform")
    )
    result = simstudy.estimate(y, x, method="bsd", b_y=3)
    assert result.bandwidth == h
    assert result.length == pytest.approx(2 * dense.half_length(x, variances, 3, h, "uniform"))


@pytest.mark.parametrize(
    ("support", "options", "message"),
    [
        *[
            ("discrete", {"method": m, "h": 0.17}, "saturated")
            for m in ("crv", "crv2", "crv_bm", "bme")
        ],
        ("lopsided", {"method": "ehw", "h": 0.05}, "empty"),
        ("discrete", {"method": "ehw", "h": 0.17, "order": 2}, "Too few distinct x"),
        ("continuous", {"method": "bme"}, "continuous"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(support, options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.estimate(*samples.fuzzy(3, support)[:2], **options)


def test_a_saturated_fit_is_a_counted_failure_in_a_study(tmp_path):
    fields = {"cef": "sin", "g_plus": 2, "g_minus": 2, "n": 100}
    result = simstudy.run("sincos", ["ehw", "crv"], fields=fields, reps=5, n_jobs=1, out=tmp_path)
    assert list(result.summary.failures) == [0, 5]
