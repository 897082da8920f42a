"""The kernels for clustered rows give what the general path does, or leave a sample to it."""

from itertools import product

import numpy as np
import pytest

from simstudy.engine.contracts import Context
from simstudy.errors import InputError
from simstudy.inference.bias_aware_on_rows import OnRows, Steps
from simstudy.inference.fused import procedures
from simstudy.inference.plug_in import PlugInProcedure
from simstudy.inference.sample.checked import Sample, altered
from simstudy.methods.bias_aware import BiasAware
from simstudy.methods.plug_in import PlugIn

pytestmark = pytest.mark.compiled

CONTEXT = Context(0.05, np.random.default_rng)
POLYNOMIALS = [{}, {"kernel": "uniform"}, {"deriv": 1}, {"order": 2, "kernel": "epanechnikov"}]


def drawn(seed, n=700, clusters=30):
    """With ties, weights and two covariates, or without each, by the seed."""
    rng = np.random.default_rng(seed)
    x, z, g = rng.uniform(-1, 1, n), rng.normal(3, 1, (n, 2)), rng.integers(clusters, size=n)
    x = (np.floor(20 * x) + 0.5) / 20 if seed & 1 else x
    t = 1.0 * (rng.random(n) < 0.25 + 0.5 * (x >= 0))
    y = 5 + t + np.sin(2 * x) + z @ [1, -1] + rng.normal(size=clusters)[g] + rng.normal(size=n)
    weights = rng.lognormal(0, 0.5, n) if seed & 2 else None
    return Sample(y, x, t, covariates=None if seed & 4 else z, clusters=g, weights=weights)


def figures(procedure):
    try:
        return np.array([procedure.test(0.0), procedure.test(0.7), procedure.ratio()])
    except InputError as error:
        return str(error)


def assert_alike(method, sample, general):
    fused = method.procedures(CONTEXT)(sample)
    assert type(fused) is not general
    settings = fused.settings._replace(steps=Steps()) if general is OnRows else fused.settings
    expected = figures(general(altered(sample), settings))
    found = figures(fused)
    assert found == (
        expected if isinstance(expected, str) else pytest.approx(expected, 1e-6, nan_ok=True)
    )


@pytest.mark.parametrize(("seed", "polynomial"), list(product(range(8), POLYNOMIALS)), ids=str)
def test_a_well_posed_sample_needs_only_the_kernels(seed, polynomial):
    sample, bias = drawn(seed), ("correct", "ignore", "undersmooth")[seed % 3]
    for method, general in (
        (BiasAware("ar", 3.0, 1.0, **polynomial), OnRows),
        (PlugIn("ar", bias, **polynomial), PlugInProcedure),
    ):
        assert_alike(method, sample, general)
    local = method.polynomial
    at = procedures.selected_bandwidths(sample, local, None)
    assert np.isfinite(procedures.jumps_at(sample, local, at, True).y)
    assert procedures.joint_fit(sample, local, 0.6).degrees > 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "fault", ["collinear", "sides", "nested", "few", "determined", "constant t"]
)
def test_any_other_gets_the_general_path_s_result_or_refusal(seed, fault):
    sample = drawn(seed, 60, 4) if fault == "few" else drawn(seed)
    x, z = sample.x, sample.covariates.T
    changes = {
        "collinear": {"covariates": [*z, z[0] - z[1]]},
        "sides": {"covariates": [*z, z[0] + (x >= 0)]},
        "nested": {"clusters": np.floor(4 * x)},
        "determined": {"y": z[0] + z[1]},
        "constant t": {"t": 1.0 * (x > 0.9)},
    }
    sample = altered(sample, **changes.get(fault, {}))
    for h in (None, 0.2):
        assert_alike(BiasAware("ar", 3.0, 1.0, h=h), sample, OnRows)
        assert_alike(PlugIn("ar", "correct", h), sample, PlugInProcedure)
