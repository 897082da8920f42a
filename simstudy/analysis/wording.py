"""Findings in words, tables and JSON."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import floor, inf, isfinite, isnan, log10
from typing import Any

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.findings import Finding
from simstudy.methods.result import Result
from simstudy.reporting.table import Row, Table, number, set_in_words
from simstudy.reporting.terminal import paragraph, table_text

Failures = Mapping[str, str]  # why a method gave no set, by its name
_ADJUSTED = "Allowing for skew"
_SHORT = {
    "Standard error": "S.e.",
    "p-value for no effect": "p",
    "Effective sample size": "Eff. n",
    "Estimate, bias-corrected": "Estimate",
    "Estimate, uncorrected": "Uncorrected",
}


def _decimals(result: Result) -> int:
    """Three places, or enough for three digits of the narrowest piece."""
    ends = [end for piece in result.intervals for end in piece if isfinite(end)]
    gaps = [b - a for a, b in pairwise(ends) if b > a] or [abs(result.estimate) or 1.0]
    return max(3, 2 - floor(log10(min(gaps)))) if isfinite(min(gaps)) and min(gaps) < 100 else 1


def confidence_set(result: Result) -> str:
    return set_in_words(result.intervals, _decimals(result))


def estimate_text(result: Result, estimate: float | None = None) -> str:
    return number(result.estimate if estimate is None else estimate, _decimals(result))


def p_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else number(p_value, 3)


def _pair_text(data: DataSet, pair: Sequence[float]) -> str:
    below, above = pair[:: data.direction]
    return f"{below:.3g} below, {above:.3g} above"


def bound_text(finding: Finding, name: str) -> str:
    bound = finding.bare.details.get(name)
    if isinstance(bound, tuple):
        return _pair_text(finding.data, bound)
    return "–" if bound is None else f"{bound:.3g}"


def _figures(finding: Finding) -> dict[str, str]:
    result, fitted = finding.bare, finding.fitted
    estimates = {"Estimate": estimate_text(result)}
    if finding.uncorrected is not None:  # a robust interval is centred on the first
        estimates = {
            "Estimate, bias-corrected": estimate_text(result),
            "Estimate, uncorrected": estimate_text(result, finding.uncorrected),
        }
    return estimates | {
        "Standard error": number(result.se),
        "p-value for no effect": p_text(result.p_value),
        "Bandwidth": number(result.bandwidth),
        "Bias bound": number(result.bias_bound),
        "First stage": number(fitted.first_stage),
        "Effective sample size": f"{fitted.effective_n:,.0f}",
    }


def headline(finding: Diagnosed) -> str:
    """One method's result, as a paper could put it."""
    result, deriv = finding.bare, finding.method.capabilities.deriv
    target = {0: "", 1: " at the kink"}.get(deriv, f" in derivative {deriv}")
    kind = "interval" if len(result.intervals) == 1 and result.length < inf else "set"
    name = f"{result.method}, allowing for skew" if result.details.get("skew") else result.method
    text = (
        f"The {100 * (1 - result.alpha):g}% confidence {kind} for the effect{target} ({name}) is "
        f"{confidence_set(result)}."
    )
    if (adjusted := finding.allowing_for_skew) is None:
        return text
    p = p_text(adjusted.p_value).replace("<", "under ")
    return (
        f"{text}\nAllowing for skew, it is {confidence_set(adjusted)}, and the p-value for no "
        f"effect is {p}. Report these."
    )


def figures_in_full(finding: Finding) -> dict[str, str]:
    details, data = finding.bare.details, finding.data
    figures = _figures(finding)
    figures |= {f"Bound {name}": bound_text(finding, name) for name in ("b_y", "b_t", "B")}
    if finding.method.capabilities.fuzzy:
        figures["First stage"] += f" (s.e. {number(finding.fitted.first_stage_se)})"
    if "bandwidths" in details:
        for_y, for_t = details["bandwidths"][:2], details["bandwidths"][2:]
        figures["Bandwidth"] = f"y {_pair_text(data, for_y)}; t {_pair_text(data, for_t)}"
    if "h" in details:
        figures["Bandwidth"] = _pair_text(data, details["h"])
    if "vce" in details:
        degrees = details.get("degrees_of_freedom")
        more = "" if degrees is None else f", {degrees:.1f} degrees of freedom"
        figures["Standard error"] += f" ({details['vce']}{more})"
    return {name: text for name, text in figures.items() if text != "–"}


