"""Vectorized plug-ins, against the same study one sample at a time, and against exact answers."""

import tracemalloc
import warnings
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scipy import stats

import simstudy
from simstudy import Sample, vectorized
from tests import studies
from tests.studies import study

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")

Ends = namedtuple("Ends", ["low", "high"])
Pair = namedtuple("Pair", ["x", "y"])


@vectorized
def normal(rng, size, n: int = 200, mean: float = 0.1):
    return rng.normal(mean, size=(size, n)), mean


@vectorized
def drawn_truths(rng, size, n: int = 200):
    mean = rng.normal(size=size)
    return mean[:, None] + rng.normal(size=(size, n)), mean


def ends(x, alpha=0.05):
    half = stats.norm.isf(alpha / 2) * x.std(axis=-1, ddof=1) / np.sqrt(x.shape[-1])
    return x.mean(axis=-1) - half, x.mean(axis=-1) + half


def t_test(x):
    return stats.ttest_1samp(x, 0.0, axis=-1)


@vectorized
def bootstrap(x, rng, alpha):
    picks = rng.integers(x.shape[1], size=(len(x), 19 * x.shape[1]))
    means = np.take_along_axis(x, picks, axis=1).reshape(len(x), 19, -1).mean(axis=2)
    return np.quantile(means, [alpha / 2, 1 - alpha / 2], axis=1)


def rows_of(run, method):
    rows = run.replicates[run.replicates.method == method].drop(columns="method")
    return rows.reset_index(drop=True)


def assert_same(rows, others, exact=True):
    frames = (one.dropna(axis=1, how="all").reset_index(drop=True) for one in (rows, others))
    pd.testing.assert_frame_equal(*frames, check_exact=exact, check_dtype=False, rtol=1e-12)


def assert_as_one_at_a_time(design, method, **keys):
    run = study(design, {"one": method, "block": vectorized(method)}, **{"reps": 230} | keys)
    assert_same(rows_of(run, "block"), rows_of(run, "one"), exact=False)
    return rows_of(run, "block")


def test_the_t_test_has_its_exact_size_and_power():
    run = study(normal, vectorized(t_test), fields={"n": 10, "mean": [0, 0.5]}, reps=40_000)
    critical, found = stats.t.isf(0.025, 9), run.summary
    power = stats.nct.sf(critical, 9, 0.5 * 10**0.5) + stats.nct.cdf(-critical, 9, 0.5 * 10**0.5)
    assert (abs(found.rejection_rate - [0.05, power]) < 3 * found.rejection_rate_mcse).all()
    assert (abs(found.coverage - 0.95) < 3 * found.coverage_mcse).all()


FORMS = {
    "a pair": ends,
    "a list": lambda x: list(ends(x)),
    "rows of ends": lambda x: np.array(ends(x)),
    "columns of ends": lambda x: np.stack(ends(x), axis=-1),
    "an estimate": lambda x: x.mean(axis=-1),
    "a named tuple": lambda x: Ends(*ends(x)),
    "a dict": lambda x: {"estimate": x.mean(-1), "se": x.std(-1), "most": x.max(-1), "steps": 3},
    "one end": lambda x: (ends(x)[0], np.inf),
    "a verdict": lambda x: {"reject": ends(x)[0] > 0},
    "a test of any value": lambda x: simstudy.Outcome(accepts=lambda c: ends(x)[1] > c + 0.1),
    "SciPy's test": t_test,
    "the truth": lambda x, truth: {"p_value": stats.norm.cdf(x.mean(-1) - truth)},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("design", [normal, drawn_truths, studies.normal], ids=lambda f: f.__name__)
def test_every_form_is_read_as_for_one_sample(design, form):
    assert assert_as_one_at_a_time(design, FORMS[form], power=[-0.1, 0.2]).error.isna().all()


def test_a_frame_has_a_row_for_each_replicate():
    def tidy(x):
        return pd.DataFrame(dict(zip(["conf.low", "conf.high"], ends(x), strict=True)))

    run = study(normal, {"tidy": vectorized(tidy), "ends": ends}, reps=50)
    assert_same(rows_of(run, "tidy"), rows_of(run, "ends"), exact=False)


@dataclass(frozen=True)
class Held:
    x: np.ndarray
    label: str = "common"


@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda x: (x, 2 * x), lambda sample: sample[1] - sample[0]),
        (lambda x: {"a": [x, x[..., :3]], "none": None}, lambda sample: sample["a"][0]),
        (lambda x: Pair(x, x.sum(-1)), lambda sample: sample.x),
        (Held, lambda sample: sample.x),
        (lambda x: Sample(x, x, covariates={"z": x}), lambda sample: sample.covariates[..., 0]),
    ],
)
@pytest.mark.parametrize("is_vectorized", [False, True])
def test_a_sample_keeps_its_structure(pack, unpack, is_vectorized):
    def one(rng):
        return pack(rng.normal(size=30)), 0.0

    def many(rng, size):
        return pack(rng.normal(size=(size, 30))), 0.0

    design = vectorized(many) if is_vectorized else one
    assert assert_as_one_at_a_time(design, lambda sample: ends(unpack(sample))).error.isna().all()


