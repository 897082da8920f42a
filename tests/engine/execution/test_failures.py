"""A method's failures and warnings are results. The machine's failures are not."""

import errno
import os
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from submitit.core.utils import UncompletedJobError

import simstudy

QUIET = {"n_jobs": 1, "progress": False}


def normal(rng, n=10):
    return rng.normal(size=n), 0.0


def wrapped(error):
    outer = RuntimeError("The fit failed.")
    outer.__cause__ = error
    return outer


# A new error each time: one that was raised keeps its traceback, which would look like an edit.
FAULTS = {
    "memory": lambda: MemoryError(),
    "module": lambda: ModuleNotFoundError("No module named 'solver'"),
    "signal": lambda: UncompletedJobError("Job not requeued because: timed-out."),
    "disk": lambda: OSError(errno.EIO, "Input/output error"),
    "wrapped": lambda: wrapped(MemoryError()),
    "own": lambda: ValueError("No convergence."),
    "own alarm": lambda: TimeoutError("Too slow."),
}


def fragile(sample):
    if sample[0] > 1 and "FAULT" in os.environ:
        raise FAULTS[os.environ["FAULT"]]()
    return sample.mean() - 0.6, sample.mean() + 0.6


def rows(out):
    return pd.read_parquet(out / "replicates")


@pytest.mark.parametrize("fault", ["memory", "module", "signal", "disk", "wrapped"])
def test_a_fault_of_the_machine_stops_the_work_and_is_not_stored(tmp_path, monkeypatch, fault):
    monkeypatch.setenv("FAULT", fault)
    with pytest.raises(simstudy.InputError, match=r"fragile was stopped at n=10.*not stored"):
        simstudy.run(normal, fragile, reps=50, out=tmp_path, **QUIET)
    monkeypatch.delenv("FAULT")
    assert simstudy.run(normal, fragile, reps=50, out=tmp_path, **QUIET).summary.failures[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["own", "own alarm"])
def test_retry_recomputes_failures_on_their_own_samples(tmp_path, monkeypatch, capsys, fault):
    def run(out, **options):
        return simstudy.run(normal, fragile, reps=2100, n_jobs=1, out=tmp_path / out, **options)

    run("plain")
    monkeypatch.setenv("FAULT", fault)
    failures = run("o").summary.failures[0]
    assert run("o", retry=True).summary.failures[0] == failures > 0
    monkeypatch.delenv("FAULT")
    with pytest.warns(UserWarning, match="no longer fails. retry=true"):
        assert run("o").summary.failures[0] == failures
    capsys.readouterr()
    assert run("o", retry=True).summary.failures[0] == 0
    assert f"Running {failures} replicates" in capsys.readouterr().err
    pd.testing.assert_frame_equal(rows(tmp_path / "o"), rows(tmp_path / "plain"), check_exact=True)


def spoilt(rng, column="y", value=np.nan):
    x = rng.uniform(-1, 1, 300)
    columns = {"y": x + rng.normal(size=x.size), "x": x, "t": rng.random(x.size) + (x >= 0)}
    if rng.random() < 0.5:
        columns[column][rng.integers(x.size)] = value
    return simstudy.Sample(**columns), 0.0


def is_spoilt(sample):
    return float(not (abs(np.array([sample.y, sample.x, sample.t])) < 1e100).all())


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e200])
@pytest.mark.parametrize("column", ["y", "x", "t"])
def test_a_sample_that_is_not_finite_fails_its_replicate_with_the_cause(tmp_path, column, value):
    sharp = ["plrd_table", "bias_aware", "optimized", "ehw", "bsd", "alt_d", "rot1"]
    fuzzy = ["ar", "dm", "ar_rbc", "dm_naive", "opt_ar", "opt_dm"]
    design = lambda rng: spoilt(rng, column, value)  # noqa: E731
    run = simstudy.run(design, [is_spoilt, *sharp, *fuzzy], reps=8, out=tmp_path, **QUIET)
    errors = run.replicates.pivot(index="rep", columns="method", values="error")
    bad = run.replicates.estimate[:8].to_numpy() == 1
    assert 0 < bad.sum() < 8
    assert errors[~bad].isna().all(axis=None)
    (message,) = set(errors[bad].drop(columns="is_spoilt").to_numpy().ravel())
    cause = "NaN" if np.isnan(value) else "an infinite" if np.isinf(value) else "a value beyond"
    assert f"{column} holds {cause}" in message


