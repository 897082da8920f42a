"""How each measure is named and scaled for a reader."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from simstudy.engine.results import TESTS
from simstudy.engine.store.columns import used_column
from simstudy.reporting.table import MARK, percent

_TITLES = {
    "coverage": "Coverage (%)",
    "bandwidth": "Mean bandwidth",
    "mean": "Mean estimate",
    "bias": "Bias",
    "sd": "Standard deviation of the estimate",
    "rmse": "Root mean squared error",
    "q25": "Lower quartile of the estimate",
    "median": "Median estimate",
    "q75": "Upper quartile of the estimate",
    "mean_length": "Mean length",
    "median_length": "Median length",
    "normalized_se": "Mean normalised standard error",
    "unbounded": "Unbounded sets (%)",
    "failure_rate": "Failures (%)",
    "model_se": "Model standard error",
    "model_se_error": "Relative error of the model standard error (%)",
    "bias_eliminated_coverage": "Bias-eliminated coverage (%)",
    "rejection_rate": "Rejections of zero (%)",
    "size_adjusted_power": "Size-adjusted power (%)",
    "p_value": "Mean p-value",
    "reject": "The test's own rejections (%)",
    "mse": "Mean squared error",
    "relative_bias": "Relative bias (%)",
    "mean_variance": "Mean squared standard error",
    "median_variance": "Median squared standard error",
    "seconds": "Seconds a replicate",
}
_OF_A_REFERENCE = {
    "share_wider_than_": "Sets wider than those of {} (%)",
    "precision_gain_over_": "Gain in precision over {} (%)",
}
COVERAGES = ("coverage", "bias_eliminated_coverage")
UNDERCOVERAGE_NOTE = f"{MARK} Significantly under nominal (one-sided binomial test at 5%)."


class Shown(NamedTuple):
    title: str
    scale: int  # 100 for a percentage


def shown(measure: str, of_tests: bool = False) -> Shown:
    if measure == "rejection_rate" and of_tests:  # whose null need not be zero
        return Shown("Rejection rate (%)", 100)
    for prefix, title in _OF_A_REFERENCE.items():
        if measure.startswith(prefix):
            return Shown(title.format(measure.removeprefix(prefix)), 100)
    if measure not in _TITLES:  # a number of a method's own
        return Shown(f"Mean {measure.removeprefix('method_')}", 1)
    return Shown(_TITLES[measure], 100 if _TITLES[measure].endswith("(%)") else 1)


def has_tests(summary: pd.DataFrame) -> bool:
    """Whether some method gives a p-value or a verdict of its own."""
    return any(f"{name}_mcse" in summary for name in TESTS)


def measures_in(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary.columns if f"{name}_mcse" in summary.columns]


def undercovers(
    summary: pd.DataFrame, alpha: "float | pd.Series[float]", level: float = 0.05
) -> "pd.Series[bool]":
    trials = summary[used_column("coverage")].to_numpy()
    covered = np.rint(summary["coverage"].to_numpy() * trials)
    return pd.Series(bdtr(covered, trials, 1 - np.asarray(alpha)) < level, index=summary.index)


def flagged(
    texts: Sequence[str], summary: pd.DataFrame, alpha: "float | pd.Series[float]"
) -> list[str]:
    """The cells of coverage, with a mark on those that are significantly low."""
    low = undercovers(summary, alpha)
    return [text + MARK if is_low else text for text, is_low in zip(texts, low, strict=True)]


def coverage_cells(summary: pd.DataFrame, alpha: float) -> list[str]:
    """Each row's coverage as a percentage, `flagged`."""
    return flagged([percent(100 * share) for share in summary["coverage"]], summary, alpha)


def coverage_notes(summary: pd.DataFrame) -> tuple[str, ...]:
    """What the mark means, and the largest Monte Carlo error if there is any."""
    largest = 100 * summary["coverage_mcse"].max()
    if np.isnan(largest):
        return (UNDERCOVERAGE_NOTE,)
    return UNDERCOVERAGE_NOTE, f"Monte Carlo errors are at most {largest:.2f} points."