def test_frames_of_different_lengths_from_a_design_that_fills_its_array_again():
    held = np.empty(12)

    def design(rng):
        held[:] = rng.normal(size=12)
        return pd.DataFrame({"y": held[: rng.integers(10, 13)]}, copy=False), held.mean()

    rows = assert_as_one_at_a_time(design, lambda frame: ends(np.asarray(frame.y)))
    assert rows.error.isna().all()
    assert rows.truth.nunique() == len(rows)


def test_several_estimands_with_sweeps():
    @vectorized
    def two(rng, size, n: int = 40):
        shift = rng.normal(size=size)
        x = rng.normal(size=(size, n))
        return (x, 2 * x + shift[:, None]), {"fixed": 0.0, "drawn": shift, "absent": 1.0}

    def both(sample, level: float = 0.1):
        return {"fixed": ends(sample[0], level), "drawn": ends(sample[1], level)}

    rows = assert_as_one_at_a_time(two, both, fields={"n": [9, 40]}, sweep={"level": [0.1, 0.5]})
    fixed, drawn, absent = (rows[rows.estimand == name] for name in ("fixed", "drawn", "absent"))
    assert fixed.covered.tolist() == drawn.covered.tolist()
    assert absent.error.str.contains("no result for absent").all()


def test_packaged_designs_and_methods_are_partners_too():
    @vectorized
    def jump(rng, size):
        x, z, e = rng.uniform(-1, 1, (3, size, 300))
        labels = rng.integers(30, size=x.shape)
        return Sample((x >= 0) + z + e, x, covariates=z[..., None], clusters=labels), 1.0

    def again(sample):
        extras = {"covariates": sample.covariates, "clusters": sample.clusters}
        return simstudy.estimate(sample.y, sample.x, method="rdrobust", **extras)

    run = study(jump, ["rdrobust", again], reps=12)
    np.testing.assert_allclose(rows_of(run, "rdrobust").lower, rows_of(run, "again").lower)
    rows = assert_as_one_at_a_time("cct", lambda s: ends(s.y[..., :99]), fields={"design": "noise"})
    assert rows.error.isna().all()


def test_classes_may_be_marked_whole_or_by_their_method():
    @vectorized
    @dataclass
    class Shifted:
        shift: float = 1.0
        truth = property(lambda self: self.shift)

        def draw(self, rng, size):
            return self.shift + rng.normal(size=(size, 25))

    @dataclass
    class Mean:
        @vectorized
        def __call__(self, sample):
            return sample.mean(axis=1)

    run = study(Shifted, Mean, fields={"shift": [1, 5]}, reps=2000)
    assert run.summary["mean"].tolist() == pytest.approx([1, 5], abs=0.02)
    assert study([Shifted(1.0), Shifted(5.0)], Mean(), reps=2000).summary.equals(run.summary)


