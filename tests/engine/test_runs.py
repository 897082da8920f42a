import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.engine.execution import schedule
from simstudy.engine.execution.workers import Processes, Workers

METHODS = ["ar_tc", "dm_rot1", "dm_rbc"]
FIELDS = {"tau_t": 0.5, "b_y": [1, 10], "b_t": 1, "n": 300}


def run(out, method=METHODS, fields=FIELDS, **options):
    options = {"reps": 40, "n_jobs": 1, "progress": False} | options
    return simstudy.run("frd_discrete", method, fields=fields, out=out, **options)


def stored(out):
    return pd.read_parquet(out / "replicates")


def test_workers_start_only_for_a_study_that_needs_them(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(Processes, "_start", lambda self: started.append(self))
    for name in ("submit", "result"):
        monkeypatch.setattr(Processes, name, getattr(Workers, name))
    monkeypatch.setattr(schedule, "SECONDS_TO_START", 1e6)
    run(tmp_path / "here", n_jobs=2)
    assert not started
    monkeypatch.setattr(schedule, "SECONDS_TO_START", 1e-6)
    run(tmp_path / "handed over", n_jobs=2)
    assert len(started) == 1
    here, handed_over = stored(tmp_path / "here"), stored(tmp_path / "handed over")
    pd.testing.assert_frame_equal(here, handed_over, check_exact=True)


@pytest.mark.usefixtures("_on_workers")
def test_workers_do_not_change_a_bit(tmp_path):
    run(tmp_path / "one")
    run(tmp_path / "two", n_jobs=2)
    pd.testing.assert_frame_equal(
        stored(tmp_path / "one"), stored(tmp_path / "two"), check_exact=True
    )
    assert len(stored(tmp_path / "one")) == 2 * 3 * 40


def test_a_scenario_or_method_alone_gives_its_rows_of_the_whole(tmp_path):
    whole = run(tmp_path / "whole", "all").replicates
    for method in ("ar_tc", "ar_us", "dm_rot2", "dm_rbc"):
        alone = run(tmp_path / method, method, FIELDS | {"b_y": 10.0}).replicates
        rows = whole[(whole.method == method) & (whole.b_y == 10)].reset_index(drop=True)
        pd.testing.assert_frame_equal(alone, rows, check_exact=True, check_dtype=False)


def test_a_team_that_allows_for_skew_gives_each_member_its_own_bits(tmp_path):
    both = run(tmp_path / "both", ["ar_skew", "dm_skew", "ar"]).replicates
    for method in ("ar_skew", "dm_skew"):
        alone = run(tmp_path / method, method).replicates
        rows = both[both.method == method].reset_index(drop=True)
        pd.testing.assert_frame_equal(alone, rows, check_exact=True, check_dtype=False)


def test_a_folder_grows_by_what_is_missing_only(tmp_path, monkeypatch):
    run(tmp_path / "grown", METHODS[:1], FIELDS | {"b_y": 1}, reps=25)
    written, as_table = [], schedule.as_table
    monkeypatch.setattr(
        schedule, "as_table", lambda *a: written.append(as_table(*a)) or written[-1]
    )
    run(tmp_path / "grown")
    assert sum(map(len, written)) == 2 * 3 * 40 - 25
    monkeypatch.undo()
    run(tmp_path / "direct")
    pd.testing.assert_frame_equal(
        stored(tmp_path / "grown"), stored(tmp_path / "direct"), check_exact=True
    )
    smaller = run(tmp_path / "grown", "dm_rbc", reps=10)
    assert smaller.summary[["method", "reps"]].drop_duplicates().values.tolist() == [["dm_rbc", 10]]
    assert len(smaller.replicates) == 20


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there, and 1 here"),
        ({"alpha": 0.1}, "alpha"),
        ({"sets": True}, "sets"),
        ({"settings": {"eta": 0.1}}, "methods.ar_tc.eta is 0.05 there"),
    ],
)
def test_another_study_is_refused_and_the_folder_untouched(tmp_path, change, message):
    def contents():
        return {
            p: (p.read_bytes(), p.stat().st_mtime_ns) for p in tmp_path.rglob("*") if p.is_file()
        }

    run(tmp_path)
    before = contents()
    with pytest.raises(simstudy.InputError, match=message):
        run(tmp_path, **change)
    assert contents() == before


