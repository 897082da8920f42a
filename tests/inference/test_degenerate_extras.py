"""Covariates and clusters that leave too little to estimate are refused, each for its reason."""

import numpy as np
import pytest

import simstudy
from tests import samples

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::UserWarning")]

METHODS = {"dm": {"b_y": 3, "b_t": 1}, "dm_rbc": {}, "dm_rdhonest": {"b_y": 3, "b_t": 1}}
FAULTS = {
    "tells the sides": lambda x, z: {"covariates": np.column_stack([z, z[:, 0] + (x >= 0)])},
    "determine the outcome": lambda x, z: {"y": z.sum(axis=1)},
    "t does not jump": lambda x, z: {"t": 1.0 * (x > 0.99)},
}


def columns(support="continuous", n=700):
    y, x, t, extras = samples.with_extras(0, support, n, 30)
    return {"y": y, "x": x, "t": t, **extras}


@pytest.mark.parametrize("h", [None, 0.2])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reason", FAULTS)
def test_at_any_bandwidth(reason, method, h):
    data = columns()
    data |= FAULTS[reason](data["x"], data["covariates"])
    with pytest.raises(simstudy.InputError, match=reason):
        simstudy.estimate(**data, method=method, h=h, **METHODS[method])


@pytest.mark.parametrize("method", METHODS)
def test_at_a_bandwidth_that_holds_one_cluster_or_few_rows(method):
    data, keys = columns(), {"method": method, "h": 0.2, **METHODS[method]}
    with pytest.raises(simstudy.InputError, match="only one cluster below the cutoff within"):
        simstudy.estimate(**data | {"clusters": np.floor(4 * data["x"])}, **keys)
    few = columns(n=40) | {"x": np.linspace(-1, 1, 40)}
    with pytest.raises(
        simstudy.InputError, match="holds 8 observations, too few to bear the covariates"
    ):
        simstudy.estimate(**few, **keys)


@pytest.mark.parametrize("h", [None, 0.3])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("support", ["continuous", "heaped"])
def test_a_collinear_covariate_changes_nothing(support, method, h):
    data, keys = columns(support), {"method": method, "h": h, **METHODS[method]}
    z = data["covariates"]
    found = simstudy.estimate(**data | {"covariates": np.column_stack([z, z @ [1, -1]])}, **keys)
    assert found.intervals[0] == pytest.approx(simstudy.estimate(**data, **keys).intervals[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("extra", ["covariates", "weights"])
def test_a_selector_whose_windows_are_all_empty_falls_back_on_the_least_bandwidth(extra):
    rng = np.random.default_rng(0)
    x = rng.integers(-4, 4, 500) + 0.5
    y, given = 0.1 * x + (x >= 0) + rng.normal(size=500), {extra: np.exp(rng.normal(size=500))}
    found = simstudy.estimate(y, x, method="rdrobust", **given)
    at_least = simstudy.estimate(y, x, method="rdrobust", h=1.5 + 1e-7, b=2.5 + 1e-7, **given)
    assert found.intervals[0] == pytest.approx(at_least.intervals[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_clusters_at_a_single_x_on_each_side():
    rng = np.random.default_rng(0)
    x, y, clusters = rng.integers(-4, 4, 500) + 0.5, rng.normal(size=500), np.arange(500) % 30
    found = simstudy.estimate(y, x, method="conventional", order=0, h=1, clusters=clusters)
    assert found.estimate == pytest.approx(y[x == 0.5].mean() - y[x == -0.5].mean())