@pytest.mark.filterwarnings("error:This is not the stored result")
@pytest.mark.parametrize("design", [drawn_truths, studies.normal], ids=lambda f: f.__name__)
def test_a_study_is_the_same_in_pieces_and_in_a_replay(design):
    methods = [bootstrap, vectorized(t_test), ends]
    whole = study(design, methods, reps=457).replicates
    assert_same(study(design, methods, reps=7, out="o").replicates, whole.query("rep < 7"))
    study(design, methods[:1], reps=430, out="o", shard="1/3")
    assert_same(study(design, methods, reps=457, out="o").replicates, whole)
    for rep in (0, 199, 200, 456):
        again = simstudy.replay("o", rep, dgp=design, method=methods)
        assert_same(*(rows.sort_values("method") for rows in (again, whole[whole.rep == rep])))


@pytest.mark.slow
def test_a_study_is_the_same_on_two_cores_and_on_dask():
    methods, keys = [bootstrap, vectorized(t_test)], {"reps": 2345, "fields": {"n": [20, 99]}}
    expected = study(normal, methods, **keys).replicates
    assert_same(study(normal, methods, n_jobs=2, **keys).replicates, expected)
    with LocalCluster(n_workers=1, threads_per_worker=2, dashboard_address=None) as cluster:
        on_dask = study(
            normal, methods, backend="dask", scheduler=cluster.scheduler_address, **keys
        )
    assert_same(on_dask.replicates, expected)


def raising(x):
    if np.any(x[..., 0] > 2):
        raise ValueError("too large")
    return ends(x)


def warning(x, text="a large value"):
    if np.any(x[..., 0] > 2):
        warnings.warn(text, stacklevel=1)
    return ends(x)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("method", "column"),
    [
        (raising, "error"),
        (lambda x: np.where(x[..., 0] > 2, np.nan, x.mean(-1))[()], "error"),
        (lambda x: {"estimate": x.mean(-1), "converged": x[..., 0] <= 2}, "error"),
        (lambda x: {"estimate": x.mean(-1), "se": 2 - x[..., 0]}, "error"),
        (lambda x: {"lower": x[..., 0], "upper": 2.0, "estimate": x[..., 1]}, "error"),
        (warning, "warning"),
        (lambda x: warning(x, "The fit failed to converge"), "error"),
    ],
)
def test_a_bad_sample_costs_its_own_result(method, column):
    rows = assert_as_one_at_a_time(normal, method)
    first = study(normal, {"first": lambda x: x[0]}, reps=230).replicates.estimate
    assert 2 < (first > 2).sum() < 20
    assert rows[column].notna().tolist() == (first > 2).tolist()


def test_a_replay_raises_only_for_its_own_sample():
    run = study(normal, method := vectorized(raising), reps=200)
    bad, good = (
        rows.rep.iloc[0] for _, rows in run.replicates.groupby(run.replicates.error.isna())
    )
    assert simstudy.replay(run.out, good, dgp=normal, method=method).error.isna().all()
    with pytest.raises(ValueError, match="too large"):
        simstudy.replay(run.out, bad, dgp=normal, method=method)


def with_noise(x, rng):
    return (x.mean(axis=1) + 1e-3 * rng.normal(size=len(x))) / x.std()


def resamples_of_the_wrong_size(x, rng):
    picks = rng.integers(x.shape[1], size=(len(x), 99, len(x)))
    return np.quantile(np.take_along_axis(x[:, None], picks, 2).mean(2), [0.025, 0.975], axis=1)


