"""What other libraries return, under our names, through the interfaces that they document.

None of those is imported. What cannot be read for certain is refused.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.engine.plugins.headings import by_role
from simstudy.engine.results import NOT_CONVERGED
from simstudy.errors import InputError

Figures = dict[str, Any]  # as a method's dict
Terms = dict[str, Figures]

_TAKE_THEM_OUT = "Return its estimate, se, lower and upper in a dict."
# SciPy's results whose estimate has another name.
_ESTIMATES = {
    "BinomTestResult": "statistic",
    "PearsonRResult": "statistic",
    "OddsRatioResult": "statistic",
    "RelativeRiskResult": "relative_risk",
}


@contextmanager
def _reading(result: Any) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"The method's {type(result).__name__} cannot be read ({error!s:.120}). "
            + _TAKE_THEM_OUT
        ) from None


def figures_of(result: Any, alpha: float) -> Figures | None:
    """Of a result about one number, such as a test; None for anything else."""
    with _reading(result):
        if hasattr(result, "intercept_stderr"):  # SciPy's linregress
            others = {
                name: getattr(result, name) for name in ("intercept", "intercept_stderr", "rvalue")
            }
            return _of_a_line(result)["slope"] | others
        if hasattr(result, "bootstrap_distribution"):
            lower, upper = result.confidence_interval
            return {"lower": lower, "upper": upper, "se": result.standard_error}
        if isinstance(result, pd.Series):  # one row of a tidy frame
            return _of_frame(result.to_frame().T.infer_objects(), alpha).popitem()[1]
        # A frame's pvalue is a column, and pyfixest's a method.
        is_a_test = hasattr(result, "pvalue") and not callable(result.pvalue)
        is_a_test = is_a_test and not isinstance(result, pd.DataFrame)
        if is_a_test or type(result).__name__ in _ESTIMATES:
            return _of_a_test(result, alpha)
    return None


def _of_a_test(result: Any, alpha: float) -> Figures:
    """SciPy's or statsmodels'."""
    names = {"p_value": "pvalue", "statistic": "statistic"}
    names["estimate"] = _ESTIMATES.get(type(result).__name__, "")
    found = {ours: getattr(result, name) for ours, name in names.items() if hasattr(result, name)}
    for name in ("confidence_interval", "proportion_ci"):
        if callable(interval := getattr(result, name, None)):
            lower, upper = interval(confidence_level=1 - alpha)
            ends = np.where(np.isnan(lower) | np.isnan(upper), np.nan, [lower, upper])
            found |= {"lower": ends[0], "upper": ends[1]}
    if getattr(result, "sd", None) is not None:  # a contrast
        lower, upper = np.transpose(result.conf_int(alpha=alpha))
        found |= {"estimate": result.effect, "se": result.sd, "lower": lower, "upper": upper}
    return {k: one if isinstance(one, float) else np.squeeze(one) for k, one in found.items()}


def terms_of(result: Any, alpha: float) -> Terms | None:
    """Of a fit or a tidy frame, by the name of each term; None for anything else."""
    if type(result) is dict:
        return None
    if type(result).__name__ == "OptimizeResult":  # a mapping, whose x would pass for a term
        raise InputError(
            "The method returned an OptimizeResult. Return a dict of estimate=result.x[0] and "
            "converged=result.success."
        )
    with _reading(result):
        if isinstance(result, pd.DataFrame):
            return _of_frame(result, alpha)
        if hasattr(result, "intercept_stderr"):
            return _of_a_line(result)
        if hasattr(result, "fetch_model"):
            raise InputError("The method returned several fits. Return one, as by .fetch_model(0).")
        if callable(getattr(result, "tidy", None)):  # pyfixest
            verdict = _verdict(getattr(result, "convergence", None))
            return _with(verdict, _of_frame(result.tidy(alpha=alpha), alpha))
        if hasattr(result, "std_errors") and hasattr(result, "conf_int"):  # linearmodels
            ends = result.conf_int(level=1 - alpha)
            return _by_term(
                result.params.index, result.params, result.std_errors, result.pvalues, ends
            )
        if hasattr(result, "params") and hasattr(result, "conf_int"):
            return _of_statsmodels(result, alpha)
        if isinstance(summary := getattr(result, "summary", None), pd.DataFrame):  # lifelines
            return _of_frame(summary, alpha)
    return None


def _of_a_line(result: Any) -> Terms:
    return {
        "slope": {"estimate": result.slope, "se": result.stderr, "p_value": result.pvalue},
        "intercept": {"estimate": result.intercept, "se": result.intercept_stderr},
    }


def _of_statsmodels(fit: Any, alpha: float) -> Terms:
    reported = getattr(fit, "mle_retvals", None)
    reported = reported if isinstance(reported, Mapping) else {}
    verdict = _verdict(reported.get("converged", getattr(fit, "converged", None)))
    if _is_separated(fit):
        raise InputError(f"{NOT_CONVERGED} The regressors separate the outcomes perfectly.")
    if np.ndim(fit.params) != 1:
        raise InputError(
            "The method's fit has a column of coefficients for each of several equations. Pick "
            f"the one that you study. {_TAKE_THEM_OUT}"
        )
    # An array of parameters may hold more than the regressors, such as a trend or a variance.
    names = fit.params.index if hasattr(fit.params, "index") else fit.model.data.param_names
    terms = _by_term(names, fit.params, fit.bse, fit.pvalues, fit.conf_int(alpha=alpha))
    if hasattr(fit, "cov_re_unscaled"):
        # A mixed model's variances stand there over the scale. Its summary gives them no interval.
        for name in list(terms)[len(fit.fe_params) :]:
            terms[name] = {"estimate": terms[name]["estimate"] * fit.scale}
    return _with(verdict, terms)


def _is_separated(fit: Any) -> bool:
    """If a binary model classifies every row rightly, its likelihood has no maximum.

    An optimizer may still report convergence, once the likelihood is flat enough.
    """
    kind = type(getattr(fit.model, "family", fit.model)).__name__
    if kind not in ("Binomial", "Logit", "Probit") or type(fit).__name__.startswith("L1"):
        return False
    return np.array_equal(fit.predict() > 0.5, fit.model.endog)


def _verdict(converged: Any) -> Figures:
    """From a fit's own flag, if it has one."""
    if converged is not None and not converged:
        raise InputError(NOT_CONVERGED)
    return {} if converged is None else {"converged": True}


