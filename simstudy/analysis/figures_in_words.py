"""A result's figures as text."""

from itertools import pairwise
from math import floor, isfinite, log10

from simstudy.methods.result import Result
from simstudy.reporting.table import number, set_in_words


def decimals(result: Result) -> int:
    """Three places, or enough for three digits of the narrowest piece."""
    ends = [end for piece in result.intervals for end in piece if isfinite(end)]
    gaps = [b - a for a, b in pairwise(ends) if b > a] or [abs(result.estimate) or 1.0]
    return max(3, 2 - floor(log10(min(gaps)))) if isfinite(min(gaps)) and min(gaps) < 100 else 1


def confidence_set(result: Result) -> str:
    return set_in_words(result.intervals, decimals(result))


def estimate_text(result: Result, estimate: float | None = None) -> str:
    return number(result.estimate if estimate is None else estimate, decimals(result))


def p_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else number(p_value, 3)


def p_in_words(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_text(p_value)}"
