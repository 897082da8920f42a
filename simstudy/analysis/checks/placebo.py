"""Jumps where there should be none: in the covariates, and at false cutoffs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simstudy.analysis.checks.check import Check, Refit, of_refits, refit, with_settings
from simstudy.analysis.dataset import DataSet, quantiles
from simstudy.analysis.findings import Finding
from simstudy.analysis.wording import p_text
from simstudy.data.centring import centred
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import altered, counts_of, some_rows
from simstudy.methods.base import RDMethod

_MOST_COVARIATES = 60
_PLACES = (0.25, 0.5, 0.75)  # the quantiles of each side that become false cutoffs

_BALANCE = Check(
    "Balance of the covariates",
    "Each covariate takes the outcome's place. If it was fixed before the treatment it cannot "
    "jump, so a set without zero suggests that the two sides differ in more than the treatment.",
    "There are no covariates. Name some with covariates= to test them.",
)
_PLACEBO = Check(
    "Placebo cutoffs",
    "Each false cutoff uses the rows on its own side of the true one alone. The outcome should not "
    "jump there, so many sets that leave out zero mean that the method finds jumps too easily.",
    "",
)


def _sharp(method: RDMethod, **settings: Any) -> RDMethod:
    """The same method for the jump in one outcome."""
    if hasattr(method, "t0"):
        settings["t0"] = None
    return with_settings(method, form="sharp", h_t=None, b_t="rot1", **settings)


def _judged(check: Check, refits: Sequence[Refit], alpha: float, remark: str) -> Check:
    made = [one.result for one in refits if one.result is not None]
    if not made:
        return replace(check, outcome="None could be tested.", cannot_test=True)
    jumps = sum(not result.contains(0) for result in made)
    adjusted = min(min(result.p_value for result in made) * len(made), 1.0)
    outcome = (
        f"{jumps} of {len(made)} sets leave out zero; chance alone would give about "
        f"{alpha * len(made):.1f}. Allowing for their number (Bonferroni), the smallest p-value is "
        f"{p_text(adjusted)}.{remark}"
    )
    return replace(check, outcome=outcome, fails=adjusted < alpha)


def _covariates(data: DataSet) -> Iterator[tuple[str, Array]]:
    """Every category has a row, unless there are only two."""
    yield from data.numeric_covariates().items()
    for name, column in data.categories.items():
        column = column.remove_unused_categories()
        for code in range(1 if len(column.categories) == 2 else 0, len(column.categories)):
            yield f"{name}={column.categories[code]}", 1.0 * (column.codes == code)


def balance(finding: Finding) -> Check:
    data = finding.data
    if data.sample.covariates is None:
        return _BALANCE
    rule = finding.bare.details.get("b_y_rule", "rot1")  # a bound on y says nothing of z
    method, refits = _sharp(finding.method, b_y=rule), list[Refit]()

    def as_outcome(z: Array) -> DataSet:
        return replace(data, sample=altered(data.sample, y=z, t=None, covariates=None))

    for name, z in _covariates(data):
        if len(refits) == _MOST_COVARIATES:
            break
        refits.append(refit(finding, name, name, partial(as_outcome, z), method))
    remark = f" At most {_MOST_COVARIATES} are tested." if len(refits) == _MOST_COVARIATES else ""
    if "b_y" in finding.bare.details:
        remark += f" Each has its own bound, by the rule {rule}."
    check = _judged(_BALANCE, refits, finding.options.alpha, remark)
    check = of_refits(check, "covariate", "Covariate", refits, True)
    return replace(check, draw=None)  # their units differ, so one axis would mislead


def placebo_cutoffs(finding: Finding) -> Check:
    data, refits = finding.data, list[Refit]()

    def moved(rows: np.ndarray, place: float) -> DataSet:
        side = some_rows(data.sample, rows)
        return replace(data, sample=altered(side, x=centred(side.x, place, False, []), t=None))

    for side, rows in enumerate((data.sample.x < 0, data.sample.x >= 0)):
        bound = getattr(finding.method, "b_y", None)
        method = _sharp(finding.method, b_y=bound[side] if isinstance(bound, tuple) else bound)
        places = quantiles(data.sample.x[rows], counts_of(data.sample)[rows], _PLACES)
        for place in np.unique(places).tolist():
            at = float(data.users_x(place))
            refits.append(refit(finding, f"{at:.6g}", at, partial(moved, rows, place), method))
    refits.sort(key=lambda one: float(one.value))
    remark = ""
    if finding.method.capabilities.fuzzy:
        remark = " These are jumps in the outcome, since the treatment has none there."
    check = _judged(_PLACEBO, refits, finding.options.alpha, remark)
    return of_refits(check, "cutoff", data.x_label, refits, True)