def _adjusted_set(finding: Diagnosed) -> dict[str, str]:
    if (found := finding.allowing_for_skew) is None:
        return {_ADJUSTED: "–", "Its p": "–"}
    return {_ADJUSTED: confidence_set(found), "Its p": p_text(found.p_value)}


def results_table(data: DataSet, findings: Sequence[Diagnosed]) -> Table:
    figures = [
        {name: bound_text(f, name) for name in ("b_y", "b_t")}
        | {"Confidence set": confidence_set(f.bare)}
        | _adjusted_set(f)
        | {_SHORT.get(name, name): text for name, text in _figures(f).items()}
        | {"vce": f.bare.details.get("vce", "–")}
        for f in findings
    ]
    order = [name for name in figures[0] if name != "Uncorrected"] + ["Uncorrected"]
    shown = [name for name in order if any(row.get(name, "–") != "–" for row in figures)]
    rows = [
        Row((f.bare.method,), tuple(row.get(name, "–") for name in shown))
        for f, row in zip(findings, figures, strict=True)
    ]
    title = (
        f"{100 * (1 - findings[0].bare.alpha):g}% confidence sets for the effect on "
        f"{data.names['y']} at {data.names['x']} = {data.cutoff}"
    )
    robust = ", ".join(dict.fromkeys(f.bare.method for f in findings if f.uncorrected is not None))
    notes = [f"The estimate of {robust} is bias-corrected, as its set is."] if robust else []
    notes += ["Report the set that allows for skew, where there is one."] * (_ADJUSTED in shown)
    if skew := ", ".join({f.bare.method: None for f in findings if f.bare.details.get("skew")}):
        notes.append(f"The sets of {skew} allow for skew.")
    return Table(title, ("Method",), tuple((name,) for name in shown), tuple(rows), tuple(notes))


def rules_of_thumb(findings: Sequence[Finding]) -> list[str]:
    rules = {
        f"{name} ({finding.bare.details[f'{name}_rule']})": None
        for finding in findings
        for name in ("b_y", "b_t")
        if f"{name}_rule" in finding.bare.details
    }
    if not rules:
        return []
    return [
        f"A rule of thumb chose {' and '.join(rules)}. No rule can guarantee a bound: judge it "
        "against your subject, and give a list such as b_y=[1,2,4] to see how much it matters."
    ]


def warnings(findings: Sequence[Diagnosed], failures: Failures) -> list[str]:
    """Each once, with the methods that it is about unless that is all of them."""
    methods: dict[str, dict[str, None]] = {}
    for finding in findings:
        for warning in finding.warnings:
            methods.setdefault(warning, {})[finding.bare.method] = None
    everyone = len({finding.bare.method for finding in findings})
    return [f"No set from {name}: {why}" for name, why in failures.items()] + [
        f"Warning: {text}" if len(who) == everyone else f"Warning ({', '.join(who)}): {text}"
        for text, who in methods.items()
    ]


def report(data: DataSet, findings: Sequence[Diagnosed], failures: Failures | None = None) -> str:
    if len(findings) == 1:
        figures = figures_in_full(findings[0]).items()
        lines = [headline(findings[0]), "", *(f"  {name:<24} {text}" for name, text in figures)]
        body = "\n".join(lines)
    else:
        body = table_text(results_table(data, findings))
    remarks = [*warnings(findings, failures or {}), *rules_of_thumb(findings)]
    return "\n\n".join(["\n".join(map(paragraph, data.describe())), body, *map(paragraph, remarks)])


def record(finding: Diagnosed) -> dict[str, Any]:
    """Its figures, for JSON."""
    result, fitted = finding.bare, finding.fitted
    names = ("method", "intervals", "estimate", "bandwidth", "n", "alpha", "se", "bias_bound")
    figures = {name: getattr(result, name) for name in (*names, "p_value")}
    figures |= {n: getattr(fitted, n) for n in ("first_stage", "first_stage_se", "effective_n")}
    figures["warnings"] = finding.warnings
    if (adjusted := finding.allowing_for_skew) is not None:
        figures["allowing_for_skew"] = {n: getattr(adjusted, n) for n in ("intervals", "p_value")}
    if finding.uncorrected is not None:
        figures |= {"estimate_is": "bias-corrected", "uncorrected_estimate": finding.uncorrected}
    figures |= {k: v for k, v in result.details.items() if not isinstance(v, np.ndarray)}
    return without_nan(figures)


def without_nan(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and isnan(v) else v for k, v in figures.items()}
