"""Steps that several methods share."""

import time
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import shared, vectorized
from tests.studies import normal, study, words

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")


@shared
def noise(x, rng):
    return rng.normal(size=x.shape[:-1])


def first(x):
    return float(noise(x))


def second(x, rng, shift=0.0):
    rng.random(3)
    return float(noise(x)) + shift


@vectorized
def first_of_block(x):
    return noise(x)


@vectorized
def second_of_block(x):
    return noise(x) + 0.0


@vectorized
def normals(rng, size, n: int = 30):
    return rng.normal(size=(size, n)), 0.0


def estimates(run, columns="method"):
    return run.replicates.pivot(index="rep", columns=columns, values="estimate")


def test_a_step_runs_once_a_replicate(tmp_path):
    @shared
    def logged(x):
        with (tmp_path / "calls").open("a") as file:
            print(x[0], file=file)
        return x.mean()

    methods = {name: lambda x: logged(x) for name in "abc"}
    study(normal, methods, reps=60)
    assert pd.read_csv(tmp_path / "calls", header=None)[0].value_counts().mode()[0] == 1


@pytest.mark.parametrize("design", [normal, normals])
@pytest.mark.parametrize("methods", [(first, second), (first_of_block, second_of_block)])
def test_a_method_that_is_added_later_sees_the_same_draws(design, methods):
    study(design, methods[0], reps=25, out="a")
    found = estimates(study(design, list(methods), reps=43, out="a"))
    np.testing.assert_array_equal(*found.to_numpy().T)
    assert found.iloc[:, 0].nunique() == 43
    pd.testing.assert_frame_equal(found, estimates(study(design, list(methods), reps=43)))
    again = simstudy.replay("a", 31, dgp=design, method=methods[1])
    assert again.estimate[0] == found.iloc[31, 0]


def test_its_stream_is_neither_the_samples_nor_a_methods():
    methods = {"step": first, "own": lambda x, rng: rng.normal(), "sample": lambda x: x[0]}
    correlations = estimates(study(normal, methods, reps=400)).corr().to_numpy()
    assert abs(correlations - np.eye(3)).max() < 0.2


def test_two_steps_have_different_streams():
    @shared
    def other(x, rng):
        return rng.normal()

    found = estimates(study(normal, {"a": first, "b": lambda x: other(x)}, reps=20))
    assert (found.a != found.b).all()


@pytest.mark.usefixtures("_on_workers")
@pytest.mark.parametrize("keys", [{"n_jobs": 2}, {"n_jobs": 2, "backend": "dask"}])
def test_every_back_end_gives_the_same_draws(keys):
    methods = [first, second, first_of_block]
    here, there = (study(normal, methods, reps=45, **own) for own in ({}, keys))
    pd.testing.assert_frame_equal(here.replicates, there.replicates)


def test_swept_variants_share_it():
    found = estimates(study(normal, second, sweep={"shift": [0.0, 1.0]}, reps=20), "shift")
    np.testing.assert_allclose(found[1.0] - found[0.0], 1.0)


def test_other_arguments_give_another_result():
    @shared
    def power(x, k=1):
        return np.mean(x**k)

    methods = {
        "one": lambda x: power(x),
        "two": lambda x: power(x, k=2),
        "half": lambda x: power(x[:15]),
        "plain": lambda x: np.mean(x**2),
        "plain_half": lambda x: np.mean(x[:15]),
    }
    found = estimates(study(normal, methods, reps=10))
    assert found.two.equals(found.plain)
    assert found.half.equals(found.plain_half)
    assert (found.one != found.half).all()


def test_a_step_that_draws_from_the_global_generator_repeats():
    @shared
    def legacy(x):
        return np.random.normal()  # noqa: NPY002

    def before(x):
        np.random.normal()  # noqa: NPY002
        return legacy(x)

    def plain(x):
        return legacy(x)

    both, alone = study(normal, [before, plain], reps=12), study(normal, plain, reps=12)
    assert estimates(both).plain.equals(estimates(both).before)
    assert estimates(both).plain.equals(estimates(alone).plain)


def test_global_draws_after_a_step_are_fresh_and_the_same_whoever_ran_it():
    @shared
    def legacy(x):
        return np.random.normal()  # noqa: NPY002

    def after(x):
        draws = [(legacy(x), np.random.normal())[1] for _ in range(3)]  # noqa: NPY002
        assert len({legacy(x), *draws}) == 4
        return sum(draws)

    def first(x):
        return legacy(x)

    both, alone = study(normal, [first, after], reps=12), study(normal, after, reps=12)
    assert estimates(alone).after.nunique() == 12
    assert estimates(both).after.equals(estimates(alone).after)


