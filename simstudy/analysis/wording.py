"""Findings in words, tables and JSON."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from math import inf, isnan
from typing import Any

import numpy as np

from simstudy.analysis.breakdown import rules_for_y
from simstudy.analysis.choices import BOUNDS
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.diagnostics.design import Fault
from simstudy.analysis.diagnostics.noise import heavy_row
from simstudy.analysis.figures_in_words import confidence_set, decimals, estimate_text, p_text
from simstudy.analysis.findings import Finding
from simstudy.analysis.layout import Grid, Line, interval_heading, robust_note
from simstudy.analysis.words import Words
from simstudy.inference.sample.checked import extras_of, has_cells
from simstudy.reporting.table import in_full
from simstudy.reporting.terminal import paragraph

Failures = Mapping[str, str]  # why a method gave no set, by its name
# By the bounded derivative k: over a span s, that is B·sᵏ over this divisor.
_DEPARTURES = {
    1: ("change by {}", 1),
    2: ("sag {} from a straight line", 8),
    3: ("lie {} from the nearest parabola", 192),
    4: ("lie {} from the nearest cubic", 3072),
}


def _pair_text(data: DataSet, pair: Sequence[float], text: Callable[[float], str] = in_full) -> str:
    below, above = pair[:: data.direction]
    return f"{text(below)} below, {text(above)} above"


def bound_text(finding: Finding, name: str, text: Callable[[float], str] = in_full) -> str:
    bound = finding.bare.details.get(name)
    if isinstance(bound, tuple):
        return _pair_text(finding.data, bound, text)
    return "–" if bound is None else text(bound)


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
    is_adjusted = result.details.get("skew") and "chosen" not in result.details
    name = f"{result.method}, allowing for skew" if is_adjusted else result.method
    return (
        f"The {100 * (1 - result.alpha):g}% confidence {kind} for the effect{target} ({name}) is "
        f"{confidence_set(result)}."
    )


def choice(finding: Finding, called: Callable[[str], str] = str) -> str | None:
    """What `auto` chose and why, as the end of a sentence that starts with its name."""
    details = finding.bare.details
    if "chosen" not in details:
        return None
    if details["reasons"]:
        return f"chose {called(details['chosen'])}, with {'; and '.join(details['reasons'])}."
    is_free = all(getattr(finding.asked, name) is None for name in ("vce", "shocks", "skew"))
    is_tested = is_free and getattr(finding.method, "weights_y_and_t_alike", False)
    looked_for = (
        "correlated noise" if has_cells(finding.data.sample) else "skewed or correlated noise"
    )
    return (
        f"chose {called(details['chosen'])}"
        + f", and found no sign of {looked_for}" * is_tested
        + "."
    )


def about_the_choice(finding: Finding) -> list[str]:
    """With its bounds, as the assumptions that they are."""
    if (chose := choice(finding)) is None:
        return []
    names, bounds = finding.data.names, finding.bounds
    assumed = [
        f"the mean of {names[name[-1]]} does not "
        f"{_departure(finding, float(np.max(bounds[name])), 'more than ')} "
        f"({name} = {bound_text(finding, name)})"
        for name in BOUNDS
        if name in bounds
    ]
    limit = " No rule can see a bend that the sample does not show." * bool(
        chosen_by_rules([finding])
    )
    return [
        f"auto {chose} It assumes that, over any {in_full(finding.reach)} in "
        f"{finding.data.x_label}, {', and '.join(assumed)}.{limit}"
    ]


def _departure(finding: Finding, bound: float, how_much: str = "") -> str | None:
    """How far a mean may lie from a polynomial under this bound, over the bandwidth."""
    if (derivative := finding.method.capabilities.bounded_derivative or 0) not in _DEPARTURES:
        return None
    shape, divisor = _DEPARTURES[derivative]
    return shape.format(how_much + in_full(bound * finding.reach**derivative / divisor))


def about_the_breakdown(finding: Diagnosed) -> list[str]:
    """The bound beside others that the data suggest, and in the units of y and x."""
    bound, names = finding.breakdown, finding.data.names
    if bound == 0:
        return [
            "The interval contains zero under any smaller b_y too, so the breakdown bound is 0."
        ]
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
            f"b_y would have to fall to {in_full(bound)}, the breakdown bound, for the interval to "
            "exclude zero."
        )
    else:
        said = f"The interval excludes zero up to b_y = {in_full(bound)}, its breakdown bound."
    if finding.breaks_down_on_the_other_side:
        said += f" The estimate then has the other sign: it is {estimate_text(there.bare)}."
    said += f" For comparison, {'; '.join(rules)}." if rules else ""
    if departure := _departure(there, bound):
        said += (
            f" Under the breakdown bound the mean of {names['y']} may {departure} "
            f"over {in_full(there.reach)} in {names['x']}, which is the bandwidth there."
        )
    if any(heavy_row(there)):
        said += " But that leaves so few observations that the normal approximation is doubtful."
    return [said]


def figures_in_full(finding: Diagnosed) -> dict[str, str]:
    details, data = finding.bare.details, finding.data
    figures = _figures(finding)
    figures |= {f"Bound {name}": bound_text(finding, name) for name in ("b_y", "b_t", "B")}
    figures["Breakdown bound"] = in_full(finding.breakdown)
    figures["Effective observations"] = "{:,} below, {:,} above".format(*finding.rows_within)
    if finding.both_jumps is not None:
        figures["First stage"] += f" (s.e. {in_full(finding.both_jumps[1].se)})"
    if "bandwidths" in details:
        for_y, for_t = details["bandwidths"][:2], details["bandwidths"][2:]
        figures["Bandwidth"] = f"y {_pair_text(data, for_y)}; t {_pair_text(data, for_t)}"
    if "h" in details:
        figures["Bandwidth"] = _pair_text(data, details["h"])
    if (variance := variance_name(finding)) is not None:
        degrees = details.get("degrees_of_freedom")
        more = "" if degrees is None else f", {degrees:.1f} degrees of freedom"
        figures["Standard error"] += f" ({variance}{more})"
    return {name: text for name, text in figures.items() if text != "–"}


def variance_name(finding: Finding) -> str | None:
    """None for the usual one on a plain sample."""
    details = finding.bare.details
    if (shocks := details.get("shocks", "none")) != "none":
        return f"{shocks} shocks"
    is_usual = details.get("vce") == "nn" and not extras_of(finding.data.sample)
    return None if is_usual else details.get("vce")


def results_grid(findings: Sequence[Diagnosed], labels: Sequence[str], words: Words) -> Grid:
    """With a row for each finding."""
    lines = [
        Line((label,), label, _cells(finding, words))
        for finding, label in zip(findings, labels, strict=True)
    ]
    robust = [one.bare.method for one in findings if one.uncorrected is not None]
    are_all_robust, results = len(robust) == len(findings), [one.bare for one in findings]
    headings = {
        "b_y": "Outcome bound",
        "b_t": "Treatment bound",
        "estimate": None,
        "se": None,
        "ci": interval_heading(results, results[0].alpha, are_all_robust),
        "p_value": None,
        "bandwidth": None,
        "bias_bound": "Bias bound",
        "first_stage": "First stage",
        "effective_n": "Effective n",
        "n_effective": None,
        "vce": "Variance",
    }
    shown = {k: v for k, v in headings.items() if any(one.cells[k] != "–" for one in lines)}
    notes: list[str] = []
    if robust:
        whose = "; ".join(map(words.method, dict.fromkeys(robust)))
        notes.append(robust_note(shown, "" if are_all_robust else f"{whose}: "))
    pairs = zip(results, labels, strict=True)
    if skew := "; ".join({label: None for one, label in pairs if one.details.get("skew")}):
        notes.append(f"These allow for skew: {skew}.")
    outcomes = [one.data.names["y"] for one in findings]
    return Grid(title(findings[0].data, outcomes, words), "Method", shown, lines, notes)


def _cells(finding: Diagnosed, words: Words) -> dict[str, str]:
    result, reported = finding.bare, finding.reported
    places = words.places(finding.data.names["y"], decimals(result))
    first_stage = reported.fitted.first_stage
    of_t = words.own_places(finding.data.names.get("t", "first_stage"))
    return {name: bound_text(finding, name, partial(words.figure, name)) for name in BOUNDS} | {
        "estimate": words.effect("estimate", reported.bare.estimate, places),
        "se": words.effect("se", reported.bare.se, places),
        "ci": words.interval("ci", result.intervals, places),
        "p_value": words.p_value(result.p_value),
        "bandwidth": words.figure("bandwidth", result.bandwidth),
        "bias_bound": words.figure("bias_bound", result.bias_bound),
        "first_stage": words.figure("first_stage", first_stage)
        if of_t is None
        else words.effect("first_stage", first_stage, of_t),
        "effective_n": f"{finding.fitted.effective_n:,.0f}",
        "n_effective": f"{sum(finding.rows_within):,}",
        "vce": words.level(variance_name(finding) or "–"),
    }


def title(data: DataSet, outcomes: Sequence[str], words: Words) -> str:
    """Of a table with a fit for each of these outcomes."""
    said = "Effects" if len(outcomes) > 1 else "The effect"
    said += f" on {words.variable(outcomes[0])}" if len({*outcomes}) == 1 else ""
    return f"{said} at {words.variable(data.names['x'])} = {words.variable(data.cutoff)}"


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


def faults(
    findings: Sequence[Diagnosed], labels: Sequence[str], remedies: bool = True
) -> list[str]:
    """Each fault of the design once, with its consequence for the first finding that has it."""
    found: dict[str, list[tuple[str, Fault]]] = {}
    for finding, label in zip(findings, labels, strict=True):
        for fault in finding.faults:
            found.setdefault(fault.statement, []).append((label, fault))
    said = []
    for each in found.values():
        (first, fault), who = each[0], dict.fromkeys(label for label, _ in each)
        if len({one.consequence for _, one in each}) > 1:
            fault = fault._replace(consequence=f"{fault.consequence} That is for {first}.")
        about = "" if len(who) == len({*labels}) else f" ({', '.join(who)})"
        said.append(f"Warning{about}: {(fault if remedies else fault._replace(remedy='')).text}")
    return said


def warnings(findings: Sequence[Diagnosed], labels: Sequence[str], failures: Failures) -> list[str]:
    """Each once, with the labels of the findings that it is about unless that is all of them."""
    about: dict[str, dict[str, None]] = {}
    for finding, label in zip(findings, labels, strict=True):
        for warning in (*finding.doubts, *_apart_from_the_others(finding, findings)):
            about.setdefault(warning, {})[label] = None
    return [f"No interval from {name}: {why}" for name, why in failures.items()] + [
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
        "This interval has no value in common with any other method's, so some method's assumption "
        "fails on these data. Look at the plot, and use calibrate to see which can be trusted."
    ]


def in_detail(finding: Diagnosed) -> str:
    figures = figures_in_full(finding).items()
    sentences = map(paragraph, [headline(finding), *about_the_choice(finding)])
    return "\n".join([*sentences, "", *(f"  {name:<24} {text}" for name, text in figures)])


def report(finding: Diagnosed) -> str:
    """Of one finding alone."""
    remarks = [
        *warnings([finding], [finding.bare.method], {}),
        *about_the_breakdown(finding),
        *rules_of_thumb([finding]),
    ]
    first = map(paragraph, faults([finding], [finding.bare.method]))
    described = "\n".join(map(paragraph, finding.data.describe()))
    return "\n\n".join([*first, described, in_detail(finding), *map(paragraph, remarks)])


def record(finding: Diagnosed) -> dict[str, Any]:
    """Its figures, for JSON."""
    result, fitted = finding.bare, finding.fitted
    names = ("method", "intervals", "estimate", "bandwidth", "n", "alpha", "se", "bias_bound")
    figures = {name: getattr(result, name) for name in (*names, "p_value")}
    figures |= {n: getattr(fitted, n) for n in ("first_stage", "first_stage_se", "effective_n")}
    figures |= dict(zip(("n_left", "n_right"), finding.rows_within, strict=True))
    figures |= {"breakdown": finding.breakdown, "warnings": finding.warnings}
    if finding.uncorrected is not None:
        figures |= {"estimate_is": "bias-corrected", "uncorrected_estimate": finding.uncorrected}
    figures |= {k: v for k, v in result.details.items() if not isinstance(v, np.ndarray)}
    return without_nan(figures)


def without_nan(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and isnan(v) else v for k, v in figures.items()}
