"""A study that cannot mean what its user thinks is refused, or gets a warning."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy

QUIET = {"n_jobs": 1, "progress": False}


def normal(rng, sd=1.0):
    return sd * rng.normal(size=10), 0.0


def mean(sample):
    return np.mean(sample)


def seeds_itself(rng, n=10):
    return np.random.default_rng(1).normal(size=n), 0.0


def seeds_an_rd_sample(rng):
    rng.random()  # it reads its stream, and then ignores it
    y, x = np.random.default_rng(1).normal(size=(2, 50))
    return simstudy.Sample(y, x), 0.0


@pytest.mark.parametrize(
    ("design", "method", "fields"),
    [(seeds_itself, mean, {"n": [5, 9]}), (seeds_an_rd_sample, "rdhonest", {})],
)
def test_a_design_that_seeds_itself_is_refused(tmp_path, design, method, fields):
    with pytest.raises(simstudy.InputError, match="same sample and gives the same results"):
        simstudy.run(design, method, fields=fields, reps=200, out=tmp_path / "o", **QUIET)
    assert not (tmp_path / "o").exists()


def rare(rng):
    return float(rng.random() < 0.005), 0.005


def random_test(sample, rng):
    keeps = rng.random() < 0.98
    return simstudy.Outcome(accepts=lambda value: keeps)


@pytest.mark.parametrize(
    ("design", "method", "options"),
    [
        (seeds_itself, mean, {"reps": 1}),
        (seeds_itself, random_test, {}),
        (normal, lambda sample: (-1, 1), {}),
        (normal, mean, {"fields": {"sd": [0, 1]}}),
        (rare, mean, {}),
    ],
    ids=["one replicate", "a random method", "a constant method", "no noise", "a rare event"],
)
@pytest.mark.filterwarnings("ignore:.*draws nothing")
def test_a_study_in_which_something_varies_runs(tmp_path, design, method, options):
    assert simstudy.run(design, {"m": method}, out=tmp_path, **QUIET, **options).finished


def test_a_design_that_ignores_its_stream_anywhere_gets_a_warning(tmp_path):
    shared = np.random.default_rng(1)

    def design(rng, source="own"):
        return (rng.spawn(1)[0] if source == "own" else shared).normal(size=3), 0.0

    with pytest.warns(UserWarning, match="draws nothing from `rng` at source=shared"):
        simstudy.run(design, mean, fields={"source": ["own", "shared"]}, out=tmp_path, **QUIET)


def typed(rng, scale=1, shape=(2,)):
    return rng.normal(size=shape).sum() + len(repr((scale, shape))), 0.0


def spelled(sample, value=None):
    """Its estimate shows its setting's type as well as its value."""
    return sample + sum(repr(value).encode())


@pytest.mark.parametrize(
    "value",
    [2.0, 2, True, (1, 2.0), [1.0, (2,)], {"a": (1,), 3: 2.0}, np.inf, "inf", np.arange(3.0)],
    ids=repr,
)
def test_replay_keeps_the_types_of_a_plugins_settings(tmp_path, value):
    fields = {"scale": [2.0, 3], "shape": (3, 1)}
    options = {"fields": fields, "settings": {"value": value}, "reps": 2, **QUIET}
    stored = simstudy.run(typed, spelled, out=tmp_path, **options).replicates
    for scenario in (0, 1):
        again = simstudy.replay(tmp_path, 1, scenario=scenario, dgp=typed, method=spelled)
        assert again.estimate[0] == stored.estimate[2 * scenario + 1]


def applied(sample, function=np.mean):
    return function(sample)


def test_replay_asks_for_a_setting_that_is_an_object(tmp_path):
    median = {"applied": functools.partial(applied, function=np.median)}
    settings = {"function": np.median}
    stored = simstudy.run(normal, applied, settings=settings, reps=2, out=tmp_path, **QUIET)
    with pytest.raises(simstudy.InputError, match=r"function of methods\.applied is an object"):
        simstudy.replay(tmp_path, 0, dgp=normal, method=applied)
    again = simstudy.replay(tmp_path, 0, dgp=normal, method=median)
    assert again.estimate[0] == stored.replicates.estimate[0]