def test_the_default_folder_is_found_again_and_never_mixed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, other = run(None).out, run(None, methods={"ar_tc": {"eta": 0.2}}).out
    assert run(None, "ar_us", reps=5).out == first != other
    assert run(None, methods={"ar_tc": {"eta": 0.2}}).out == other
    assert run(None, seed=3).out not in (first, other)


def test_sets_add_lengths_and_agree_with_the_test(tmp_path):
    weak = FIELDS | {"tau_t": 0.1, "b_y": 1}
    test = run(tmp_path / "test", "ar_tc", weak)
    sets = run(tmp_path / "sets", "ar_tc", weak, sets=True, power=[-1, 0])
    assert test.replicates.length.isna().all()
    assert sets.replicates.covered.equals(test.replicates.covered)
    assert 0 < sets.summary.unbounded[0] == np.isinf(sets.replicates.length).mean()
    assert sets.power.coverage[1] == sets.summary.coverage[0]


def test_failures_are_kept_with_their_message_and_counted(tmp_path):
    result = run(tmp_path, "dm_rot1", {**FIELDS, "b_y": 1, "n": 16}, reps=200)
    failed = result.replicates.error.notna()
    assert 0 < failed.sum() == result.summary.failures[0] < 200
    assert result.replicates.error[failed].str.contains("Too few distinct x").any()
    assert result.replicates.covered[failed].isna().all()
    assert result.summary.coverage[0] == pytest.approx(result.replicates.covered[~failed].mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dgp", "method"),
    [
        ("frd_discrete", "all"),
        ("frd_continuous", "all"),
        ("frd_kink", "all"),
        ("cct", ["conventional", "rdrobust", "bias_aware"]),
    ],
)
def test_methods_in_one_call_equal_methods_called_singly(tmp_path, dgp, method):
    options = {"fields": {"n": [14, 400]}, "reps": 12, "n_jobs": 1, "progress": False}
    together = simstudy.run(dgp, method, out=tmp_path / "together", **options).replicates
    singly = simstudy.run(dgp, method, power=[0], out=tmp_path / "singly", **options).replicates
    assert together.error.notna().any()
    pd.testing.assert_frame_equal(together, singly.drop(columns="covered_at"), check_exact=True)


def die(rng):
    return float(rng.integers(3)), 1.0


def test_an_interval_holds_its_ends_and_false_values_are_offsets_from_the_truth(tmp_path):
    options = {"power": [1, -2], "reps": 300, "n_jobs": 1, "out": tmp_path}
    result = simstudy.run(die, {"m": lambda face: (face - 1, face)}, **options)
    faces = result.replicates.upper
    assert result.replicates.covered.tolist() == faces.isin([1, 2]).tolist()
    assert result.power.value.tolist() == [2, -1]
    assert result.power.coverage.tolist() == [(faces == 2).mean(), (faces == 0).mean()]


def test_a_merge_asks_for_the_larger_count(call, tmp_path):
    run(tmp_path / "few", reps=5)
    run(tmp_path / "many", reps=9)
    call("merge", "out=both", "few", "many")
    assert set(pd.read_csv(tmp_path / "both/summary.csv").reps) == {9}


def test_a_design_that_fills_one_array_again_gets_each_of_its_samples_fitted(tmp_path):
    y, x = np.empty(200), np.linspace(-1, 1, 200)

    def refilling(rng):
        return simstudy.Sample(rng.standard_normal(out=y), x), 0.0

    found = simstudy.run(refilling, "conventional", reps=40, n_jobs=1, out=tmp_path, progress=False)
    assert found.replicates.estimate.nunique() == 40
