"""Where t does not jump, no method divides by the rounding that is left."""

import numpy as np
import pytest

import simstudy

METHODS = {
    "dm": ("dm", {"h": 0.3}),
    "dm searched": ("dm", {"b_y": 200, "b_t": 200}),
    "dm cubic": ("dm", {"h": 0.3, "order": 3}),
    "dm clustered": ("dm", {"h": 0.3, "vce": "cr1"}),
    "dm_naive": ("dm_naive", {"h": 0.3}),
    "dm_rbc": ("dm_rbc", {"h": 0.3, "vce": "hc2"}),
    "dm_rdhonest": ("dm_rdhonest", {"h": 0.3}),
}


def flat_near_the_cutoff(rng, level: float = 1.0):
    x = rng.uniform(-1, 1, 500)
    t = np.where(abs(x) < 0.7, level, rng.random(x.size))
    return simstudy.Sample(x + rng.normal(size=x.size), x, t), 1.0


@pytest.mark.filterwarnings("ignore:.*failed on")
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.compiled
def test_a_study_counts_it_as_a_failure_and_ar_goes_on(tmp_path, name):
    method, settings = METHODS[name]
    methods = [method] if method == "dm_rdhonest" else [method, method.replace("dm", "ar")]
    keys = {"fields": {"level": [1.0, 0.3]}, "settings": settings, "reps": 10, "n_jobs": 1}
    rows = simstudy.run(flat_near_the_cutoff, methods, out=tmp_path, **keys).replicates
    assert rows.estimate.isna().all()
    assert rows.se.isna().all()
    assert rows.query("method == @method").error.str.contains("t does not jump").all()
    assert rows.query("method != @method").covered.notna().all()


@pytest.mark.parametrize("method", ["dm", "dm_skew", "dm_rbc", "dm_naive", "dm_rdhonest"])
@pytest.mark.parametrize("extras", [["clusters"], ["covariates"], ["clusters", "covariates"]])
def test_nor_with_clusters_or_covariates(method, extras):
    for seed, level in enumerate([1.0, 0.3] * 3):
        rng = np.random.default_rng(seed)
        sample, _ = flat_near_the_cutoff(rng, level)
        columns = {"clusters": rng.integers(40, size=500), "covariates": rng.normal(size=500)}
        keys = {name: columns[name] for name in extras}
        with pytest.raises(simstudy.InputError, match="t does not jump"):
            simstudy.estimate(sample.y, sample.x, sample.t, method=method, h=0.5, **keys)


def test_shares_that_tie_exactly_are_no_first_stage():
    """2·6/24 - 8/32 = 2·12/36 - 15/36, which floating point misses by 2e-16."""
    cells = [(-2, 15, 36), (-1, 12, 36), (1, 6, 24), (2, 8, 32)]
    x = np.concatenate([np.full(rows, at / 15) for at, _, rows in cells])
    t = np.concatenate([np.arange(rows) < ones for _, ones, rows in cells])
    y = np.random.default_rng(0).normal(size=x.size)
    for method in ("dm_naive", "dm"):
        bounds = {"b_y": 1, "b_t": 1} if method == "dm" else {}
        with pytest.raises(simstudy.InputError, match="t does not jump"):
            simstudy.estimate(y, x, t, method=method, h=0.16, **bounds)


@pytest.mark.parametrize("method", ["dm", "dm_rbc", "dm_rdhonest"])
def test_a_small_jump_in_a_large_t_is_a_first_stage(method):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 800)
    t = (x >= 0) + 0.1 * rng.normal(size=x.size)
    y = 2 * t + rng.normal(size=x.size)
    plain, lifted = (simstudy.estimate(y, x, t + level, method=method, h=0.5) for level in (0, 1e9))
    assert lifted.estimate == pytest.approx(plain.estimate, rel=1e-3)
