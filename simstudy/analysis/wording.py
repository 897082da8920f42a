"""Findings in words, tables and JSON."""

from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from math import floor, inf, isfinite, isnan, log10
from typing import Any

import numpy as np

from simstudy.analysis.breakdown import rules_for_y
from simstudy.analysis.choices import BOUNDS
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.diagnostics.noise import heavy_row
from simstudy.analysis.findings import Finding
from simstudy.methods.result import Result
from simstudy.reporting.table import Row, Table, in_full, number, set_in_words
from simstudy.reporting.terminal import paragraph

Failures = Mapping[str, str]  # why a method gave no set, by its name
_ADJUSTED, _ACCEPTED = "Allowing for skew", "Under larger bounds"
# By the bounded derivative k: over a span s, that is B·sᵏ over this divisor.
_STRAYS = {2: ("sag {} from a straight line", 8), 3: ("lie {} from the nearest parabola", 192)}
_SHORT = {
    "Standard error": "S.e.",
    "p-value for no effect": "p",
    "Effective sample size": "Eff. n",
    "Estimate, bias-corrected": "Estimate",
    "Estimate, uncorrected": "Uncorrected",
}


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


def _pair_text(data: DataSet, pair: Sequence[float]) -> str:
    below, above = pair[:: data.direction]
    return f"{in_full(below)} below, {in_full(above)} above"


def bound_text(finding: Finding, name: str) -> str:
    bound = finding.bare.details.get(name)
    if isinstance(bound, tuple):
        return _pair_text(finding.data, bound)
    return "–" if bound is None else in_full(bound)


