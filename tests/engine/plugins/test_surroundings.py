"""What a plug-in uses beside its arguments: global generators, files and libraries."""

import random
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import simstudy
from tests.studies import normal, study, wald

# ruff: noqa: NPY002

pytestmark = [
    pytest.mark.usefixtures("_in_an_empty_folder"),
    pytest.mark.filterwarnings("error::UserWarning"),
]


def global_design(rng):
    return np.random.normal(size=30), 0.0


def reseeding(sample):
    np.random.seed(0)
    return sample.mean()


def drawing(sample):
    return {"estimate": np.random.normal(), "first": sample[0], "python": random.gauss(0, 1)}


def test_global_generators_are_seeded_for_each_replicate_and_call():
    rows = study(global_design, [reseeding, drawing], reps=200).replicates
    assert rows.estimate.nunique() == 400
    own = rows.query("method == 'drawing'")[["estimate", "first", "python"]]
    assert (abs(np.corrcoef(own.T) - np.eye(3)) < 0.25).all()
    alone = study(global_design, drawing, reps=200).replicates
    assert alone[list(own)].to_numpy().tolist() == own.to_numpy().tolist()
    assert (
        study(global_design, drawing, reps=200, seed=1).replicates.estimate.isin(own.estimate).sum()
        == 0
    )


@numba.njit
def compiled_draw():
    return np.random.normal() - random.gauss(0, 1)


def draw_of_torch():
    import torch

    return torch.randn(2, dtype=torch.float64).sum().item()


@pytest.mark.parametrize("draw", [compiled_draw, draw_of_torch])
def test_so_are_those_of_libraries(draw, needs):
    needs(draw is compiled_draw or find_spec("torch"), "needs the gan extra")
    plugins = lambda rng: (draw(), 0.0), {"m": lambda sample: {"estimate": draw(), "of": sample}}
    rows = study(*plugins, reps=200).replicates
    assert rows.equals(study(*plugins, reps=200).replicates)
    assert np.unique(rows[["estimate", "of"]]).size == 400
    assert rows.estimate.var() == pytest.approx(2, rel=0.3)
    assert not study(*plugins, reps=200, seed=1).replicates.estimate.isin(rows.estimate).any()


def test_the_callers_generators_are_restored():
    np.random.seed(1)
    random.seed(1)
    expected = np.random.random(), random.random()
    np.random.seed(1)
    random.seed(1)
    simstudy.check(global_design, [reseeding, drawing])
    study(global_design, [reseeding, drawing], reps=20)
    study(normal, wald, reps=20)
    assert (np.random.random(), random.random()) == expected


def test_a_rare_draw_is_seeded_too():
    def rarely(sample):
        return np.random.random() if sample[0] > 2 else 0.0

    run = study(normal, rarely, reps=300)
    drawn = run.replicates.query("estimate > 0")
    assert drawn.rep.min() > 1
    for row in drawn.itertuples():
        again = simstudy.replay(run.out, row.rep, dgp=normal, method=rarely)
        assert again.estimate[0] == row.estimate


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "dask"])
def test_workers_draw_the_same_through_objects_that_hold_a_generator(backend):
    law, gauss = stats.norm(), random.gauss

    class Shifted:
        def __init__(self):
            self.shift, self.truth = np.random.random(), 0.0

        def draw(self, rng):
            return law.rvs(5) + self.shift

    def method(sample):
        return sample.mean() + gauss(0, 1)

    here, there = (
        study(Shifted, method, reps=50, **keys).replicates
        for keys in ({}, {"n_jobs": 2, "backend": backend})
    )
    pd.testing.assert_frame_equal(here, there)
    assert here.estimate.nunique() == 50


def cut():
    return float(Path("cut.txt").read_text())


def reading(sample):
    return wald(sample, 0.02 if sample.max() > cut() else 1.96)


def with_pandas(sample):
    return wald(
        sample, 0.02 if sample.max() > pd.read_csv("cut.txt", header=None).iloc[0, 0] else 1.96
    )


def rarely_reading(sample):
    return reading(sample) if sample.max() > 2.8 else wald(sample)


class ReadingOnce:
    def __init__(self):
        self.cut = cut()

    def __call__(self, sample):
        return wald(sample, 0.02 if sample.max() > self.cut else 1.96)


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", [reading, with_pandas, rarely_reading, ReadingOnce])
def test_a_file_that_a_method_reads_is_part_of_its_identity(method, n_jobs):
    keys = {"reps": 100, "n_jobs": n_jobs, "out": "a"}
    Path("cut.txt").write_text("100")
    study(normal, {"m": method}, **keys)
    Path("cut.txt").write_text("100")  # saved again, with no change
    study(normal, {"m": method}, **keys)
    Path("cut.txt").write_text("3.3")
    with pytest.raises(simstudy.InputError, match=r"cut\.txt has changed.*redo=m"):
        study(normal, {"m": method}, **keys)
    again = study(normal, {"m": method}, **keys, redo="m")
    assert again.replicates.equals(study(normal, {"m": method}, reps=100).replicates)
    study(normal, {"m": method}, **keys | {"reps": 110})


def by_arrow(sample):
    return sample.mean() * (sample[0] < pq.read_table(Path("in") / "cut.parquet")[0][0].as_py())