def _with(common: Figures, terms: Terms) -> Terms:
    return {name: figures | common for name, figures in terms.items()}


def _by_term(names: Iterable[Any], estimate: Any, se: Any, p_value: Any, ends: Any) -> Terms:
    rows = np.column_stack([estimate, se, p_value, ends]).tolist()
    roles = ("estimate", "se", "p_value", "lower", "upper")
    return _named(names, [dict(zip(roles, row, strict=True)) for row in rows])


def _named(names: Iterable[Any], rows: list[Figures]) -> Terms:
    texts = [":".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in names]
    if len(texts) != len(rows):
        raise InputError(
            f"The method's fit has {len(rows)} parameters, and names for {len(texts)}. Fit it on a "
            "data frame, or return a dict of your own."
        )
    if len(set(texts)) < len(texts):
        raise InputError("The method's result has a term twice. Give it one row for each.")
    return dict(zip(texts, rows, strict=True))


class _Column(NamedTuple):
    name: str
    cells: list[Any]

    @property
    def holds_numbers(self) -> bool:
        return all(isinstance(cell, Real | np.bool_) or _is_empty(cell) for cell in self.cells)

    @property
    def names_terms(self) -> bool:
        if self.name.lower() in ("parameter", "coefficient"):  # or degrees of freedom, or values
            return not self.holds_numbers
        return self.name.lower() in ("term", "estimand")


def _is_empty(cell: Any) -> bool:
    return cell is None or cell is pd.NA


def _of_frame(frame: pd.DataFrame, alpha: float) -> Terms:
    """Its other numbers are the method's own."""
    headings = list(map(str, frame.columns))
    headings = ["lower", "upper"] if headings == ["0", "1"] else headings  # statsmodels' conf_int()
    columns = [_Column(name, frame.iloc[:, place].tolist()) for place, name in enumerate(headings)]
    terms = [column for column in columns if column.names_terms]
    if len(terms) > 1:
        raise InputError(f"The columns {terms[0].name} and {terms[1].name} name terms. Keep one.")
    others = [column for column in columns if not column.names_terms]
    ours = {name: role for role, name in by_role((one.name for one in others), alpha).items()}
    ours |= {name: "converged" for name in headings if name.casefold() == "converged"}
    if "estimate" not in ours.values() and "se" in ours.values():
        ours["Value"] = "estimate"  # as nlme, survreg and polr have it
    numbers = {
        ours.get(one.name, one.name): [None if _is_empty(cell) else cell for cell in one.cells]
        for one in others
        if one.name in ours or one.holds_numbers
    }
    rows = [{name: cells[i] for name, cells in numbers.items()} for i in range(len(frame.index))]
    return _named(terms[0].cells if terms else frame.index, rows)
