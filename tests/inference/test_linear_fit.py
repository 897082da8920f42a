"""`Result.row_weights`, and what `analyze` derives from the same fit."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.config.catalog import Catalog, read_yaml
from tests import dense, samples

SHARP = [n for n, path in Catalog().files("method").items() if read_yaml(path)["kind"] == "sharp"]
KINKS = [(name, {"deriv": 1}) for name in ("bias_aware", "conventional", "rdrobust")]
OTHERS = [
    ("bias_aware", {"h": [0.4, 0.8]}),
    ("bias_aware", {"own_bandwidths": "sides", "deriv": 1}),
    ("ehw", {"order": 3, "separate": False, "h": 0.7}),
    ("plrd", {"h": 0.8, "seed": 2}),
    ("rdrobust", {"vce": "hc0"}),
]


@pytest.mark.parametrize("support", ["discrete", "heaped"])
@pytest.mark.parametrize(
    ("method", "options"), [*((n, {}) for n in SHARP), *KINKS, *OTHERS], ids=str
)
def test_the_weights_give_the_estimate(method, options, support):
    y, x, _ = samples.fuzzy(1, support, 250)
    result = simstudy.estimate(y + 5, x + 2, cutoff=2, method=method, **options)
    assert result.row_weights @ (y + 5) == pytest.approx(result.estimate, rel=1e-8)


def test_dropped_rows_get_no_weight_and_later_changes_to_the_data_none_either():
    y, x, _ = samples.fuzzy(2, n=200)
    expected = simstudy.estimate(y[2:], x[2:], method="optimized").row_weights
    y[0] = x[1] = np.nan
    with pytest.warns(UserWarning, match="Dropped 2"):
        result = simstudy.estimate(y, x, method="optimized")
    complete = simstudy.estimate(y[2:], x[2:], method="optimized")
    y[:], x[:] = y[::-1] ** 3, x[::-1].copy()
    np.testing.assert_array_equal(result.row_weights, [0, 0, *expected])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(complete)).row_weights, expected)


def analyzed(call, columns, *keys):
    pd.DataFrame(dict(zip("yxt", columns, strict=False))).to_parquet("d.parquet")
    printed = call("analyze", "data=d.parquet", "y=y", "x=x", "cutoff=0", "format=json", *keys)
    return json.loads(printed.out)


def test_rdrobust_has_the_corrected_weights(call):
    y, x, _ = samples.fuzzy(3)
    result = simstudy.estimate(y, x, method="rdrobust")
    plain = dense.weights(x, result.bandwidth)
    curvature = dense.weights(x, result.details["b"], order=2, deriv=2) / 2 * np.sign(x)
    exposure = np.where(x < 0, plain @ (x * x * (x < 0)), plain @ (x * x * (x >= 0)))
    w = plain - exposure * curvature
    np.testing.assert_allclose(result.row_weights, w, atol=1e-10)
    found = analyzed(call, (y, x), "method=rdrobust")
    assert found["effective_n"] == pytest.approx(abs(w).sum() ** 2 / (w @ w))


@pytest.mark.parametrize("keys", [["h=0.3", "h_t=[0.9,0.6]"], ["own_bandwidths=both"]])
@pytest.mark.compiled
def test_the_treatment_has_its_own_weights_and_the_result_holds_those_of_y(call, keys):
    y, x, t = samples.fuzzy(4)
    found = analyzed(call, (y, x, t), "t=t", "method=dm", *keys)
    for_y, for_t = (dense.weights(x, found["bandwidths"][i : i + 2]) for i in (0, 2))
    assert found["first_stage"] == pytest.approx(for_t @ t)
    se = np.linalg.norm(for_t * dense.neighbour_residuals(t, x))
    assert found["first_stage_se"] == pytest.approx(se)
    h, h_t = found["bandwidths"][:2], found["bandwidths"][2:]
    np.testing.assert_allclose(
        simstudy.estimate(y, x, t, h=h, h_t=h_t).row_weights, for_y, atol=1e-10
    )


@pytest.mark.parametrize("vce", ["hc0", "hc1"])
def test_a_fit_that_leaves_no_residual_gives_no_interval(vce):
    x = np.outer([-1, 1], [0.1, 0.2, 0.3, 0.8, 0.9]).ravel()
    y = np.random.default_rng(0).normal(size=x.size)
    with pytest.raises(simstudy.InputError):
        simstudy.estimate(y, x, method="rdrobust", vce=vce, h=0.35)


@pytest.mark.parametrize("method", ["dm", "dm_rbc"])
def test_a_treatment_that_is_constant_in_the_window_gives_no_ratio(method):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 500)
    t = np.where(abs(x) < 0.7, 1.0, rng.random(500) < 0.5)
    bounds = {"b_y": 1, "b_t": 1} if method == "dm" else {}
    with pytest.raises(simstudy.InputError, match="t does not jump"):
        simstudy.estimate(rng.normal(size=500), x, t, method=method, h=0.5, **bounds)