def test_replay_says_when_it_does_not_give_the_stored_result(tmp_path):
    simstudy.run(normal, mean, reps=2, out=tmp_path, **QUIET)
    with pytest.warns(UserWarning, match="not the stored result of mean"):
        simstudy.replay(tmp_path, 0, dgp=normal, method={"mean": lambda sample: sample[0]})


SMALL = ["dgp=cct", "dgp.design=noise", "method=[rdrobust,bias_aware]", "reps=3", "n_jobs=1"]


def test_a_mistyped_compare_to_is_refused(call, tmp_path):
    assert "Did you mean 'rdrobust'" in call(*SMALL, "compare_to=rdrobst", status=2).err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("typed", "key"),
    [
        ("compare_to=plrd", "compare_to"),
        ("slurm.time=5", "slurm.time"),
        ("mcse=0.01", "mcse"),
        ("sets=true", "sets"),
        ("dgp=rot_bounds method=rot1 alpha=0.1", "alpha"),
        ("settings.b_t=1", "settings.b_t"),
        ("settings.eta=0.1 methods.bias_aware.eta=0.2", "settings.eta"),
        ("settings.h=0.5 settings.bwselect=cerrd", "settings.bwselect"),
        ("settings.h=0.5 methods.bias_aware.eta=0.2", "methods.bias_aware.eta"),
        ("dgp=cps_placebo dgp.n=100 method=bsd settings.b_y=1", "settings.b_y"),
        ("dgp=frd_discrete method=[ar_tc,dm_tc] compare_to=ar_tc", "compare_to"),
        ("dgp=frd_discrete method=ar_tc show=mean_length", "show=mean_length"),
        ("dgp=rot_bounds method=rot1 power=[1]", "power"),
    ],
)
def test_a_key_that_does_nothing_gets_a_warning(call, typed, key):
    base = SMALL[3:] if typed.startswith("dgp=") else SMALL
    printed = call(*base, *typed.split()).err
    assert f"Warning: {key} does nothing here" in printed
    assert printed.count("Warning") == 1


@pytest.mark.parametrize(
    "typed",
    [
        "dgp=cps_placebo dgp.n=100 method=bsd",  # its own compare_to and b_y were not typed
        "dgp=cct method=[rdrobust,bias_aware] compare_to=rdrobust settings.eta=0.1 power=[1]",
        "dgp=frd_discrete method=all settings.h=0.5 show=bias",
    ],
)
def test_keys_that_matter_or_were_not_typed_get_none(call, typed):
    assert "Warning" not in call(*SMALL[3:], *typed.split()).err


@pytest.mark.parametrize(("sd", "mcse"), [(1.0, 0.005), (200.0, 1.0)])
def test_a_target_error_bounds_that_of_a_plain_estimators_bias(tmp_path, sd, mcse):
    options = {"fields": {"sd": [sd / 10, sd]}, "mcse": mcse, "reps": 20_000, **QUIET}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        run = simstudy.run(normal, mean, out=tmp_path, **options)
    estimates = run.replicates.query("sd == @sd").estimate
    assert list(run.summary.reps) == [1000, len(estimates)]
    assert estimates.sem() <= mcse < estimates[:-1000].sem()
    pd.testing.assert_series_equal(pd.read_csv(tmp_path / "summary.csv").reps, run.summary.reps)


def test_each_method_has_a_stream_of_its_own(tmp_path):
    def first_draw(sample, rng):
        return rng.random()

    methods = {"sample": lambda sample: sample, "a": first_draw, "b": first_draw}
    run = simstudy.run(lambda rng: (rng.random(), 0.5), methods, reps=50, out=tmp_path, **QUIET)
    assert run.replicates.estimate.nunique() == 150
