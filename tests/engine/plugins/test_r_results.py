"""R's results are read as R prints them, and R gets the sample and its own settings whole."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import simstudy
from tests.studies import normal, study, words

FIGURES = ["estimate", "se", "p_value", "lower", "upper"]
_rng = np.random.default_rng(1)
X = _rng.normal(size=12)
FRAME = pd.DataFrame({"x": X, "y": np.exp(X + _rng.normal(size=12)), "event": [1, 1, 0] * 4})

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def _with_r(_in_an_empty_folder, needs):
    needs(shutil.which("Rscript"), "needs R")


def in_r(body, before="", file="m.R"):
    Path(file).write_text(f"{before}\nm <- function(d, alpha) {{ {body} }}\n")
    return simstudy.r_method(file, "m")


def recorded(body, sample=FRAME, truth=0.0, alpha=0.1, before=""):
    return study(
        lambda rng: (sample, truth), in_r(body, before), reps=1, alpha=alpha
    ).replicates.iloc[0]


def test_a_test_keeps_its_estimate_and_standard_error():
    ours = recorded("t.test(d$y, d$x, conf.level = 1 - alpha)")
    test, difference = stats.ttest_ind(FRAME.y, X, equal_var=False), FRAME.y.mean() - X.mean()
    expected = [
        difference,
        difference / test.statistic,
        test.pvalue,
        *test.confidence_interval(0.9),
    ]
    assert ours[FIGURES].tolist() == pytest.approx(expected)
    assert recorded("binom.test(7, 20, conf.level = 1 - alpha)").estimate == 0.35


def test_an_interval_of_another_level_is_never_taken_or_dropped_in_silence():
    assert "95% interval, but the study's alpha is 0.1" in recorded("t.test(d$y)$conf.int").error
    assert "interval is left out, as its level is 0.95" in recorded("t.test(d$y)").warning
    ends = recorded("t.test(d$y, conf.level = 1 - alpha)$conf.int")[["lower", "upper"]]
    assert ends.tolist() == pytest.approx(stats.ttest_1samp(FRAME.y, 0).confidence_interval(0.9))


@pytest.mark.parametrize("fit", ["lm(y ~ x, d)", "glm(y ~ x, data = d)"])
def test_a_gaussian_fit_has_students_interval(fit):
    ols = sm.OLS(FRAME.y, sm.add_constant(FRAME[["x"]])).fit()
    expected = [ols.params.x, ols.bse.x, ols.pvalues.x, *ols.conf_int(0.1).loc["x"]]
    assert recorded(fit, truth={"x": 0.0})[FIGURES].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("fit", "se", "p"),
    [
        ("glm(event ~ x, binomial, d)", "Std. Error", "Pr(>|z|)"),
        ("survival::coxph(survival::Surv(y, event) ~ x, d)", "se(coef)", "Pr(>|z|)"),
        (
            "survival::coxph(survival::Surv(y, event) ~ x, d, robust = TRUE)",
            "robust se",
            "Pr(>|z|)",
        ),
    ],
)
def test_a_fit_is_read_as_its_summary(needs, fit, se, p):
    has_survival = subprocess.run(["Rscript", "-e", "library(survival)"]).returncode == 0
    needs(has_survival, "needs R's package survival")
    by_hand = f"""f <- {fit}; s <- coef(summary(f)); ends <- confint.default(f, "x", 1 - alpha)
        list(estimate = s["x", 1], se = s["x", "{se}"], p_value = s["x", "{p}"],
             lower = ends[1], upper = ends[2])"""
    expected = recorded(by_hand)[FIGURES].tolist()
    assert recorded(fit, truth={"x": 0.0})[FIGURES].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("aov(y ~ factor(event), d)", "return an lm, and for its F test list(p_value = )"),
        ("lm(cbind(y, event) ~ x, d)", "Return list(estimate = "),
        ("loess(y ~ x, d)", "Return list(estimate = "),
        ("glm(event ~ x - 1, binomial, d, control = list(maxit = 1))", "did not converge"),
        ("coef(glm(event ~ x, binomial, d, control = list(maxit = 1)))[[2]]", "did not converge"),
        ("list(estimate = 1, converged = FALSE)", "did not converge"),
    ],
)
def test_the_rest_is_a_failure_that_says_why(body, message):
    assert message in recorded(body).error


def test_categories_keep_their_order_and_gaps_stay_gaps():
    dose = pd.Categorical(["low", "high", "mid"], ["low", "mid", "high"], ordered=True)
    sample = {
        "series": pd.Series(dose),
        "bare": dose,
        "masked": np.ma.array([1.0, 99.0, 3.0], mask=[0, 1, 0]),
        "flags": pd.array([True, None, True], "boolean"),
        "counts": pd.Series([1, None, 5], dtype="Int64"),
    }
    body = """list(estimate = 0, ordered = is.ordered(d$series) && d$bare[2] > d$bare[3],
        masked = mean(d$masked, na.rm = TRUE), flags = sum(is.na(d$flags)),
        counts = mean(d$counts, na.rm = TRUE))"""
    assert recorded(body, sample)[["ordered", "masked", "flags", "counts"]].tolist() == [1, 2, 1, 3]


def test_the_file_may_define_any_name():
    names = ("raw", "sub", "paste", "names", "length", "c", "lapply", "summary", "file")
    before = "\n".join(f"{name} <- function(...) stop('mine')" for name in names)
    assert recorded("list(estimate = 1.5)", before=before).estimate == 1.5


def test_warnings_are_errors_if_r_is_told_so():
    assert (
        "NaNs produced"
        in recorded("list(estimate = 1, a = sqrt(-1))", before="options(warn = 2)").error
    )


@pytest.mark.parametrize(
    ("body", "before", "remedy"),
    [
        ("numeric(2^46)", "", "Give it more memory"),
        ("require(notapackage); its_function(d)", "", "no package called notapackage"),
        (
            "its_function(d)",
            "require(notapackage, quietly = TRUE)",
            "no package called notapackage",
        ),
        (
            "if (!requireNamespace('notapackage')) stop('needs notapackage')",
            "",
            "no package called",
        ),
    ],
)
def test_a_fault_of_the_machine_stops_the_run(body, before, remedy):
    with pytest.raises(simstudy.InputError, match=remedy):
        recorded(body, before=before)
    assert not list(Path().rglob("*.parquet"))


def test_an_optional_package_may_be_missing():
    found = recorded("if (!require(notapackage)) stop('too few rows')")
    assert found.error == "RError: too few rows"


def test_r_starts_in_the_files_project():
    Path("project/R").mkdir(parents=True)
    Path("project/.Rprofile").write_text("options(mine = 2)\n")
    Path(".Rprofile").write_text("options(mine = 1)\n")
    method = in_r(
        "list(estimate = getOption('mine'), here = file.exists('project'))", file="project/R/m.R"
    )
    assert method([0.0]) == {"estimate": 2, "here": True}


@pytest.mark.parametrize(
    ("before", "body"),
    [("source('cut.R')", ""), ("", "cut <- as.numeric(sub('cut <- ', '', readLines('cut.R')));")],
)
def test_a_file_that_r_reads_is_part_of_the_methods_identity(before, body):
    Path("cut.R").write_text("cut <- 100\n")
    method = in_r(f"{body} cat('x', file = 'log.txt', append = TRUE); min(max(d), cut)", before)
    for reps in (50, 60):
        study(normal, method, reps=reps, out="a")
    Path("cut.R").write_text("cut <- 99\n")
    with pytest.raises(simstudy.InputError, match=r"cut\.R has changed"):
        study(normal, method, reps=60, out="a")


def test_a_function_without_alpha_gets_its_note():
    Path("m.R").write_text("m <- function(d) mean(d) + c(-1, 1) * 0.36")
    run = study(normal, simstudy.r_method("m.R", "m"), reps=5, alpha=0.2)
    assert "m takes no alpha" in words(run.table())


def test_a_table_of_values_and_a_row_of_confint_are_read():
    fit = sm.OLS(FRAME.y, sm.add_constant(FRAME.x)).fit()
    row = recorded("confint(lm(y ~ x, d), level = 1 - alpha)['x', ]")
    assert [row.lower, row.upper] == pytest.approx(fit.conf_int(0.1).loc["x"].tolist())
    table = "summary(survival::survreg(survival::Surv(y) ~ x, d, dist = 'gaussian'))$table"
    assert recorded(table, truth={"x": 0.0}).estimate == pytest.approx(fit.params.x)


def test_separated_outcomes_are_a_failure_though_glm_converges():
    body = "glm(I(x > 0) ~ x, binomial, d, maxit = 500)"
    assert "did not converge" in recorded(body, truth={"x": 0.0}).error
