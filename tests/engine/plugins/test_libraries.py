"""Other libraries' results are read as their own summaries print them, or refused with a remedy."""

import re
import threading
import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import simstudy
from tests.studies import normal, study, words

ALPHA, FIGURES = 0.1, ["estimate", "se", "p_value", "lower", "upper"]
_rng = np.random.default_rng(5)
DATA = pd.DataFrame({"x": _rng.normal(size=180), "g": np.repeat(np.arange(30), 6)})
DATA["y"] = 10 + 0.4 * DATA.x + 3 * _rng.normal(size=30)[DATA.g] + 3 * _rng.normal(size=180)
DATA["count"] = _rng.negative_binomial(2, 1 / (1 + np.exp(0.3 * DATA.x)))
DATA["event"], DATA["time"] = 1 * (DATA.y > 9), _rng.exponential(np.exp(-0.5 * DATA.x))
Y, X, ONES = DATA.y.to_numpy(), DATA.x.to_numpy(), sm.add_constant(DATA.x.to_numpy())

pytestmark = [
    pytest.mark.usefixtures("_in_an_empty_folder"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def recorded(result, *terms):
    """The row of each term, or else the one row, of a method that returns this."""

    def design(rng):
        return rng.random(), dict.fromkeys(terms, 0.0) or 0.0

    RESULT.now = result
    rows = study(design, returning, reps=1, alpha=ALPHA).replicates
    return rows.set_index("estimand") if terms else rows.iloc[0]


RESULT = threading.local()  # which no hash of the method's code looks into


def returning(sample):
    return RESULT.now


def printed(summary):
    """The rows of a summary's text that have a term and six numbers: estimate, se, z, p, ends."""
    number = r"\s+(-?\d+\.\d+(?:e[-+]\d+)?)"
    found = re.findall(rf"^\s*(\S.*?){number * 6}\s*$", str(summary), re.MULTILINE)
    return {term: [float(row[i]) for i in (0, 1, 3, 4, 5)] for term, *row in found}


STATSMODELS = {
    "ols": lambda: sm.OLS(Y, ONES).fit(cov_type="HC3"),
    "formula": lambda: smf.ols("y ~ x * event", DATA).fit(),
    "glm": lambda: sm.GLM(DATA["count"].to_numpy(), ONES, sm.families.Poisson()).fit(),
    "negative binomial": lambda: sm.NegativeBinomial(DATA["count"].to_numpy(), ONES).fit(disp=0),
    "zero-inflated": lambda: sm.ZeroInflatedPoisson(DATA["count"].to_numpy(), ONES).fit(disp=0),
    "ordered": lambda: OrderedModel(np.digitize(Y, [8, 12]), X).fit(method="bfgs", disp=0),
    "gee": lambda: sm.GEE(Y, ONES, DATA.g.to_numpy()).fit(),
    "robust": lambda: sm.RLM(Y, ONES).fit(),
    "quantile": lambda: sm.QuantReg(Y, ONES).fit(0.3),
    "sarimax": lambda: sm.tsa.SARIMAX(Y, exog=X, order=(1, 0, 0), trend="c").fit(disp=0),
    "arima": lambda: sm.tsa.ARIMA(Y, exog=X, order=(1, 0, 0)).fit(),
    "autoregression": lambda: sm.tsa.AutoReg(Y, 2, exog=X).fit(),
}


@pytest.mark.parametrize("name", STATSMODELS)
def test_a_fit_of_statsmodels_is_read_as_its_summary(name):
    fit = STATSMODELS[name]()
    expected = printed(fit.summary(alpha=ALPHA))
    assert len(expected) == len(fit.params)
    found = recorded(fit, *expected)[FIGURES]
    np.testing.assert_allclose(found, list(expected.values()), atol=6e-4)


@pytest.mark.parametrize("on_arrays", [False, True])
def test_a_mixed_models_variance_is_that_of_its_summary(on_arrays):
    model = sm.MixedLM(Y, ONES, DATA.g) if on_arrays else smf.mixedlm("y ~ x", DATA, groups="g")
    table = (fit := model.fit()).summary(alpha=ALPHA).tables[1]
    found = recorded(fit, *table.index)
    np.testing.assert_allclose(found.estimate, table["Coef."].astype(float), atol=6e-4)
    np.testing.assert_allclose(found.lower, pd.to_numeric(table["[0.05"]), atol=6e-4)
    assert found.estimate.iloc[-1] == pytest.approx(np.ravel(fit.cov_re)[0])


def test_the_frames_of_statsmodels_are_read_whole():
    fit = smf.ols("y ~ x", DATA).fit()
    expected = printed(fit.summary(alpha=ALPHA))["x"]
    for frame in (
        fit.t_test("x").summary_frame(alpha=ALPHA),
        fit.summary2(alpha=ALPHA).tables[1].loc["x"],
    ):
        assert recorded(frame)[FIGURES].tolist() == pytest.approx(expected, abs=6e-4)


def test_linearmodels_is_read_as_its_summary():
    from linearmodels.iv import IV2SLS

    fit = IV2SLS.from_formula("y ~ 1 + [event ~ x]", DATA).fit()
    found, expected = recorded(fit, "Intercept", "event"), printed(fit.summary)
    assert list(expected) == ["Intercept", "event"]
    np.testing.assert_allclose(
        found[FIGURES[:3]], np.array([*expected.values()])[:, :3], 1e-4, 1e-4
    )
    np.testing.assert_allclose(found.upper - found.estimate, stats.norm.isf(ALPHA / 2) * found.se)


def test_lifelines_is_read_as_its_summary_and_at_its_level():
    from lifelines import CoxPHFitter

    fit = CoxPHFitter(alpha=ALPHA).fit(DATA[["time", "event", "x"]], "time", "event")
    expected = fit.summary.loc["x", ["coef", "se(coef)", "p", "coef lower 90%", "coef upper 90%"]]
    for result in (fit, fit.summary):
        assert recorded(result)[FIGURES].tolist() == expected.tolist()
    usual = CoxPHFitter().fit(DATA[["time", "event", "x"]], "time", "event")
    assert "95% interval, but the study's alpha is 0.1" in recorded(usual.summary).error


@pytest.mark.slow
def test_pyfixest_is_read_as_its_summary(capsys):
    import pyfixest

    fit = pyfixest.feols("y ~ x | g", DATA)
    assert recorded(fit)[FIGURES].tolist() == pytest.approx(
        [fit.coef().x, fit.se().x, fit.pvalue().x, *fit.confint(alpha=ALPHA).loc["x"]]
    )
    assert "fetch_model(0)" in recorded(pyfixest.feols("y + time ~ x", DATA)).error


def test_the_results_of_scipy_keep_every_part():
    test = stats.binomtest(7, 20)
    assert recorded(test)[["estimate", "p_value", "lower", "upper"]].tolist() == pytest.approx(
        [0.35, test.pvalue, stats.beta.ppf(0.05, 7, 14), stats.beta.ppf(0.95, 8, 13)]
    )
    line, fit = stats.linregress(X, Y), sm.OLS(Y, ONES).fit()
    assert recorded(line)[FIGURES[:3]].tolist() == pytest.approx(
        [fit.params[1], fit.bse[1], fit.pvalues[1]]
    )
    np.testing.assert_allclose(recorded(line, "intercept", "slope").se, fit.bse)
    assert recorded(stats.pearsonr(X, Y)).estimate == pytest.approx(np.corrcoef(X, Y)[0, 1])
    drawn = stats.bootstrap((Y,), np.mean, confidence_level=1 - ALPHA, n_resamples=99)
    assert recorded(drawn)[["lower", "upper", "se"]].tolist() == [
        *drawn.confidence_interval,
        drawn.standard_error,
    ]


@pytest.mark.parametrize(
    ("result", "remedy"),
    [
        (lambda: sm.MNLogit(np.digitize(Y, [8, 12]), ONES).fit(disp=0), "Pick the one"),
        (lambda: sm.OLS(Y, ONES).fit().t_test(np.eye(2)), "several tests. Return one"),
        (lambda: sm.OLS(Y, ONES).fit_regularized(alpha=0.1), "Return a number"),
        (lambda: sm.tsa.VAR(np.column_stack([X, Y])).fit(1), "Return"),
        (lambda: stats.tukey_hsd(X, Y, X + 1), "Return"),
        (lambda: pd.DataFrame({"estimate": [1.0], "coef": [2.0]}), "both look like estimate"),
        (
            lambda: pd.DataFrame([[1.0, 2, 3]], columns=["estimate", "se", "se"]),
            "both look like se",
        ),
        (lambda: namedtuple("Ends", "lower50 upper50")(0.0, 1.0), "no interval. Return"),
    ],
)
def test_the_rest_is_refused_with_a_remedy(result, remedy):
    assert remedy in recorded(result()).error


def test_a_heading_with_digits_is_another_column():
    exact = {"estimate": 0.5, "se": 0.2, "p_value": 0.3, "lower": 0.1, "upper": 0.9}
    others = {
        "estimate1": 10.5,
        "estimate2": 10.0,
        "se2": 7.0,
        "p0": 0.7,
        "lower90": -5.0,
        "p": 4.0,
    }
    for columns in (exact | others, others | exact):
        found = recorded(pd.DataFrame([columns | {"parameter": 58.0, "method": "Welch"}]))
        assert found[list(columns)].to_dict() == columns


def separable(rng):
    x = rng.normal(size=15)
    return pd.DataFrame({"x": x, "y": 1.0 * (rng.random(15) < 1 / (1 + np.exp(-2 * x)))}), {
        "x": 2.0
    }


def logit(sample):
    return sm.Logit(sample.y, sm.add_constant(sample[["x"]])).fit(disp=0)


def test_a_fit_that_does_not_converge_is_a_failure_however_it_is_returned():
    def its_numbers(sample):
        return logit(sample).params

    def its_flag(sample):
        with warnings.catch_warnings(action="ignore"):
            fit = logit(sample)
        return {"x": {"estimate": fit.params.x, "converged": fit.mle_retvals["converged"]}}

    def is_separated(sample):
        return {"x": float(sample.x[sample.y == 1].min() > sample.x[sample.y == 0].max())}

    def glm(sample):
        return sm.GLM(sample.y, sm.add_constant(sample[["x"]]), sm.families.Binomial()).fit()

    def bfgs(sample):
        return sm.Logit(sample.y, sm.add_constant(sample[["x"]])).fit(disp=0, method="bfgs")

    run = study(separable, [logit, its_numbers, its_flag, glm, bfgs, is_separated], reps=200)
    failed = run.replicates.pivot(index="rep", columns="method", values="error").notna()
    separated = run.replicates.query("method == 'is_separated'").estimate.to_numpy() == 1
    assert separated.sum() > 10
    for name in ("logit", "its_numbers", "its_flag", "glm", "bfgs"):
        assert failed[name].tolist() == separated.tolist()
    assert (run.summary.bias[:5] < 2).all()


@pytest.mark.parametrize(
    ("said", "flag", "fails"),
    [
        (["lbfgs failed to converge (status=1)"], {}, True),
        (["Loglik converged before variable 1; coefficient may be infinite."], {}, True),
        (["Objective did not converge."], {}, True),
        (["Maximum number of iterations (1000) reached."], {}, True),
        (
            ["Optimization failed to converge.", "Retrying MixedLM optimization with lbfgs"],
            {},
            False,
        ),
        (["Optimization failed to converge."], {"converged": True}, False),
        (["The MLE may be on the boundary of the parameter space."], {}, False),
    ],
)
def test_other_warnings_are_noted_in_every_table(said, flag, fails):
    def method(sample):
        for message in said if sample[0] > 0 else ():
            warnings.warn(message, sm.tools.sm_exceptions.ConvergenceWarning, stacklevel=1)
        return {"estimate": sample.mean(), **flag}

    run = study(normal, method, reps=20)
    assert (run.summary.failures[0] > 0) == fails
    note = "The fit did not converge" if fails else "warnings, most often: ConvergenceWarning"
    assert note in words(run.table("bias"))
    saved = "Failed replicates are left out" if fails else "of method gave warnings"
    assert saved in words(run.plot("bias").get_supxlabel())


def test_marginal_effects_are_read_as_their_summary_has_them():
    sample = pd.DataFrame({"x": np.arange(8.0), "y": [0, 0, 1, 0, 1, 0, 1, 1]})
    frame = logit(sample).get_margeff().summary_frame()
    run = study(lambda rng: (sample, {"x": 0.0}), {"m": lambda _: frame}, reps=1)
    found = run.replicates.loc[0, ["estimate", "se", "p_value", "lower", "upper"]]
    assert found.tolist() == frame.drop(columns="z").loc["x"].tolist()


def test_an_optimizers_parameters_are_no_interval():
    from scipy.optimize import minimize

    run = study(separable, {"m": lambda _: minimize(lambda b: b @ b, [1.0, 2.0])}, reps=1)
    assert "converged=result.success" in run.replicates.error[0]


def test_a_tests_reversed_interval_is_a_failure(tmp_path):
    class Reversed:
        pvalue = 0.5

        def confidence_interval(self, confidence_level):
            return 1.0, -1.0

    methods = {"reversed": lambda sample: Reversed(), "right": lambda sample: (-1.0, 1.0)}
    keys = {"reps": 3, "n_jobs": 1, "out": tmp_path, "progress": False}
    with pytest.warns(UserWarning, match="lower > upper"):
        run = simstudy.run(lambda rng: (rng.random(), 0.0), methods, **keys)
    assert run.summary["failures"].tolist() == [3, 0]
