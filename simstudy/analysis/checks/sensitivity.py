"""The set under other bandwidths, other bounds, and without the rows nearest the cutoff."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from simstudy.analysis.checks.check import Check, Refit, of_refits, refit, with_settings
from simstudy.analysis.choices import BOUNDS
from simstudy.analysis.findings import Finding

_OF_BANDWIDTH = (0.5, 0.75, 1, 1.5, 2)
_OF_RANGE = (0.25, 0.5, 0.75, 1)  # for a method whose h is a window, and by default all of x
_OF_BOUNDS = (0, 0.5, 1, 2, 4)
_DONUTS = (0.05, 0.1, 0.2)  # in bandwidths

_BANDWIDTHS = Check(
    "Other bandwidths",
    "The estimate should move little for the width of its set. A narrow bandwidth has more noise, "
    "and a wide one more bias, which only a bias-aware set allows for.",
    "This method has no bandwidth.",
)
_BOUNDS = Check(
    "Other bounds on the curvature",
    "No data can show that a bound is large enough. A conclusion is the more credible, the larger "
    "the bound under which it holds.",
    "This method takes no bound. Those that do include rdhonest and ar.",
)
_DONUT = Check(
    "Without the rows nearest the cutoff",
    "Sorting and heaping touch the nearest rows first. The set widens without them, but the "
    "estimate should not move by much more than that allows.",
    "There are too few distinct x to leave any out.",
)


def _agreement(finding: Finding, refits: Sequence[Refit]) -> str:
    made = [one.result for one in refits if one.result is not None]
    if not made:
        return "No set could be computed."
    estimates = [result.estimate for result in made if isfinite(result.estimate)]
    excluding = sum(not result.contains(0) for result in made)
    span = (
        f"The estimate runs from {min(estimates):.3g} to {max(estimates):.3g}. "
        if estimates
        else ""
    )
    own = "does not" if finding.bare.contains(0) else "does"
    return f"{span}{excluding} of {len(made)} sets leave out zero. The main one {own}."


def _found_bounds(finding: Finding) -> dict[str, Any]:
    """As numbers, so that a rule of thumb does not choose others."""
    details = finding.bare.details
    return {name: details[name] for name in BOUNDS if name in details} | {"bound_factor": 1.0}


def bandwidths(finding: Finding) -> Check:
    if not hasattr(finding.method, "h"):
        return _BANDWIDTHS
    own, factors = finding.bare.bandwidth, tuple[float, ...](_OF_BANDWIDTH)
    widest = float(abs(finding.data.sample.x).max())
    if not own < widest:
        own, factors = min(getattr(finding.method, "h") or widest, widest), _OF_RANGE  # noqa: B009
    refits = []
    for factor in factors:
        settings = {"h": factor * own, "h_t": None, "own_bandwidths": None} | _found_bounds(finding)
        label, method = (
            f"{factor * own:.3g} (×{factor:g})",
            with_settings(finding.method, **settings),
        )
        refits.append(refit(finding, label, factor * own, lambda: finding.data, method))
    outcome = _agreement(finding, refits)
    if finding.uncorrected is not None:
        outcome += " Here the bias is estimated at h too, so ×1 differs from the main set."
    elif getattr(finding.method, "form", None) == "ar":
        outcome += " Here one h serves all values tested, so ×1 may differ from the main set."
    return of_refits(replace(_BANDWIDTHS, outcome=outcome), "h", "h", refits)


def bounds(finding: Finding) -> Check:
    found = _found_bounds(finding)
    if "b_y" not in found:
        return _BOUNDS
    refits = []
    for factor in _OF_BOUNDS:
        method = with_settings(finding.method, **found | {"bound_factor": factor})
        each = (f"{n} {factor * np.max(found[n]):.3g}" for n in BOUNDS if n in found)
        label = f"×{factor:g}: {', '.join(each)}"
        refits.append(refit(finding, label, factor, lambda: finding.data, method))
    check = replace(_BOUNDS, outcome=_agreement(finding, refits))
    return of_refits(check, "factor", "Bounds", refits)


def donuts(finding: Finding) -> Check:
    data, h = finding.data, finding.bare.bandwidth
    distinct = np.unique(abs(data.sample.x))
    h = h if h < distinct[-1] else float(np.quantile(distinct, 0.25))
    method, refits, inside = with_settings(finding.method, **_found_bounds(finding)), [], 0
    for share in _DONUTS:  # each leaves out at least one more distinct |x|
        radius = float(f"{distinct[0] + share * (h - distinct[0]):.2g}")
        if distinct.searchsorted(radius) <= inside < distinct.size - 1:
            radius = float(distinct[inside + 1])
        if (now := int(distinct.searchsorted(radius))) > inside:
            inside, holed = now, partial(data.without_donut, radius)
            refits.append(refit(finding, f"{radius:.4g}", radius, holed, method))
    if not refits:
        return _DONUT
    check = replace(_DONUT, outcome=_agreement(finding, refits))
    return of_refits(check, "donut", "Donut radius", refits)
