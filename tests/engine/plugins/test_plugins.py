import shutil
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from examples import proportion
from simstudy.engine.plugins.fingerprint import Fingerprint

EXAMPLES = Path(__file__).parents[3] / "examples"
QUIET = {"n_jobs": 1, "progress": False}


def normal(rng, n=10, mean=0.0):
    return rng.normal(mean, 1, n), mean


def z_interval(sample, alpha):
    margin = stats.norm.isf(alpha / 2) / np.sqrt(sample.size)
    return sample.mean() - margin, sample.mean() + margin


@dataclass
class Normal:
    n: int = 10
    truth = 0.0

    def draw(self, rng):
        return rng.normal(size=self.n)


@dataclass
class Trimmed:
    share: float = 0.1

    def __call__(self, sample):
        return stats.trim_mean(sample, self.share)


def test_wald_and_wilson_have_their_exact_coverage(tmp_path):
    methods = {"wald": proportion.wald, "wilson": proportion.wilson}
    fields = {"n": [20, 100], "p": [0.05, 0.3]}
    summary = simstudy.run(
        proportion.binomial, methods, fields=fields, reps=6000, out=tmp_path, **QUIET
    ).summary
    for row in summary.itertuples():
        hits = np.arange(row.n + 1)
        lower, upper = methods[row.method]((hits, row.n), 0.05)
        exact = stats.binom.pmf(hits, row.n, row.p) @ ((lower <= row.p) & (row.p <= upper))
        assert abs(row.coverage - exact) < 3.5 * row.coverage_mcse


@pytest.mark.slow
def test_a_new_rd_method_runs_beside_ours_on_workers(cli, tmp_path):
    study = ["dgp=cct", "dgp.design=noise", "reps=300", "--config-dir", EXAMPLES / "conf"]
    cli(*study, "method=[rdrobust,wild_bootstrap]", "n_jobs=2", "out=both")
    cli(*study, "method=wild_bootstrap", "n_jobs=1", "out=alone")
    both, alone = (pd.read_parquet(tmp_path / out / "replicates") for out in ("both", "alone"))
    pd.testing.assert_frame_equal(
        both[both.method == "wild_bootstrap"].reset_index(drop=True), alone
    )
    assert alone.covered.mean() > 0.88


@pytest.mark.slow
def test_classes_objects_and_functions_are_all_plugins(tmp_path):
    from_class = simstudy.run(
        Normal,
        Trimmed,
        fields={"n": [5, 50]},
        settings={"share": 0.2},
        reps=500,
        out=tmp_path / "a",
        **QUIET,
    )
    from_objects = simstudy.run(
        [Normal(5), Normal(50)], Trimmed(0.2), reps=500, out=tmp_path / "b", n_jobs=2
    )
    pd.testing.assert_frame_equal(from_class.replicates, from_objects.replicates)
    assert from_class.summary.coverage.isna().all()
    assert list(from_class.summary.sd) == pytest.approx([0.47, 0.15], rel=0.1)


def test_an_rd_design_of_the_users_runs_our_methods(tmp_path):
    def jump(rng, b_y=2.0):
        x = rng.uniform(-1, 1, 500)
        return simstudy.Sample(b_y / 2 * x * abs(x) + (x >= 0) + rng.normal(size=500), x), 1.0

    def through_estimate(sample):
        return simstudy.estimate(sample.y, sample.x, b_y=2)

    options = {"methods": {"rdhonest": {"b_y": "design"}}, "reps": 20, "out": tmp_path, **QUIET}
    rows = simstudy.run(jump, ["rdhonest", through_estimate], **options).replicates
    np.testing.assert_allclose(rows.upper[:20], rows.upper[20:])
    with pytest.raises(simstudy.InputError, match=r"simstudy\.Sample"):
        simstudy.run(normal, "rdhonest", out=tmp_path / "other")


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda sample: 1 / 0, "ZeroDivisionError"),
        (lambda sample: (np.nan, 1.0), "NaN"),
        (lambda sample: (2.0, 1.0), "lower > upper"),
        (lambda sample: "wide", "returned a str"),
        (lambda sample: sample.sort(), "read-only"),
    ],
)
def test_a_method_that_gives_no_answer_is_a_counted_failure(tmp_path, method, message):
    result = simstudy.run(
        normal, {"bad": method, "good": z_interval}, reps=3, out=tmp_path, **QUIET
    )
    assert result.summary[["dgp_mean", "failures"]].values.tolist() == [[0, 3], [0, 0]]
    assert message in result.replicates.error[0]
    with pytest.raises(Exception, match=message.replace("ZeroDivisionError", "division")):
        simstudy.replay(tmp_path, 0, dgp=normal, method={"bad": method})


@pytest.fixture
def project(tmp_path):
    """A user's folder, whose method reaches a constant through a helper in another file."""
    (tmp_path / "conf/method").mkdir(parents=True)
    (tmp_path / "conf/method/mine.yaml").write_text("_target_: mine.interval\n")
    (tmp_path / "helper.py").write_text("WIDTH = 1\ndef width():\n    return WIDTH\n")
    source = """
        def interval(sample, truth):
            from helper import width
            if sample.y[0] > 1.5:
                raise RuntimeError("<b>too high</b>")
            return truth - width(), truth + 1
    """
    (tmp_path / "mine.py").write_text(textwrap.dedent(source))
    return [
        "dgp=cct",
        "dgp.design=noise",
        "method=mine",
        "reps=60",
        "n_jobs=1",
        "--config-dir",
        tmp_path / "conf",
    ]


