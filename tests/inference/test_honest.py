"""rdhonest against the R package RDHonest, and against dense formulas.

`clustered_rdhonest.csv` holds what RDHonest (commit 2625133) gives on the made-up `clustered.csv`.
"""

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests import dense, samples

DATA = pd.read_csv(samples.DATA / "clustered.csv")
REFERENCE = pd.read_csv(samples.DATA / "clustered_rdhonest.csv")
GIVEN = {"t0": "T0", "b_y": "M_y_given", "b_t": "M_t_given", "h": "h_given"}

pytestmark = pytest.mark.filterwarnings("ignore:With unequal weights")


@pytest.mark.compiled
@pytest.mark.parametrize("number", range(22))
def test_it_matches_the_r_package(number):
    row = REFERENCE.iloc[number].dropna()
    options = {ours: row[theirs] for ours, theirs in GIVEN.items() if theirs in row}
    options |= {"method": "rdhonest", "kernel": row.kernel, "criterion": row.criterion.lower()}
    if "covariates" in row:
        options["covariates"] = DATA[row.covariates.split("+")]
    if "cluster" in row:
        options["clusters"] = DATA.cluster  # which switches the variance
    elif row.se_method == "EHW":
        options["vce"] = "hc0"
    if "weights" in row:
        options["weights"] = DATA.weight
    if row.design == "fuzzy":
        options |= {"t": DATA.t, "method": "dm_rdhonest"}
    ours = simstudy.estimate(DATA.y, DATA.x, **options)

    found = dict(zip(("lower", "upper"), ours.intervals[0], strict=True))
    found |= {name: getattr(ours, name) for name in ("estimate", "se", "bandwidth", "p_value")}
    found |= {"max_bias": ours.bias_bound, "M_y": ours.details["b_y"]}
    if row.design == "fuzzy":
        found |= {"M_t": ours.details["b_t"], "first_stage": ours.row_weights @ DATA.t}
    assert found == pytest.approx(row[list(found)].to_dict(), rel=1e-5)


@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("support", ["continuous", "heaped", "lopsided"])
def test_neighbours_come_from_inside_the_window(support, kernel):
    y, x, _ = samples.fuzzy(1, support, 200)
    w, inside = dense.weights(x, 0.45, kernel), dense.KERNELS[kernel](x / 0.45) > 0
    residuals = dense.neighbour_residuals(y[inside], x[inside], 3, linear=False)
    result = simstudy.estimate(y, x, method="rdhonest", h=0.45, b_y=2, kernel=kernel)
    expected = w @ y, np.linalg.norm(w[inside] * residuals), 2 * dense.bias(w, x)
    assert (result.estimate, result.se, result.bias_bound) == pytest.approx(expected, rel=1e-9)


@pytest.mark.compiled
@pytest.mark.parametrize("criterion", ["mse", "flci"])
@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("support", ["continuous", "discrete", "heaped"])
def test_clusters_of_one_row_leave_the_bandwidth_as_it_is(support, kernel, criterion):
    y, x, _ = samples.fuzzy(3, support)
    options = {
        "method": "rdhonest",
        "b_y": 4,
        "kernel": kernel,
        "criterion": criterion,
        "vce": "hc0",
    }
    plain = simstudy.estimate(y, x, **options)
    on_rows = simstudy.estimate(y, x, clusters=np.arange(x.size), **options)
    assert (on_rows.bandwidth, on_rows.se) == pytest.approx((plain.bandwidth, plain.se), rel=1e-4)