def by_a_setting(sample, path="in/cut.parquet"):
    return sample.mean() * (sample[0] < pd.read_parquet(path).cut[0])


def by_a_uri(sample):
    with closing(sqlite3.connect("file:in/cut.db?mode=ro", uri=True)) as base:
        return sample.mean() * (sample[0] < base.execute("select cut from t").fetchone()[0])


@pytest.mark.parametrize("method", [by_arrow, by_a_setting, by_a_uri])
def test_so_is_one_that_is_opened_in_c(method):
    Path("in").mkdir()

    def run_with(cut):
        pd.DataFrame({"cut": [cut]}).to_parquet("in/cut.parquet")
        with closing(sqlite3.connect("in/cut.db")) as base:
            pd.DataFrame({"cut": [cut]}).to_sql("t", base, if_exists="replace")
        study(normal, method, reps=5, out="a")

    run_with(100)
    with pytest.raises(simstudy.InputError, match=r"in/cut\.\w+ has changed"):
        run_with(99)


def test_so_is_one_that_another_method_has_cached():
    def run_with(text, **keys):
        Path("cut.txt").write_text(text)
        cached = cache(cut)
        methods = {"a": lambda s: min(s[0], cached()), "b": lambda s: min(s[1], cached())}
        study(normal, methods, reps=5, out="a", **keys)

    run_with("100")
    with pytest.raises(simstudy.InputError, match=r"cut\.txt has changed.*redo=b"):
        run_with("99", redo="a")


def test_a_file_that_a_method_writes_in_c_is_no_input():
    def method(sample):
        pq.write_table(pa.table({"x": sample}), "last.parquet")
        return sample.mean()

    for reps in (5, 10, 15):
        assert study(normal, method, reps=reps, out="a").finished


def test_a_file_that_a_design_reads_once_is_part_of_its_identity():
    def design_with(cached):
        return lambda rng: (np.minimum(rng.normal(size=30), cached()), 0.0)

    Path("cut.txt").write_text("100")
    study(design_with(cache(cut)), wald, reps=50, out="a")
    Path("cut.txt").write_text("99")
    with pytest.raises(simstudy.InputError, match=r"cut\.txt has changed since design read it"):
        study(design_with(cache(cut)), wald, reps=50, out="a")


def test_an_edit_while_the_study_runs_is_refused():
    def method(sample):
        if sample[0] > 2 and cut() == 100:  # as the user's editor would
            subprocess.run([sys.executable, "-c", "open('cut.txt', 'w').write('2.8')"], check=True)
        return reading(sample)

    Path("cut.txt").write_text("100")
    with pytest.raises(simstudy.InputError, match=r"cut\.txt has changed"):
        study(normal, method, reps=200)


def test_shards_that_read_different_files_are_not_merged(call):
    for shard, text in enumerate(("100", "99")):
        Path("cut.txt").write_text(text)
        study(normal, reading, reps=20, shard=f"{shard}/2", out=f"s{shard}")
    assert "cut.txt has changed" in call("merge", "out=all", "s0", "s1", status=2).err


def test_a_methods_own_scratch_files_and_a_move_are_no_edit(monkeypatch):
    def method(sample):
        np.save("scratch.npy", sample)
        subprocess.run(["cp", "scratch.npy", "copy.npy"], check=True)
        return reading(np.load("copy.npy") + 0 * np.load("scratch.npy"))

    Path("project").mkdir()
    monkeypatch.chdir("project")
    Path("cut.txt").write_text("100")
    study(normal, method, reps=10, out="a")
    monkeypatch.chdir(Path.cwd().rename(Path.cwd().with_name("moved")))
    assert study(normal, method, reps=20, out="a").finished
    Path("cut.txt").write_text("99")
    with pytest.raises(simstudy.InputError, match=r"cut\.txt has changed"):
        study(normal, method, reps=20, out="a")


def test_a_librarys_version_is_part_of_the_identity(monkeypatch):
    def method(sample):
        from scipy.stats import trim_mean

        return trim_mean(sample, 0.1)

    study(normal, method, reps=10, out="a")
    Path("newer/scipy-99.0.dist-info").mkdir(parents=True)
    Path("newer/scipy-99.0.dist-info/METADATA").write_text("Name: scipy\nVersion: 99.0\n")
    monkeypatch.syspath_prepend(Path("newer").resolve())
    with pytest.raises(
        simstudy.InputError, match=r"methods\.method ran with scipy .* and 99\.0 here"
    ):
        study(normal, method, reps=10, out="a")


def uniform(rng):
    return rng.random(), 0.5


@np.errstate(divide="ignore")
def with_quiet_division(u):
    return {"estimate": u, "is_quiet": float(np.geterr()["divide"] == "ignore")}


@pytest.mark.slow
def test_a_method_that_errstate_decorates_reaches_the_workers():
    run = simstudy.run(uniform, with_quiet_division, reps=4, n_jobs=2, progress=False)
    assert run.replicates.is_quiet.tolist() == [1, 1, 1, 1]


@pytest.mark.slow
def test_a_method_that_cannot_reach_the_workers_is_named_with_the_remedy():
    lock = threading.Lock()

    def locked(u):
        with lock:
            return u

    with pytest.raises(simstudy.InputError, match=r"locked cannot be sent to workers.*n_jobs=1"):
        simstudy.run(uniform, locked, reps=4, n_jobs=2, progress=False)