def test_a_failed_step_fails_those_that_need_it_and_no_other():
    @shared
    def fit(x):
        if x[0] > 0:
            raise ValueError("no fit")
        if x[1] > 0:
            warnings.warn("a poor fit", stacklevel=1)
        return x.mean()

    methods = {"a": lambda x: fit(x), "b": lambda x: fit(x) + 1, "apart": lambda x: x[0]}
    run = study(normal, methods, reps=40)
    errors = run.replicates.pivot(index="rep", columns="method", values="error")
    assert errors.a.notna().equals(estimates(run).apart > 0)
    assert errors.a.equals(errors.b)
    assert errors.apart.isna().all()
    rates = run.summary.set_index("method").warning_rate
    assert rates.a == rates.b > 0 == rates.apart


def test_a_method_cannot_change_what_the_others_get():
    @shared
    def draws(x):
        return x * 2

    def vandal(x):
        draws(x)[:] = 0
        return 0.0

    with pytest.warns(UserWarning, match="read-only"):
        run = study(normal, {"vandal": vandal, "mean": lambda x: draws(x).mean()}, reps=10)
    assert (estimates(run)["mean"] != 0).all()


def test_it_is_timed_apart():
    @shared
    def slow(x):
        time.sleep(0.02)
        return x.mean()

    run = study(normal, {"a": lambda x: slow(x), "b": lambda x: slow(x)}, reps=8)
    seconds = run.timings.set_index("method").seconds
    assert seconds["slow (shared)"] >= 0.02
    assert seconds["slow (shared)"] > max(seconds.a, seconds.b)
    assert "The shared step slow takes a further" in words(run.table("seconds"))


def test_an_edit_of_the_step_is_an_edit_of_its_methods():
    def method_with(step):
        return {"m": lambda x: step(x)}

    study(normal, method_with(shared(lambda x: x.mean())), reps=5, out="a")
    with pytest.raises(simstudy.InputError, match="redo"):
        study(normal, method_with(shared(lambda x: x.max())), reps=9, out="a")


def test_check_accepts_methods_that_share_random_draws():
    assert simstudy.check(normal, [first, second, first_of_block]) is None


def test_outside_a_study_it_is_an_ordinary_function():
    x, rng = np.zeros(3), np.random.default_rng
    assert noise(x) != noise(x)
    assert noise(x, rng(1)) == rng(1).normal()
    with pytest.raises(simstudy.InputError, match="function of the sample"):
        shared(3)


@pytest.mark.parametrize(
    "difference",
    [
        lambda s: noise(s["a"]) - noise(s["b"]),
        lambda s: noise(s["a"][:3]) - noise(s["a"][3:]),
        lambda s: by_name(s, "a") - by_name(s, "b"),
    ],
)
@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_calls_with_other_arguments_are_independent(difference, kind):
    def groups(rng):
        return kind({"a": rng.normal(size=6), "b": rng.normal(size=6)}), 0.0

    methods = {"one": lambda s: float(difference(s)), "two": lambda s: float(difference(s))}
    found = estimates(study(groups, methods, reps=150))
    assert found.one.std() == pytest.approx(np.sqrt(2), rel=0.2)
    assert found.one.equals(found.two)


@shared
def by_name(sample, name, rng):
    return rng.normal()


def test_two_random_steps_of_one_name_are_refused():
    one, other = (shared(lambda x, rng: rng.normal()) for _ in range(2))
    with pytest.warns(UserWarning, match="Two shared steps are named"):
        study(normal, {"m": lambda x: one(x) - other(x)}, reps=3)


def test_arrays_within_a_result_are_protected_too():
    @dataclass
    class Fit:
        draws: list

    @shared
    def fit(x):
        return Fit([{"own": x.copy(), "series": pd.Series(x.copy())}])

    def vandal(x):
        fit(x).draws[0]["series"] -= 10
        fit(x).draws[0]["own"] -= 10

    methods = {"vandal": vandal, "sum": lambda x: sum(map(np.mean, fit(x).draws[0].values()))}
    with pytest.warns(UserWarning, match="read-only"):
        assert estimates(study(normal, methods, reps=5))["sum"].abs().max() < 2


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_a_sample_that_a_method_has_changed_gets_no_stale_result(kind):
    @shared
    def mean(sample):
        return sample["y"].mean()

    def shifted(sample):
        sample["y"] = sample["y"] + 10
        return mean(sample)

    def design(rng):
        return kind({"y": rng.normal(size=9)}), 0.0

    found = estimates(study(design, {"plain": lambda s: mean(s), "shifted": shifted}, reps=4))
    np.testing.assert_allclose(found.shifted - found.plain, 10)
