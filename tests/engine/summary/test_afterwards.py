"""Users' own measures, and replicates that other programs made."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from tests.samples import DATA

REPLICATES = DATA / "rsimsum_replicates.csv"
# tests/data/rsimsum.csv is what the R package rsimsum (commit 6041ba7) made of those replicates.
OURS = {
    "nsim": "reps", "thetamean": "mean", "thetamedian": "median", "se2mean": "mean_variance",
    "se2median": "median_variance", "bias": "bias", "rbias": "relative_bias", "empse": "sd",
    "mse": "mse", "relprec": "precision_gain_over_ols", "modelse": "model_se",
    "relerror": "model_se_error", "cover": "coverage", "becover": "bias_eliminated_coverage",
    "power": "rejection_rate",
}  # fmt: skip


@pytest.fixture(scope="module")
def run():
    return simstudy.summarize(REPLICATES, truth=0.5, by=["n"], compare_to="ols")


def test_every_measure_of_rsimsum(run):
    further = "mse", "relative_bias", "mean_variance", "median_variance"
    ours = run.measure(*further).set_index(["n", "method"])
    for stat, value, error, method, n in pd.read_csv(DATA / "rsimsum.csv").to_numpy():
        row, scale = ours.loc[n, method], 100 if stat in ("relprec", "relerror") else 1
        assert scale * row[OURS[stat]] == pytest.approx(value, rel=1e-9, abs=1e-9), stat
        if not np.isnan(error) and stat not in ("empse", "relerror"):  # theirs assume normality
            found = scale * row[f"{OURS[stat]}_mcse"]
            assert found == pytest.approx(error, rel=1e-6, abs=1e-6), stat


@pytest.mark.parametrize("kind", ["dta", "semicolons", "r_csv", "frame"])
def test_files_as_stata_and_r_write_them(run, tmp_path, kind):
    frame = pd.read_csv(REPLICATES).rename(columns={"estimate": "b", "method": "how"})
    frame, data = frame.assign(rep=frame.rep + 1, theta=0.5), tmp_path / "sim"
    if kind == "dta":
        frame.astype({"how": "category"}).to_stata(data, write_index=False)
    elif kind == "frame":
        data = frame.sample(frac=1, random_state=0)
    else:
        frame.to_csv(data, **({"sep": ";", "decimal": ","} if kind == "semicolons" else {}))
    found = simstudy.summarize(data, truth="theta", estimate="b", method="how", by="n").summary
    names = ["n", "method", "reps", "coverage", "bias", "model_se"]
    ours, theirs = (one.sort_values(names[:2], ignore_index=True) for one in (found, run.summary))
    pd.testing.assert_frame_equal(ours[names], theirs[names])


def test_gaps_are_failures_and_a_shorter_run_is_not():
    frame = pd.read_csv(REPLICATES).query("n == 30 and not (method == 'shrunk' and rep >= 100)")
    frame = frame.drop(index=5).assign(estimate=frame.estimate.mask(frame.index == 7))
    found = simstudy.summarize(frame, truth=0.5, df=9)
    assert found.summary[["reps", "failures"]].to_numpy().tolist() == [[300, 2], [300, 0], [100, 0]]
    first = found.replicates.iloc[0]
    assert first.upper == pytest.approx(first.estimate + stats.t.ppf(0.975, 9) * first.se)
    assert "Student's" in found.table().to_text()


def test_the_command_keeps_a_study_with_estimands(call):
    frame = pd.read_csv(REPLICATES).rename(columns={"n": "term"})
    frame.assign(term=frame.term.map({30: "a", 120: "b"})).to_csv("r.csv", index=False)
    printed = call("summarize", "data=r.csv", "estimand=term", "truth={a:0.5,b:9}", "out=o").out
    assert "65.7*" in printed
    assert simstudy.load("o").summary.query("estimand == 'b'").coverage.max() == 0
    call("report", "out=o")
    assert "The study is finished" in call("status", "out=o").out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by": [], "pool": ["n"]}, "repeats the replicate 0"),
        ({"by": ["nn"]}, "Did you mean 'n'"),
        ({"truth": None}, "Give the truth"),
        ({"se": "estimate", "estimate": "se"}, "Row 2 has -0.42166 as its se"),
        ({"estimate": "b"}, "Unknown column 'b'"),
        ({"lower": "se"}, "both ends"),
        ({"compare_to": "old"}, "Did you mean 'ols'"),
    ],
)
def test_bad_replicates_are_refused(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.summarize(REPLICATES, **{"truth": 0.5, "by": ["n"]} | keys)


def test_scenarios_are_not_pooled_in_silence():
    with pytest.raises(simstudy.InputError, match="different n would be pooled"):
        simstudy.summarize(pd.read_csv(REPLICATES).drop(columns="rep"), truth=0.5)


def mae(rows):
    return (rows.estimate - rows.truth).abs().mean()


def test_an_own_measure_has_the_bootstrap_s_error_or_the_exact_one(run):
    found = run.measure(mae=mae, each=lambda rows: abs(rows.estimate - 0.5))
    assert list(found) == [*run.summary, "mae", "mae_mcse", "each", "each_mcse"]
    frame = pd.read_csv(REPLICATES)
    exact = abs(frame.estimate - 0.5).groupby([frame.n, frame.method])
    np.testing.assert_allclose([found.mae, found.each], [exact.mean()] * 2)
    np.testing.assert_allclose(found.each_mcse, exact.sem())
    np.testing.assert_allclose(found.mae_mcse, exact.sem(), rtol=0.15)  # three of its own errors


def test_it_is_a_measure_of_every_table_and_plot(run, call, tmp_path):
    value = run.measure(mae=mae).mae[3]
    assert run.table([mae, "bias"], where={"n": 120}).frame["ols mae"][0] == value
    assert run.plot({"mae": mae}, x="n").axes[0].lines[0].get_ydata()[1] == value
    (tmp_path / "own.py").write_text("def far(rows):\n    return abs(rows.estimate - 0.5) > 1\n")
    assert call("table", f"out={run.out}", "measure=own.far").out.startswith("far: ")
    for function, message in [
        (lambda r: r.nothing, "with the columns n, method"),
        (list, "values"),
    ]:
        with pytest.raises(simstudy.InputError, match=message):
            run.measure(bad=function)
    with pytest.raises(simstudy.InputError, match="another name"):
        run.measure(bias=mae)


def test_it_finds_its_replicates_among_the_jobs_of_a_sweep(call):
    call("-m", "dgp=cct", "method=conventional", "seed=1,2", "reps=5", "n_jobs=1", "out=jobs")
    found = simstudy.load("jobs").measure(again=lambda rows: rows.estimate)
    np.testing.assert_allclose(found.again, found["mean"])


def test_an_empty_row_is_a_failure_and_a_title_has_no_seed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.DataFrame({"estimate": [0.1, np.nan, 0.3, np.nan], "se": [1, np.nan, 1, np.nan]})
    rows.to_csv("rows.csv", index=False, na_rep="NA")
    for data in (rows, "rows.csv"):
        found = simstudy.summarize(data, truth=0)
        assert found.summary[["reps", "failures"]].iloc[0].tolist() == [4, 2]
    assert "seed" not in str(found.table())


@pytest.mark.parametrize(("truth", "more"), [("theta", {}), (0, {"rep": range(8)})])
def test_nor_are_truths_or_numbered_replicates_pooled_in_silence(truth, more):
    rows = {"estimate": np.arange(8.0), "theta": [2] * 4 + [3] * 4, **more}
    with pytest.warns(UserWarning, match="different theta are pooled"):
        simstudy.summarize(rows, truth=truth)


def test_brooms_columns_are_found():
    rows = {"estimate": [1, 2], "std.error": 0.1, "conf.low": -9, "conf.high": 9, "p.value": 0.5}
    row = simstudy.summarize(rows, truth=0).summary.iloc[0]
    assert [row.coverage, row.rejection_rate, row.model_se] == pytest.approx([1, 0, 0.1])