def _figures(finding: Finding) -> dict[str, str]:
    result, fitted = finding.bare, finding.fitted
    estimates = {"Estimate": estimate_text(result)}
    if finding.uncorrected is not None:  # a robust interval is centred on the first
        estimates = {
            "Estimate, bias-corrected": estimate_text(result),
            "Estimate, uncorrected": estimate_text(result, finding.uncorrected),
        }
    return estimates | {
        "Standard error": in_full(result.se),
        "p-value for no effect": p_text(result.p_value),
        "Bandwidth": in_full(result.bandwidth),
        "Bias bound": in_full(result.bias_bound),
        "First stage": in_full(fitted.first_stage),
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
    lines = [text]
    if (adjusted := finding.allowing_for_skew) is not None:
        lines.append(f"Allowing for skew, {_set_and_p(adjusted.bare)}")
    if (accepted := finding.under_accepted_bounds) is not None:
        lines.append(
            f"The data reject its {' and '.join(finding.rejected_bounds)}. "
            f"Under {raised_bounds(finding, accepted)}, which they accept, "
            f"{_set_and_p(accepted.bare)}"
        )
    return "\n".join(lines) + " Report these." * (len(lines) > 1)


def _set_and_p(result: Result) -> str:
    p = p_text(result.p_value).replace("<", "under ")
    return f"it is {confidence_set(result)}, and the p-value for no effect is {p}."


def raised_bounds(finding: Diagnosed, accepted: Finding) -> str:
    return " and ".join(f"{n} = {in_full(accepted.bounds[n])}" for n in finding.rejected_bounds)


def about_the_breakdown(finding: Diagnosed) -> list[str]:
    """The bound beside others that the data suggest, and in the units of y and x."""
    bound, names = finding.breakdown, finding.data.names
    if bound == 0:
        return ["The set holds zero under any smaller b_y too, so the breakdown bound is 0."]
    if (there := finding.at_breakdown) is None:
        return []
    rules = [f"{rule} gives {in_full(value)}" for rule, value in rules_for_y(finding).items()]
    if (least := finding.lower_bounds.get("b_y")) is not None:
        shown = least.lower > 1e-6 * bound
        rules.append(
            f"the data reject {f'any under {in_full(least.lower)}' if shown else 'no bound'}"
        )
    if finding.bare.contains(0):
        said = (
            f"b_y would have to fall to {in_full(bound)}, the breakdown bound, for the set to "
            "leave out zero."
        )
    else:
        said = f"The set leaves out zero up to b_y = {in_full(bound)}, its breakdown bound."
    if finding.breaks_down_on_the_other_side:
        said += f" The estimate then has the other sign: it is {estimate_text(there.bare)}."
    said += f" For comparison, {'; '.join(rules)}." if rules else ""
    if (derivative := finding.method.capabilities.bounded_derivative or 0) in _STRAYS:
        span, (shape, divisor) = there.reach, _STRAYS[derivative]
        strays = shape.format(in_full(bound * span**derivative / divisor))
        said += (
            f" Under that bound the mean of {names['y']} may {strays} "
            f"over {in_full(span)} in {names['x']}, which is the bandwidth there."
        )
    if any(heavy_row(there)):
        said += " But that leaves so few rows that the normal approximation is doubtful."
    return [said]


def figures_in_full(finding: Diagnosed) -> dict[str, str]:
    details, data = finding.bare.details, finding.data
    figures = _figures(finding)
    figures |= {f"Bound {name}": bound_text(finding, name) for name in ("b_y", "b_t", "B")}
    figures["Breakdown bound"] = in_full(finding.breakdown)
    figures["Rows within bandwidth"] = "{:,} below, {:,} above".format(*finding.rows_within)
    if finding.both_jumps is not None:
        figures["First stage"] += f" (s.e. {in_full(finding.both_jumps[1].se)})"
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
    return {_ADJUSTED: confidence_set(found.bare), "Its p": p_text(found.bare.p_value)}


def _accepted_set(finding: Diagnosed) -> str:
    found = finding.under_accepted_bounds
    return "–" if found is None else confidence_set(found.bare)


def results_table(data: DataSet, findings: Sequence[Diagnosed], labels: Sequence[str]) -> Table:
    figures = [
        {name: bound_text(f, name) for name in ("b_y", "b_t")}
        | {"Confidence set": confidence_set(f.bare)}
        | _adjusted_set(f)
        | {_ACCEPTED: _accepted_set(f)}
        | {_SHORT.get(name, name): text for name, text in _figures(f).items()}
        | {"vce": f.bare.details.get("vce", "–")}
        for f in findings
    ]
    order = [name for name in figures[0] if name != "Uncorrected"] + ["Uncorrected"]
    shown = [name for name in order if any(row.get(name, "–") != "–" for row in figures)]
    rows = [
        Row((label,), tuple(row.get(name, "–") for name in shown))
        for label, row in zip(labels, figures, strict=True)
    ]
    title = (
        f"{100 * (1 - findings[0].bare.alpha):g}% confidence sets for the effect on "
        f"{', '.join(dict.fromkeys(f.data.names['y'] for f in findings))} at {data.names['x']} = "
        f"{data.cutoff}"
    )
    robust = ", ".join(dict.fromkeys(f.bare.method for f in findings if f.uncorrected is not None))
    notes = [f"The estimate of {robust} is bias-corrected, as its set is."] if robust else []
    notes += ["Report the set that allows for skew, where there is one."] * (_ADJUSTED in shown)
    notes += ["Where the data reject a bound, report the set under larger bounds."] * (
        _ACCEPTED in shown
    )
    if skew := ", ".join({f.bare.method: None for f in findings if f.bare.details.get("skew")}):
        notes.append(f"The sets of {skew} allow for skew.")
    return Table(title, ("Method",), tuple((name,) for name in shown), tuple(rows), tuple(notes))


def chosen_by_rules(findings: Sequence[Finding]) -> list[str]:
    each = {
        name: {
            f.bare.details[f"{name}_rule"]: None
            for f in findings
            if f"{name}_rule" in f.bare.details
        }
        for name in BOUNDS
    }
    chosen = [f"{name} ({', '.join(rules)})" for name, rules in each.items() if rules]
    return [f"A rule of thumb chose {' and '.join(chosen)}."] if chosen else []


def rules_of_thumb(findings: Sequence[Finding]) -> list[str]:
    """With a list of bounds to try, on the data's own scale."""
    for finding, name in product(findings, BOUNDS):
        if f"{name}_rule" in finding.bare.details:
            own = float(f"{finding.bounds[name]:.1g}")
            listed = ",".join(
                np.format_float_positional(own * f, 2, fractional=False, trim="-")
                for f in (1, 2, 4)
            )
            return [
                f"{chosen_by_rules(findings)[0]} No rule can guarantee a bound: judge it against "
                f"your subject, and give a list such as {name}=[{listed}] to see how much it "
                "matters."
            ]
    return []


def warnings(findings: Sequence[Diagnosed], labels: Sequence[str], failures: Failures) -> list[str]:
    """Each once, with the labels of the findings that it is about unless that is all of them."""
    about: dict[str, dict[str, None]] = {}
    for finding, label in zip(findings, labels, strict=True):
        for warning in (*finding.warnings, *_apart_from_the_others(finding, findings)):
            about.setdefault(warning, {})[label] = None
    return [f"No set from {name}: {why}" for name, why in failures.items()] + [
        f"Warning: {text}" if len(who) == len({*labels}) else f"Warning ({', '.join(who)}): {text}"
        for text, who in about.items()
    ]


def _apart_from_the_others(finding: Finding, findings: Sequence[Finding]) -> list[str]:
    """If other methods estimate the same effect, and no set of theirs meets its own."""
    others = [
        other.bare
        for other in findings
        if other.data is finding.data
        and other.bare.method != finding.bare.method
        and other.method.capabilities.deriv == finding.method.capabilities.deriv
    ]
    pairs = product(
        finding.bare.intervals, (piece for other in others for piece in other.intervals)
    )
    if not others or any(low <= most and least <= high for (low, high), (least, most) in pairs):
        return []
    return [
        "This set has no value in common with any other method's, so some method's assumption "
        "fails on these data. Look at the plot, and use calibrate to see which can be trusted."
    ]


def in_detail(finding: Diagnosed) -> str:
    figures = figures_in_full(finding).items()
    sentences = map(paragraph, headline(finding).splitlines())
    return "\n".join([*sentences, "", *(f"  {name:<24} {text}" for name, text in figures)])


def report(finding: Diagnosed) -> str:
    """Of one finding alone."""
    remarks = [
        *warnings([finding], [finding.bare.method], {}),
        *about_the_breakdown(finding),
        *rules_of_thumb([finding]),
    ]
    described = "\n".join(map(paragraph, finding.data.describe()))
    return "\n\n".join([described, in_detail(finding), *map(paragraph, remarks)])


def record(finding: Diagnosed) -> dict[str, Any]:
    """Its figures, for JSON."""
    result, fitted = finding.bare, finding.fitted
    names = ("method", "intervals", "estimate", "bandwidth", "n", "alpha", "se", "bias_bound")
    figures = {name: getattr(result, name) for name in (*names, "p_value")}
    figures |= {n: getattr(fitted, n) for n in ("first_stage", "first_stage_se", "effective_n")}
    figures |= dict(zip(("n_left", "n_right"), finding.rows_within, strict=True))
    figures |= {"breakdown": finding.breakdown, "warnings": finding.warnings}
    if (accepted := finding.under_accepted_bounds) is not None:
        raised = {name: accepted.bounds[name] for name in finding.rejected_bounds}
        figures["under_accepted_bounds"] = raised | {
            "intervals": accepted.bare.intervals,
            "p_value": accepted.bare.p_value,
        }
    if (adjusted := finding.allowing_for_skew) is not None:
        figures["allowing_for_skew"] = {
            n: getattr(adjusted.bare, n) for n in ("intervals", "p_value")
        }
    if finding.uncorrected is not None:
        figures |= {"estimate_is": "bias-corrected", "uncorrected_estimate": finding.uncorrected}
    figures |= {k: v for k, v in result.details.items() if not isinstance(v, np.ndarray)}
    return without_nan(figures)


def without_nan(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and isnan(v) else v for k, v in figures.items()}
