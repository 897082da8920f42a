"""Findings in words, tables and JSON."""

from collections.abc import Sequence
from itertools import pairwise
from math import floor, inf, isfinite, isnan, log10
from typing import Any

import numpy as np

from simstudy.analysis.dataset import DataSet
from simstudy.analysis.findings import Finding
from simstudy.engine.study import plain
from simstudy.methods.result import Result
from simstudy.reporting.table import Row, Table, number, set_in_words


def _decimals(result: Result) -> int:
    """Three places, or enough for three digits of the narrowest piece."""
    ends = [end for piece in result.intervals for end in piece if isfinite(end)]
    gaps = [b - a for a, b in pairwise(ends) if b > a] or [abs(result.estimate) or 1.0]
    return max(3, 2 - floor(log10(min(gaps)))) if isfinite(min(gaps)) and min(gaps) < 100 else 1


def confidence_set(result: Result) -> str:
    return set_in_words(result.intervals, _decimals(result))


def bound_text(data: DataSet, finding: Finding, name: str) -> str:
    bound = finding.result.details.get(name)
    if isinstance(bound, tuple):
        below, above = bound[::-1] if data.below else bound
        return f"{below:.3g} below, {above:.3g} above"
    return "–" if bound is None else f"{bound:.3g}"


def _figures(finding: Finding) -> dict[str, str]:
    result = finding.result
    stage = f"{number(finding.first_stage)} (s.e. {number(finding.first_stage_se)})"
    return {
        "Estimate": number(result.estimate, _decimals(result)),
        "Standard error": number(result.se),
        "p-value for no effect": "<0.001" if result.p_value < 0.001 else f"{result.p_value:.3f}",
        "Bandwidth": number(result.bandwidth),
        "Bias bound": number(result.bias_bound),
        "First stage": stage if finding.method.capabilities.fuzzy else "–",
        "Effective sample size": f"{finding.effective_n:,.0f}",
    }


def statement(data: DataSet, finding: Finding) -> list[str]:
    """One method's result, as a paper could put it."""
    result, deriv = finding.result, finding.method.capabilities.deriv
    target = (
        "the effect"
        if not deriv
        else "the effect at the kink"
        if deriv == 1
        else f"the effect in derivative {deriv}"
    )
    kind = "interval" if len(result.intervals) == 1 and result.length < inf else "set"
    figures = _figures(finding) | {
        f"Bound {n}": bound_text(data, finding, n) for n in ("b_y", "b_t", "B")
    }
    if "bandwidths" in result.details:
        sides = "above, below" if data.below else "below, above"
        four = [number(h) for h in result.details["bandwidths"]]
        figures["Bandwidth"] = f"y {four[0]}, {four[1]}; t {four[2]}, {four[3]} ({sides})"
    if "h" in result.details:
        below, above = result.details["h"][:: -1 if data.below else 1]
        figures["Bandwidth"] = f"{number(below)} below, {number(above)} above"
    if "vce" in result.details:
        degrees = result.details.get("degrees_of_freedom")
        more = "" if degrees is None else f", {degrees:.1f} degrees of freedom"
        figures["Standard error"] += f" ({result.details['vce']}{more})"
    return [
        f"The {100 * (1 - result.alpha):g}% confidence {kind} for {target} ({result.method}) is "
        f"{confidence_set(result)}.",
        "",
        *(f"  {name:<22} {text}" for name, text in figures.items() if text != "–"),
    ]


def results_table(data: DataSet, findings: Sequence[Finding]) -> Table:
    figures = [
        {name: bound_text(data, f, name) for name in ("b_y", "b_t")}
        | {"Confidence set": confidence_set(f.result)}
        | _figures(f)
        | {"vce": f.result.details.get("vce", "–")}
        for f in findings
    ]
    short = {"Standard error": "S.e.", "Effective sample size": "Eff. n"}
    short["p-value for no effect"] = "p"
    shown = [name for name in figures[0] if any(row[name] != "–" for row in figures)]
    rows = [
        Row((f.result.method,), tuple(row[name].partition(" (s.e.")[0] for name in shown))
        for f, row in zip(findings, figures, strict=True)
    ]
    names = data.columns.names
    title = (
        f"{100 * (1 - findings[0].result.alpha):g}% confidence sets for the effect on "
        f"{names['y']} at {names['x']} = {data.cutoff}"
    )
    return Table(title, ("Method",), tuple((short.get(name, name),) for name in shown), tuple(rows))


def remarks(findings: Sequence[Finding]) -> list[str]:
    """Which bounds a rule of thumb chose, and each warning once."""
    rules = {
        f"{name} ({finding.result.details[f'{name}_rule']})": None
        for finding in findings
        for name in ("b_y", "b_t")
        if f"{name}_rule" in finding.result.details
    }
    lines = []
    if rules:
        lines.append(
            f"A rule of thumb chose {' and '.join(rules)}. No rule can guarantee a bound: judge it "
            "against your subject, and give a list such as b_y=[1,2,4] to see how much it matters."
        )
    methods: dict[str, dict[str, None]] = {}
    for finding in findings:
        for warning in finding.warnings:
            methods.setdefault(warning, {})[finding.result.method] = None
    several = len({finding.result.method for finding in findings}) > 1
    for text, who in methods.items():
        lines.append(f"Warning ({', '.join(who)}): {text}" if several else f"Warning: {text}")
    return lines


def as_json(data: DataSet, findings: Sequence[Finding]) -> dict[str, Any]:
    """The first finding and, if there are more, all of them under `results`."""

    def record(finding: Finding) -> dict[str, Any]:
        result = finding.result
        figures = {
            name: getattr(result, name)
            for name in (
                "method",
                "intervals",
                "estimate",
                "bandwidth",
                "n",
                "alpha",
                "se",
                "bias_bound",
                "p_value",
            )
        }
        figures |= {
            name: getattr(finding, name)
            for name in ("first_stage", "first_stage_se", "effective_n", "warnings")
        }
        figures |= {
            name: value
            for name, value in result.details.items()
            if not isinstance(value, np.ndarray)
        }
        return {
            name: None if isinstance(value, float) and isnan(value) else value
            for name, value in figures.items()
        }

    records = [record(finding) for finding in findings]
    about = {"dropped": data.columns.dropped, "notes": data.describe()}
    whole: dict[str, Any] = plain(
        records[0] | about | ({"results": records} if len(records) > 1 else {})
    )
    return whole