@pytest.mark.parametrize(
    "method",
    [
        lambda x: x.mean(),
        lambda x: x.mean(axis=1) / x.std(),
        lambda x: {"reject": x.mean(axis=1) / x.std(axis=1) * len(x) ** 0.5 > 1},
        lambda x: np.sort(x.mean(axis=1)),
        lambda x: {"reject": x.mean(axis=1) / x.std() * x.shape[1] ** 0.5 > 1.4},
        with_noise,
        resamples_of_the_wrong_size,
    ],
)
@pytest.mark.parametrize("design", [normal, studies.normal], ids=["vectorized", "ordinary"])
def test_a_method_that_mixes_replicates_is_refused(design, method, tmp_path):
    for verb in (simstudy.check, lambda *both: study(*both, out="o")):
        with pytest.raises(simstudy.InputError, match="depends on the others in the block"):
            verb(design, {"forgetful": vectorized(method)})
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("seed", range(4))
def test_sound_random_methods_with_few_outcomes_are_not_refused(seed):
    def binomial(rng, size):
        return rng.binomial(20, 0.1, size), 0.1

    def parametric(k, rng):
        shares = rng.binomial(20, k[:, None] / 20, (len(k), 199)) / 20
        return {"reject": np.quantile(shares, 0.95, axis=1) < 0.1}

    assert study(vectorized(binomial), vectorized(parametric), reps=30, seed=seed).finished


def test_a_method_must_work_on_a_block_of_one():
    with pytest.raises(simstudy.InputError, match="block of one replicate: IndexError"):
        study(normal, {"squeezing": vectorized(lambda x: x.squeeze()[:, 0])}, reps=30)


@pytest.mark.parametrize(("design", "n"), [(drawn_truths, 200), (studies.normal, 100)])
def test_a_forgotten_keepdims_is_right_though_slow_where_a_block_would_be_square(design, n):
    def spread(x):
        return ((x - x.mean(axis=-1)) ** 2).mean(axis=-1)

    with pytest.warns(UserWarning, match="raised on a block, but on none.*broadcast"):
        assert_as_one_at_a_time(design, spread, fields={"n": n}, progress=True)


def test_masks_and_names_are_kept():
    def censored(rng):
        return {"y": np.ma.masked_greater(rng.normal(size=50), 0.5), "names": ["a", "b"]}, 0.0

    def named(rng, size):
        return {"y": rng.normal(size=(size, 9)) - 1, "names": ["a", "b"]}, 0.0

    for design in (censored, vectorized(named)):
        rows = assert_as_one_at_a_time(design, lambda sample: sample["y"].mean(axis=-1))
        assert rows.estimate.mean() < -0.4


@pytest.mark.parametrize("is_vectorized", [False, True])
def test_a_truth_that_depends_on_the_draw_is_always_an_array(is_vectorized):
    def one(rng):
        return np.zeros(rng.integers(1, 60)), float(rng.integers(2))

    def many(rng, size):
        return rng.random((size, 40_000)), rng.integers(2, size=size)

    design, told = vectorized(many) if is_vectorized else one, lambda x, truth: truth[:, None][:, 0]
    rows = study(design, {"told": vectorized(told)}, reps=60).replicates
    assert rows.estimate.tolist() == rows.truth.tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_number_that_a_random_fit_warned_of_is_kept():
    def from_a_random_start(x, rng):
        if (is_stuck := rng.random(len(x)) < 0.1).any():
            warnings.warn("The optimizer did not converge", stacklevel=1)
        return np.where(is_stuck, 100.0, x.mean(axis=1))

    rows = study(normal, vectorized(from_a_random_start), reps=500).replicates
    assert rows.error.notna().any()
    assert rows.estimate.max() < 1


@pytest.mark.parametrize(
    "shared",
    [
        lambda x, rng: {"estimate": x[:, 0], "draw": rng.random()},
        lambda x: {"estimate": x[:, 0], "draw": stats.uniform.rvs()},
    ],
    ids=["rng", "the global generator"],
)
def test_replicates_that_share_their_resamples_are_few(shared):
    rows = study(normal, {"shared": vectorized(shared)}, reps=500).replicates
    assert rows.draw.value_counts().max() == 10