def test_the_command_fails_if_every_replicate_does(call):
    study = ["dgp=sincos", "dgp.g_plus=2", "dgp.g_minus=2", "dgp.n=100", "reps=3", "n_jobs=1"]
    assert "Every replicate failed, most often with: The fit is saturated" in (
        call(*study, "method=crv", status=2).err
    )
    call(*study, "method=crv", "seed=0,1", "-m", status=2)
    call(*study, "method=[crv,ehw]")


def nervous(sample):
    if sample[0] > 0:
        for _ in range(2):
            warnings.warn("The solver took long.", stacklevel=1)
    return np.log(np.float64(sample[1] > -1)) + 1, 2.0


def test_warnings_are_counted_and_shown_like_failures(call, tmp_path):
    methods = {"nervous": nervous, "first": lambda s: s[0], "second": lambda s: s[1]}
    for reps in (1, 60):
        run = simstudy.run(normal, methods, reps=reps, out="o", **QUIET)
    first, second = (run.replicates.query("method == @m").estimate for m in ("first", "second"))
    printed = " ".join(call("status", "out=o").out.split())
    assert f"{(first > 0).sum()} × warning, UserWarning: The solver took long." in printed
    assert f"{(second <= -1).sum()} × warning, RuntimeWarning: divide by zero" in printed
    assert f"rep={np.argmax(first > 0)} method=nervous" in printed
    total = (first > 0).sum() + (second <= -1).sum()
    assert f"Methods gave {total} warnings" in call("report", "out=o").out
    assert "took long" in (tmp_path / "o/report.html").read_text()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        quiet = simstudy.run(normal, methods, reps=60, out="quiet", **QUIET)
    on_workers = simstudy.run(normal, methods, reps=60, n_jobs=2, out="workers")
    for other in (quiet, on_workers):
        pd.testing.assert_frame_equal(other.replicates, run.replicates)


def test_warnings_stay_with_their_thread_and_the_hook_is_put_back(tmp_path):
    hook, filters, runs = warnings.showwarning, list(warnings.filters), {}

    def run(name, method):
        runs[name] = simstudy.run(normal, {name: method}, reps=3000, out=tmp_path / name, **QUIET)

    methods = {"nervous": nervous, "calm": lambda sample: sample[0]}
    threads = [threading.Thread(target=run, args=item) for item in methods.items()]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert runs["nervous"].replicates.warning.notna().mean() == pytest.approx(0.58, abs=0.04)
    assert "warning" not in runs["calm"].replicates
    assert (warnings.showwarning, warnings.filters) == (hook, filters)


def test_a_field_named_warning_keeps_its_column(tmp_path):
    def design(rng, warning="mine"):
        warnings.warn("An odd draw.", stacklevel=1)
        return rng.normal(size=3), 0.0

    with pytest.warns(UserWarning, match="odd draw") as caught:
        found = simstudy.run(design, nervous, reps=20, out=tmp_path, **QUIET).replicates
    assert sum("The design warns" in str(warning.message) for warning in caught) == 1
    assert set(found.warning) == {"mine"}
    assert found.method_warning.str.contains("took long").any()
    assert not found.method_warning.str.contains("odd draw").any()


def test_bandwidths_of_their_own_work_in_a_study_of_ar_tests(tmp_path):
    options = {"fields": {"b_y": 1, "b_t": 1}, "settings": {"h": [0.4, 0.4]}, "reps": 20, **QUIET}
    by_side = simstudy.run("frd_continuous", "ar_tc", out=tmp_path / "a", **options)
    options["settings"] = {"h": 0.4}
    common = simstudy.run("frd_continuous", "ar_tc", out=tmp_path / "b", **options)
    pd.testing.assert_frame_equal(by_side.replicates, common.replicates)


def test_a_reworded_import_error_stops_the_work_but_a_fallbacks_own_error_is_a_result(tmp_path):
    def reworded(sample):
        try:
            import no_such_solver  # noqa: F401
        except ImportError:
            raise RuntimeError("Install the solver.")  # noqa: B904

    def fallback(sample):
        try:
            import no_such_solver  # noqa: F401
        except ImportError:
            return np.linalg.cholesky([[sample[0]]])[0, 0]

    with pytest.raises(simstudy.InputError, match="Install that module"):
        simstudy.run(normal, reworded, reps=20, out=tmp_path / "a", **QUIET)
    summary = simstudy.run(normal, fallback, reps=20, out=tmp_path / "b", **QUIET).summary
    assert 0 < summary.failures[0] < 20


def test_the_callers_filters_decide_which_warnings_are_errors(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "The solver")
        errors = simstudy.run(normal, nervous, reps=40, out=tmp_path, **QUIET).replicates.error
    assert set(errors.dropna()) == {"RuntimeWarning: divide by zero encountered in log"}
