"""What other libraries return, under our names. None of them is imported."""

import math
import re
from typing import Any

import numpy as np

from simstudy.errors import InputError

Figures = dict[str, Any]  # as a method's dict

# A tidy frame's headings in broom, statsmodels, pyfixest and R's summaries, without their signs.
_HEADINGS = {
    "term": ("term", "estimand", "coefficient", "parameter"),
    "estimate": ("estimate", "coef"),
    "se": ("se", "stderror", "stderr"),
    "p_value": ("pvalue", "p", "prt", "prz", "pt", "pz"),
    "lower": ("lower", "conflow", "cilower"),
    "upper": ("upper", "confhigh", "ciupper"),
}
BROOM = {"se": "std.error", "lower": "conf.low", "upper": "conf.high", "p_value": "p.value"}
_QUANTILE = re.compile(r"([\d.]+) ?%|\[(0\.\d+)|(0\.\d+)\]")  # 2.5%, or [0.025 and 0.975]


def test_figures(result: Any, alpha: float) -> Figures | None:
    """Of a test in SciPy or statsmodels, with any interval; None for anything else."""
    if not hasattr(result, "pvalue"):
        return None
    found = {"p_value": result.pvalue}
    if hasattr(result, "statistic"):
        found["statistic"] = result.statistic
    if callable(interval := getattr(result, "confidence_interval", None)):
        lower, upper = interval(1 - alpha)
        found |= {} if np.isnan([lower, upper]).any() else {"lower": lower, "upper": upper}
    if getattr(result, "sd", None) is not None and np.size(result.sd) == 1:  # a contrast
        lower, upper = np.ravel(result.conf_int(alpha=alpha))
        found |= {"estimate": result.effect, "se": result.sd, "lower": lower, "upper": upper}
    return {name: np.squeeze(value) for name, value in found.items()}


def terms_of(result: Any, alpha: float) -> dict[str, Figures] | None:
    """Of a fit or a tidy frame, by the name of each term; None for anything else."""
    if hasattr(result, "columns") and hasattr(result, "index"):
        return _of_frame(result, alpha)
    if callable(getattr(result, "tidy", None)):  # pyfixest
        return _of_frame(result.tidy(alpha=alpha), alpha)
    if all(hasattr(result, name) for name in ("params", "conf_int", "model")):  # statsmodels
        figures = np.column_stack(
            [result.params, result.bse, result.pvalues, result.conf_int(alpha=alpha)]
        )
        names = getattr(result.params, "index", result.model.exog_names)
        roles = ("estimate", "se", "p_value", "lower", "upper")
        rows = zip(names, figures.tolist(), strict=False)  # a mixed model's variances have no names
        return {str(name): dict(zip(roles, row, strict=True)) for name, row in rows}
    return None


def _of_frame(frame: Any, alpha: float) -> dict[str, Figures]:
    columns: dict[str, Any] = {"term": frame.index.tolist()}
    if list(frame.columns) == [0, 1]:  # statsmodels' conf_int()
        frame = frame.set_axis(["lower", "upper"], axis=1)
    for heading in frame.columns:
        if (role := _role(str(heading), alpha)) is not None:
            columns[role] = frame[heading].tolist()
    terms = list(map(str, columns.pop("term")))
    if len(set(terms)) < len(terms):
        raise InputError("The method's frame has a term twice. Give it one row for each.")
    return {
        term: {role: values[i] for role, values in columns.items()} for i, term in enumerate(terms)
    }


def _role(heading: str, alpha: float) -> str | None:
    """What a column holds, if it is anything that we record."""
    if (found := _QUANTILE.fullmatch(heading.strip())) is None:
        bare = re.sub(r"[^a-z]", "", heading.lower())
        return next((role for role, known in _HEADINGS.items() if bare in known), None)
    level = float(found[1]) / 100 if found[1] else float(found[2] or found[3])
    if not math.isclose(min(level, 1 - level), alpha / 2, abs_tol=5.1e-4):  # headings are rounded
        raise InputError(
            f"The method's frame has an end at {heading}, but the study's alpha is {alpha:g}. "
            "Take the level from a parameter `alpha`."
        )
    return "lower" if level < 0.5 else "upper"