def test_sound_methods_keep_every_contract():
    def takes_numbers_by_the_sample(x, rng):
        return rng.poisson(abs(50 * x), x.shape).mean(axis=1)

    def iterates_until_all_converge(x):
        centre, step = np.zeros(len(x)), np.ones(1)
        while abs(step).max() > 1e-7:
            centre += (step := (x - centre[:, None]).clip(-1, 1).mean(axis=1))
        return centre

    methods = [bootstrap, *map(vectorized, (ends, takes_numbers_by_the_sample))]
    for design in (normal, drawn_truths, studies.normal):
        assert simstudy.check(design, [*methods, vectorized(iterates_until_all_converge)]) is None


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda rng: (rng.normal(size=9), 0.0), "needs a parameter `size`"),
        (lambda rng, size: (rng.normal(size=(9, size)), 0.0), r"one has the shape \(9, 3\)"),
        (lambda rng, size: ((rng.random((size, 3)), np.eye(3)), 0.0), "numpy.broadcast_to"),
        (lambda rng, size: (rng.random((size, 9)), np.zeros(size + 1)), "axis of length `size`"),
        (lambda rng, size: (rng.random((size, 9)), np.full(size, np.nan)), "a finite number"),
        (lambda rng, size: (rng.random((size, 9)), rng.random()), "one for each replicate"),
        (lambda rng, size: (np.ones((size, 9)), 0.0), "the same sample"),
    ],
)
def test_a_faulty_design_is_refused(design, message):
    with pytest.raises(simstudy.InputError, match=message):
        study(vectorized(design), ends, reps=50)


def test_the_wrong_axis_is_named():
    with pytest.raises(simstudy.InputError, match="the first axis is theirs"):
        simstudy.check(normal, {"down": vectorized(lambda x: x.mean(axis=0))}, fields={"n": 30})


def test_the_mark_is_part_of_a_methods_identity_and_leaves_the_original_alone():
    study(normal, ends, reps=5, out="o")
    with pytest.raises(simstudy.InputError, match="redo=ends"):
        study(normal, vectorized(ends), reps=9, out="o")
    assert len(study(normal, ends, reps=9, out="o").replicates) == 9


@pytest.mark.parametrize("n", [5, 5000, 200_000])
def test_blocks_are_bounded_in_bytes(n):
    sizes = []

    def mean(x):
        sizes.append(x.nbytes)
        return x.mean(axis=1)

    tracemalloc.start()
    study(normal, vectorized(mean), fields={"n": n}, reps=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(sizes) <= max(8 * n, 1 << 19)
    assert peak < 30e6


CRASHING = """
import os
import simstudy

@simstudy.vectorized
def normal(rng, size):
    return rng.normal(size=(size, 1000)), 0.0

@simstudy.vectorized
def mean(x, rng, limit=99.0):
    if (x[:, 0] == limit).any():
        os.abort()
    return {"estimate": x[:, 0], "noise": rng.random(len(x))}
"""


@pytest.mark.slow
def test_a_crash_costs_one_result_and_leaves_the_other_blocks_as_they_are(cli, tmp_path):
    (tmp_path / "own.py").write_text(CRASHING)
    for name in ("normal", "mean"):
        (tmp_path / f"{name}.yaml").write_text(f"_target_: own.{name}\n")
    keys = "dgp=normal.yaml", "method=mean.yaml", "reps=200", "n_jobs=1"
    cli(*keys, "out=sound")
    sound = simstudy.load("sound").replicates
    cli(*keys, f"settings.limit={sound.estimate[123].item()!r}", "on_crash=count", "out=o")
    rows = simstudy.load("o").replicates
    assert rows.rep[rows.error.notna()].tolist() == [123]
    assert "crashed" in rows.error[123]
    assert rows.estimate.drop(123).equals(sound.estimate.drop(123))
    assert rows.noise.drop(range(100, 150)).equals(sound.noise.drop(range(100, 150)))