@pytest.mark.parametrize(
    ("file", "old", "new"), [("mine.py", "+ 1", "+ 2"), ("helper.py", "= 1", "= 2")]
)
def test_edited_code_is_never_mixed_with_old_results(call, project, tmp_path, file, old, new):
    call(*project, "out=o")
    call(*project)
    path = tmp_path / file
    path.write_text("# A comment changes nothing.\n" + path.read_text())
    assert "Running" not in call(*project, "out=o").err
    path.write_text(path.read_text().replace(old, new))
    assert "the code of methods.mine has changed" in call(*project, "out=o", status=2).err
    call(*project)
    assert sorted(
        pd.read_csv(p).mean_length[0] for p in tmp_path.glob("results/runs/*/summary.csv")
    ) == [2, 3]


def test_closures_and_defaults_are_part_of_the_code(tmp_path):
    def interval(width):
        return {"m": lambda sample: (-width, width)}

    simstudy.run(normal, interval(1), reps=2, out=tmp_path, **QUIET)
    assert simstudy.run(normal, interval(1), reps=4, out=tmp_path, **QUIET).summary.reps[0] == 4
    with pytest.raises(simstudy.InputError, match="has changed"):
        simstudy.run(normal, interval(2), reps=4, out=tmp_path, **QUIET)


def test_status_leads_to_a_replay_of_the_failure(call, project, tmp_path):
    call(*project, "out=o")
    printed = call("status", "out=o").out
    failures = pd.read_csv(tmp_path / "o/summary.csv").failures[0]
    assert f"{failures} × RuntimeError: <b>too high</b>" in printed
    with pytest.raises(RuntimeError, match="too high"):
        call(*printed.splitlines()[-1].split()[1:], "save=sample.csv")
    assert pd.read_csv(tmp_path / "sample.csv").y[0] > 1.5


def test_replay_gives_the_stored_rows(tmp_path):
    stored = simstudy.run(
        "cps_placebo", fields={"n": 100}, reps=4, out=tmp_path, **QUIET
    ).replicates
    rows = stored.query("order == 2 and h > 99 and rep == 3").sort_values(
        "method", ignore_index=True
    )
    pd.testing.assert_frame_equal(
        simstudy.replay(tmp_path, 3, scenario={"order": 2, "h": np.inf}), rows
    )


def test_a_users_config_with_a_packaged_name_is_never_silently_ignored(call, project, tmp_path):
    shutil.move(tmp_path / "conf/method/mine.yaml", tmp_path / "conf/method/plrd.yaml")
    assert "in place of the packaged plrd" in call(*project, "method=plrd", "out=o").err
    assert pd.read_csv(tmp_path / "o/summary.csv").mean_length[0] == 2
    assert "is not used" in call("dgp=cct", "method=plrd", "reps=1", "n_jobs=1").err


def test_a_users_config_can_extend_a_packaged_one(call, tmp_path):
    (tmp_path / "small.yaml").write_text("defaults: [frd_continuous]\nb_y: 3\nn: 200\n")
    call("dgp=small.yaml", "method=ar_tc", "reps=2", "n_jobs=1", "out=o")
    assert pd.read_csv(tmp_path / "o/summary.csv")[
        ["support", "b_y", "n"]
    ].drop_duplicates().values.tolist() == [["continuous", 3, 200]]


def sorting(sample, alpha):
    sample.sort()
    return -1 + alpha, 1


@pytest.mark.parametrize(
    ("design", "method", "message"),
    [
        (
            lambda rng: (np.random.default_rng().normal(size=5), 0),
            z_interval,
            "same stream gives another",
        ),
        (lambda rng: (np.ones(5), 0), z_interval, "same sample"),
        (normal, lambda sample: np.random.default_rng().random(), "another result"),
        (normal, lambda sample: (-1, 1), "do not change with alpha"),
        (normal, lambda sample: sample.nothing, "fails on every sample"),
        (lambda rng: (list(rng.random(9)), 0), sorting, "changes the sample"),
    ],
)
def test_check_names_the_broken_contract(design, method, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.check(design, {"m": method})


@pytest.mark.parametrize(
    "study",
    [
        ["dgp=binomial"],
        ["dgp=cct", "method=[all,wild_bootstrap]"],
        ["dgp=frd_discrete"],
        ["dgp=sincos"],
        ["dgp=frd_kink"],
    ],
    ids=" ".join,
)
def test_the_examples_and_our_own_keep_the_contracts(call, study):
    assert "keep every contract" in call("check", *study, "--config-dir", EXAMPLES / "conf").out


EDITS = [
    "inner = np.vectorize(lambda v: v + K)",
    "box = types.SimpleNamespace(k=K, f=lambda v: v, lock=threading.Lock()); inner = lambda v: "
    "box.k",
    "inner = lambda v: inner.k; inner.k = K",
    "inner = Widen(abs, K)",
    "inner = functools.partial(max, K)",
    "law = stats.t(K); inner = lambda v: law.cdf(v)",
    "table = pd.DataFrame({'k': [K]}); inner = lambda v: table.k[0]",
]
PREAMBLE = """
import functools, threading, types
import numpy as np, pandas as pd
from scipy import stats
class Widen:
    def __init__(self, base, k):
        functools.update_wrapper(self, base)
        self.k = k
    def __call__(self, value):
        return self.k
def method(sample):
    return inner(sample)
"""


@pytest.mark.parametrize("code", EDITS)
def test_the_hash_follows_values_wherever_they_hide(code):
    def digest(value):
        names = {"__name__": "users_script"}
        exec(PREAMBLE + code.replace("K", str(value)), names)
        np.random.random()  # noqa: NPY002 - NumPy's global state must not count
        return Fingerprint(names["method"]).digest

    assert digest(3) == digest(3) != digest(4)
