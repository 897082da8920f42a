"""The names of the columns of results, and what happens when a user's name is one of them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simstudy.engine.study import Variant, spelled

ESTIMAND = "estimand"  # only where a design names its truths
SWEEP_KEY = "sweep_key"  # tells apart the rows of a method whose settings are swept
# No design's field may have one of these names.
COLUMNS = (
    "method", "rep", "covered", "lower", "upper", "estimate", "bandwidth", "length", "error",
    "covered_at", SWEEP_KEY,
)  # fmt: skip
# These came later, so a field of that name keeps it.
LATER_COLUMNS = ("se", "covers_zero", "warning", "truth")
MEASURES = (
    "coverage", "bandwidth", "mean", "bias", "sd", "rmse", "q25", "median", "q75",
    "mean_length", "median_length", "normalized_se", "unbounded", "failure_rate",
    "model_se", "model_se_error", "bias_eliminated_coverage", "rejection_rate",
)  # fmt: skip
COMPARISONS = ("share_wider_than_", "precision_gain_over_")  # each with the name in `compare_to`
# Those that are computed only when a table asks for them.
ON_REQUEST = ("mse", "relative_bias", "mean_variance", "median_variance", "size_adjusted_power")
_OF_SUMMARY = {*MEASURES, "reps", "failures", "missing", "truth", "offset", "value"}
_OURS = {*COLUMNS, *LATER_COLUMNS, *_OF_SUMMARY, "seconds", "team", "population_jump"}


def used_column(measure: str) -> str:
    """Where a summary says how many replicates a measure rests on."""
    return f"{measure}_reps_used"


def field_columns(values: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's fields in a summary. One named like a measure, such as `sd`, gets a prefix."""
    return {f"dgp_{name}" if name in _OF_SUMMARY else name: v for name, v in values.items()}


def result_column(name: str, fields: Collection[str]) -> str:
    """Where one of our own results is stored."""
    return f"method_{name}" if name in fields else name


def method_column(name: str, fields: Collection[str]) -> str:
    """The column of a swept setting, or of a number that a method returns."""
    taken = name in fields or name in _OURS or name.endswith("_mcse")
    return f"method_{name}" if taken else name


def own_measure(column: str) -> str:
    """Where a summary has the mean of a method's own number: never under one of our measures."""
    is_taken = (
        column in ON_REQUEST or column.startswith(COMPARISONS) or column.endswith("_reps_used")
    )
    return f"method_{column}" if is_taken else column


def swept_columns(variants: Iterable[Variant], fields: Collection[str]) -> dict[str, list[Any]]:
    """For each swept setting, its value in each variant, or None. A column has one type."""
    listed = list(variants)
    columns = {}
    for name in dict.fromkeys(name for variant in listed for name in variant.values):
        values = [variant.values.get(name) for variant in listed]
        numbers = [float(v) if v in ("inf", "-inf") else v for v in values]
        if all(v is None or type(v) in (int, float) for v in numbers):
            values = numbers
        elif not all(v is None or isinstance(v, bool) for v in values):
            values = [None if v is None else spelled(v) for v in values]
        columns[method_column(name, fields)] = values
    return columns


def own_columns(
    stored: Iterable[str], fields: Collection[str], variants: Iterable[Variant]
) -> list[str]:
    """Which of a part's columns hold numbers of a method's own."""
    later = (result_column(name, fields) for name in LATER_COLUMNS)
    others = {*fields, *COLUMNS, *later, *swept_columns(variants, fields)}
    return [name for name in dict.fromkeys(stored) if name not in others]
