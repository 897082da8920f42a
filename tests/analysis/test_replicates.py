"""`summarize`, `scenarios=` and `analyze by=` read a file by one set of rules."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simstudy
from simstudy import InputError, summarize
from tests.studies import study

CASES = Path(__file__).parents[1] / "data/cases"
_rng = np.random.default_rng(3)
CLEAN = pd.DataFrame(
    [
        (n, method, rep)
        for n in (50, 200)
        for method in ("OLS fit", "ridge")
        for rep in range(1, 41)
    ],
    columns=["n", "method", "rep"],
).assign(estimate=_rng.normal(0, 0.2, 160).round(4), se=_rng.uniform(0.15, 0.25, 160).round(4))
COVERED = (abs(CLEAN.estimate) <= 1.959964 * CLEAN.se).groupby([CLEAN.n, CLEAN.method]).mean()

pytestmark = [
    pytest.mark.usefixtures("_in_an_empty_folder"),
    pytest.mark.filterwarnings("error::UserWarning"),
]


def percents(run, measure="coverage"):
    return (100 * run.summary[measure]).round(1).tolist()


def test_the_usual_headings_of_ends_and_p_values_are_found():
    run = summarize(CASES / "reps_ci_lower.csv", 0)
    assert (percents(run), percents(run, "rejection_rate")) == ([65.5], [100])


@pytest.mark.parametrize(
    "ends",
    [
        *("lb ub", "LCL UCL", "ci95_lo ci95_hi", "conf.low conf.high", "2.5% 97.5%"),
        *("X2.5.. X97.5..", "Q2.5 Q97.5", "min95 max95", "l95 u95", "cilo cihi", "ci_l ci_r"),
    ],
)
def test_a_files_own_ends_are_used(ends):
    lower, upper = ends.split()
    rows = CLEAN.assign(**{lower: CLEAN.estimate - 1e-6, upper: CLEAN.estimate + 1e-6})
    assert percents(summarize(rows, 0, by="n")) == [0] * 4


@pytest.mark.parametrize(
    "ends", ["lower90 upper90", "boot_lower boot_upper", "5% 95%", "min max", "von bis"]
)
def test_ends_that_may_be_others_are_asked_about(ends):
    lower, upper = ends.split()
    rows = CLEAN.assign(**{lower: CLEAN.estimate - 1e-6, upper: CLEAN.estimate + 1e-6})
    with pytest.raises(InputError, match=lower):
        summarize(rows, 0, by="n")
    found = summarize(rows, 0, by="n", lower=None, upper=None)
    assert found.summary.coverage.tolist() == COVERED.tolist()


def test_a_column_of_degrees_of_freedom_is_asked_about():
    with pytest.raises(InputError, match=r"df=DF.*df=inf"):
        summarize(rows := CLEAN.assign(DF=3), 0, by="n")
    assert summarize(rows, 0, by="n", df=np.inf).summary.coverage.tolist() == COVERED.tolist()


def test_rounded_p_values_are_asked_about():
    with pytest.raises(InputError, match="p_value=p"):
        summarize(rows := CLEAN.assign(p=(CLEAN.rep % 7 == 0) / 1000), 0, by="n")
    assert percents(summarize(rows, 0, by="n", p_value="p"), "rejection_rate") == [100] * 4


def test_a_code_for_a_failure_is_no_estimate():
    rows = CLEAN.assign(estimate=CLEAN.estimate.mask(CLEAN.rep <= 4, -999))
    with pytest.raises(InputError, match="missing=-999"):
        summarize(rows, 0, by="n")
    assert summarize(rows, 0, by="n", missing=-999).summary.failures.tolist() == [4] * 4
    assert summarize(rows, 0, by="n", not_missing=-999).summary.bias.max() < -99
    assert summarize({"estimate": np.arange(90, 110)}, 100).summary.failures[0] == 0


def test_the_zeros_of_a_method_without_standard_errors_are_results():
    rows = CLEAN.copy()
    rows.loc[rows.method == "ridge", ["estimate", "se"]] = 0, np.nan
    assert summarize(rows, 0, by="n").summary.failures.sum() == 0


def test_the_commoner_code_is_not_taken_for_convergence():
    with pytest.raises(InputError, match="may mark fits that failed"):
        summarize(CLEAN.assign(convergence=1 * (CLEAN.rep > 10)), 0, by="n")
    with pytest.raises(InputError, match="has results, but no converged"):
        summarize(CLEAN.assign(converged=np.where(CLEAN.rep > 4, True, None)), 0, by="n")


def test_a_field_named_p_is_no_p_value():
    rows = CLEAN.assign(p=CLEAN.n / 1e4).drop(columns="n")
    assert max(percents(summarize(rows, 0, by="p"), "rejection_rate")) < 20
    assert max(percents(summarize(rows.query("p == 0.02"), 0), "rejection_rate")) < 20


def test_labels_that_look_like_one_number_stay_apart():
    run = summarize(CASES / "reps_labels.csv", 0, by=["scenario"])
    assert (run.summary.scenario.tolist(), percents(run)) == (
        ["1.1", "1.2", "1.10"],
        [100, 97.5, 25],
    )


def test_an_omitted_term_is_a_failure():
    run = summarize(CASES / "reps_omitted.csv", 0.8)
    assert (run.summary.failures.tolist(), percents(run)) == ([12], [100])


def test_scenarios_are_not_pooled_unasked():
    with pytest.raises(InputError, match=r"different confounded.*by=.*pool=\[confounded\]"):
        summarize(CASES / "reps_pooled.csv", 0)
    assert percents(summarize(CASES / "reps_pooled.csv", 0, by="confounded")) == [97.5, 30]
    assert percents(summarize(CASES / "reps_pooled.csv", 0, pool="confounded")) == [63.7]


@pytest.mark.parametrize("order", ["sorted", "in turn", "shuffled"])
@pytest.mark.parametrize("levels", [["iid", "ar1"], [0, 1], list(range(25))])
def test_a_field_is_seen_in_any_order(levels, order):
    rng, field = np.random.default_rng(0), np.tile(levels, 40)
    field = {"sorted": np.sort(field), "in turn": field, "shuffled": rng.permutation(field)}[order]
    rows = {"law": field, "estimate": rng.normal(0, np.where(field == levels[0], 9, 1)), "se": 1.0}
    with pytest.raises(InputError, match="different law"):
        summarize(rows, 0)


def test_further_results_are_no_fields():
    rows = CLEAN.assign(
        covered=1 * (abs(CLEAN.estimate) < 0.2), seed=np.arange(160), error=CLEAN.estimate
    )
    assert summarize(rows, 0, by="n").summary.failures.sum() == 0


def test_an_empty_df_means_the_normal_quantile():
    summary = summarize(CASES / "reps_df.csv", 0, df="df").summary.set_index("method")
    assert summary.coverage["ml"] == 0.9


def test_a_column_that_is_not_used_is_never_refused():
    assert percents(summarize(CASES / "reps_list_column.rds", 0)) == [96.7]
    odd = CLEAN.assign(fits=[[1, 2]] * 160, seconds=["1.5"] * 159 + ["long"], when=pd.Timestamp(0))
    odd = pd.concat([odd, odd.rep.rename("x"), odd.rep.rename("x")], axis=1)
    with pytest.warns(UserWarning, match="different seconds"):
        assert summarize(odd, 0, by="n").summary.coverage.tolist() == COVERED.tolist()


def test_a_field_may_be_empty_where_it_does_not_apply(call):
    run = summarize(CASES / "reps_blank_factor.csv", 0, by=["errors", "rho"], out="a")
    assert sorted(run.summary.rho.fillna(-1)) == [-1, 0.2, 0.6]
    for words in (["table"], ["status"], ["report"], ["plot", "x=rho"]):
        call(*words, "out=a")
    mixed = CLEAN.assign(n=CLEAN.n.map({50: "0.5", 200: "null"}))
    assert summarize(mixed, 0, by="n").summary.n.unique().tolist() == ["0.5", "null"]
    for gaps in (CLEAN.index == 7, CLEAN.n.duplicated()):  # one cell; all but the first of a block
        with pytest.raises(InputError, match="has no n"):
            summarize(CLEAN.assign(n=CLEAN.n.mask(gaps)), 0, by="n")


def test_several_columns_may_name_the_method(call):
    file = CASES / "reps_two_method_columns.csv"
    assert summarize(file, 0, method=["model", "variance"]).summary.method.nunique() == 4
    call("summarize", f"data={file}", "truth=0", "method=[model,variance]", "out=a")
    assert "naive, plain" in simstudy.load("a").summary.method.tolist()
    with pytest.raises(InputError, match="one column"):
        summarize(file, 0, estimate=["estimate", "se"])


def test_two_spellings_are_one_label_or_a_message():
    with pytest.raises(InputError, match=r"both OLS and ols.*category\(method\)"):
        summarize(CASES / "reps_two_spellings.csv", 0)
    spaces = CLEAN.method.where(CLEAN.rep > 20, CLEAN.method.str.replace(" ", "\xa0") + "\u200b")
    assert (
        summarize(CLEAN.assign(method=spaces), 0, by="n").summary.coverage.tolist()
        == COVERED.tolist()
    )
    wide = CLEAN.method.where(CLEAN.rep > 20, CLEAN.method.str.replace("r", "\uff52"))
    with pytest.raises(InputError, match="both ridge and \uff52idge"):
        summarize(CLEAN.assign(method=wide), 0, by="n")
    two = CLEAN.assign(method=CLEAN.method.map({"OLS fit": "T", "ridge": "t"}))
    assert len(summarize(two, 0, by="n", method="category(method)").summary) == 4


def test_groups_of_an_analysis_follow_the_same_rule():
    x = np.random.default_rng(0).uniform(-1, 1, 800)
    data, keys = (
        {"x": x, "y": np.sin(99 * x)},
        {"y": "y", "x": "x", "cutoff": 0, "h": 0.9, "method": "ehw"},
    )
    spaced = ["New York", "New\xa0York", "Caf\u00e9", "Cafe\u0301"] * 200
    assert [one.n for one in simstudy.analyze(data | {"g": spaced}, by="g", **keys).results] == [
        400
    ] * 2
    cased = data | {"g": ["Aa", "aa"] * 400}
    with pytest.raises(InputError, match="both Aa and aa"):
        simstudy.analyze(cased, by="g", **keys)
    assert len(simstudy.analyze(cased, by="category(g)", **keys).results) == 2


def test_a_number_that_counts_rows_invents_no_failures():
    assert summarize(CLEAN.assign(rep=CLEAN.index), 0, by="n").summary.failures.sum() == 0


FAILED = CLEAN.rep <= 4


@pytest.mark.parametrize(
    "column",
    [
        {"conv": ~FAILED},
        {"warning": FAILED.map({True: "Model failed to converge", False: "singular fit"})},
        {"Converged": FAILED.map({True: "FALSE", False: "TRUE"})},
        {"failed": FAILED},
        {"error": FAILED.map({True: "singular fit", False: None})},
    ],
)
def test_a_column_that_marks_failures_is_obeyed(column):
    assert summarize(CLEAN.assign(**column), 0, by="n").summary.failures.tolist() == [4] * 4


@pytest.mark.parametrize(
    "column",
    [
        {"convergence": 1 * FAILED},
        {"conv": 1 * ~FAILED},
        {"_eq2_converged": 1 * ~FAILED},
        {"success": ~FAILED},
        {"error": 1 * FAILED},
        {"_rc": 430 * FAILED},
        {"status": FAILED.map({True: "bad", False: "ok"})},
    ],
)
def test_a_column_that_may_mark_failures_is_asked_about(column):
    with pytest.raises(InputError, match="may mark fits that failed") as refusal:
        summarize(rows := CLEAN.assign(**column), 0, by="n")
    offered = str(refusal.value).split("'")[1::2]
    assert [4] * 4 in [
        summarize(rows, 0, by="n", failed=one).summary.failures.tolist() for one in offered
    ]


def saved_forms(frame):
    """As people and programs save a table."""
    text, blank = frame.to_csv(index=False), "," * (frame.shape[1] - 1) + "\n"
    lines = text.splitlines(keepends=True)
    yield frame.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig")
    yield frame.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16")
    yield frame.rename(columns=str.upper).to_csv().encode()  # with row names
    yield ("My study, May 2026\n\n" + text).encode()
    yield "".join([*lines[:2], blank, *lines[2:], blank, blank]).encode()
    yield (text + "Source: my own runs" + blank).encode()


@pytest.mark.parametrize("content", [*saved_forms(CLEAN)], ids=range(6))
def test_replicates_are_read_however_they_were_saved(content):
    Path("rows.csv").write_bytes(content)
    summary = summarize("rows.csv", 0, by="n").summary
    assert summary.set_index(["n", "method"]).coverage.to_dict() == COVERED.to_dict()


def test_a_spreadsheets_mean_is_no_replicate():
    rows = CLEAN[["estimate", "se"]].assign(note="")
    rows.loc[160] = [rows.estimate.mean(), rows.se.mean(), "Mean"]
    rows.to_excel("rows.xlsx", index=False)
    assert summarize("rows.xlsx", 0).summary.reps[0] == 160


def design(rng, n: int = 10, rho: float = 0.0, law: str = "normal"):
    return rng.normal(size=n), 0.0


def scenarios_of(file):
    summary = study(design, {"m": lambda sample: sample[0]}, scenarios=file, reps=2).summary
    return summary[["n", "rho", "law"]].to_numpy().tolist()


SCENARIOS = pd.DataFrame(
    {"n": [20, 30, 30], "rho": [0.25, None, 0.5], "law": ["1.10", "null", None]}
)
EXPECTED = [[20, 0.25, "1.10"], [30, 0, "null"], [30, 0.5, "normal"]]


@pytest.mark.parametrize("content", [*saved_forms(SCENARIOS)], ids=range(6))
def test_scenarios_are_read_however_they_were_saved(content):
    Path("s.csv").write_bytes(content)
    assert scenarios_of("s.csv") == EXPECTED


@pytest.mark.parametrize("truth_values", ["T F", "1 0", "TRUE FALSE"])
def test_scenarios_are_read_as_r_writes_them(truth_values):
    def of_r(rng, n: int = 10, robust: bool = False):
        return rng.normal(), 0.0

    Path("s.csv").write_text("n,robust\n50,{}\n1e+05,{}\n".format(*truth_values.split()))
    summary = study(of_r, {"m": lambda sample: sample}, scenarios="s.csv", reps=2).summary
    assert summary[["n", "robust"]].to_numpy().tolist() == [[50, True], [100_000, False]]


def test_scenarios_may_have_notes_but_no_stray_settings():
    SCENARIOS.assign(id=[1, 2, 3], comment=["small", "", "large"]).to_csv("s.csv", index=False)
    with pytest.warns(UserWarning, match="is no field of the design"):
        assert scenarios_of("s.csv") == EXPECTED
    for stray in (
        SCENARIOS.rename(columns={"n": "size"}),
        SCENARIOS.rename(columns={"law": "laws"}),
    ):
        with pytest.raises(InputError, match="Unknown field in scenarios"):
            scenarios_of(stray)


def test_a_spreadsheets_error_is_no_default():
    with pytest.raises(InputError, match="Row 2 of column 'b_y' holds '#REF!'"):
        study("frd_discrete", "ar_tc", scenarios=CASES / "scenarios_ref.csv", reps=2)
    book = openpyxl.Workbook()
    for row in (["n", "rho"], [20, 0.5], [30, "#DIV/0!"]):
        book.active.append(row)
    book.save("s.xlsx")
    with pytest.raises(InputError, match="Row 3 of column 'rho'"):
        scenarios_of("s.xlsx")


@pytest.mark.parametrize("name", ["scénarios.csv", "my runs, v2 (final).csv"])
def test_the_path_of_scenarios_may_be_any(call, name):
    Path(name).write_text("N,Design\n100,noise\n")
    call("dgp=cct", "method=conventional", f"scenarios={name}", "reps=2", "n_jobs=1", "out=a")
    assert simstudy.load("a").summary[["n", "design"]].to_numpy().tolist() == [[100, "noise"]]


@pytest.fixture
def _no_scenario_is_made(monkeypatch):
    for place in ("config.scenarios.combinations", "engine.store.imported.Cell"):
        monkeypatch.setattr(f"simstudy.{place}", pytest.fail)


@pytest.mark.usefixtures("_no_scenario_is_made")
def test_too_many_scenarios_are_refused_before_any_is_made():
    many = pd.DataFrame({"n": np.arange(50_000) + 5})
    many.to_csv("s.csv", index=False)
    Path("s.yaml").write_text(json.dumps(many.to_dict("records")))
    for given in ("s.csv", "s.yaml", many.to_dict("records")):
        with pytest.raises(InputError, match=r"limit (is|of) 10,000"):
            scenarios_of(given)
    with pytest.raises(InputError, match="12,000 scenarios; the limit is 10,000"):
        summarize(many[:12_000].assign(estimate=0.5), 0, by="n")


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 3000 + "]" * 3000,
        "a: " + "{a: " * 100_000 + "}" * 100_000,
        "a: &a [*a]",
        "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("key", ["scenarios", "dgp", "method"])
def test_yaml_past_the_limits_is_refused(call, key, text):
    Path("odd.yaml").write_text(text)
    assert "odd.yaml" in call(f"{key}=odd.yaml", status=2).err


def test_each_outcome_has_its_own_standard_deviations():
    file, keys = CASES / "cells_math_reading.csv", {"x": "score", "cutoff": 60, "counts": "n"}
    keys |= {"y": ["math", "reading"], "method": "rdhonest"}
    with pytest.raises(InputError, match=r"one column in sds for each in y"):
        simstudy.analyze(file, sds="math_sd", **keys)
    found = simstudy.analyze(file, sds=["math_sd", "reading_sd"], **keys).results[1]
    assert found.intervals[0] == pytest.approx((-1.408, 4.224), abs=6e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"y": "wage>22", "sds": "wage_sd"},
        {"y": "wage>22"},
        {"y": "log(wage)"},
        {"y": "wage", "t": "hours>38"},
    ],
)
def test_means_of_cells_are_not_transformed(keys):
    with pytest.raises(InputError, match="holds means"):
        simstudy.analyze(CASES / "cells_two_outcomes.csv", x="score", cutoff=60, counts="n", **keys)
