"""Whether units chose their side of the cutoff: its density, its counts, and heaps."""

from dataclasses import replace
from functools import partial
from math import hypot
from typing import TYPE_CHECKING

import numpy as np

from simstudy.analysis.checks.check import Check
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.diagnostics.design import as_the_user_has_it, distribution_in
from simstudy.analysis.figures_in_words import p_in_words, p_text
from simstudy.errors import InputError
from simstudy.inference.manipulation.counts import (
    binomial_tests,
    by_value,
    heaps,
    jump_in_log_counts,
)
from simstudy.inference.manipulation.density import Densities, densities
from simstudy.inference.sample.points import Points
from simstudy.inference.sets.critical import tail
from simstudy.reporting.table import MARK, Row, Table, in_full, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DENSITY = Check(
    "Density of the running variable",
    "If units cannot choose their side, the density is continuous at the cutoff. A small p-value "
    "is evidence that they can (Cattaneo, Jansson and Ma).",
    "",
)
_BINOMIAL = Check(
    "Counts on the two sides",
    "In a narrow window, a row should be as likely above the cutoff as below. Go by the narrowest "
    "windows: in wide ones, a sloping density alone makes the counts differ.",
    "",
)


_LAID_OUT = (
    "It cannot be tested: the rows seem to be laid out, as many for each value of x, and then say "
    "nothing of how many units lie there. If each is the mean of a cell, give counts=."
)


def _estimates(support: Points) -> Densities | InputError:
    try:
        return densities(support)
    except InputError as error:
        return error


def density(data: DataSet, alpha: float) -> Check:
    if (whole := as_the_user_has_it(data)) is None:
        return replace(_DENSITY, outcome=_LAID_OUT, cannot_test=True)
    support = distribution_in(whole)
    if isinstance(found := _estimates(support), InputError):
        outcome, draw = (
            f"{found} {_heaping(data, support, np.inf)}",
            partial(_histogram, data, support, None),
        )
        return replace(_DENSITY, outcome=outcome, draw=draw, cannot_test=True)
    p_value = tail(abs(found.statistic), 0.0)
    rejects = p_value < alpha
    verdict = "shows a significant jump" if rejects else "shows no significant jump"
    outcome = (
        f"The density {verdict} at the cutoff (T = {found.statistic:.2f}, {p_in_words(p_value)})."
    )
    fails, caveat = _second_opinion(support, rejects, alpha)
    outcome += caveat
    if data.before_donut is not None:
        outcome += " That includes the rows in the donut."
    if data.sample.weights is not None or data.sample.clusters is not None:
        outcome += " The test takes no weights or clusters."
    row = {"statistic": found.statistic, "p_value": p_value}
    lines = []
    for side, *figures in zip(("below", "above"), *found, strict=True):
        row |= {f"{name}_{side}": one for name, one in zip(found._fields, figures, strict=True)}
        lines.append(Row((side,), (*map(in_full, figures), "", "")))
    jump = found.density[1] - found.density[0], hypot(*found.se)
    test = number(found.statistic, 2), p_text(p_value)
    lines.append(Row(("jump",), (*map(in_full, jump), "", *test)))
    headings = tuple((name,) for name in ("Density", "S.e.", "Bandwidth", "T", "p"))
    table = Table(_DENSITY.title, ("Side",), headings, tuple(lines))
    outcome += f" {_heaping(data, support, max(found.bandwidth))}"
    draw = partial(_histogram, data, support, found)
    return replace(_DENSITY, outcome=outcome, rows=[row], table=table, draw=draw, fails=fails)


def _second_opinion(support: Points, rejects: bool, alpha: float) -> tuple[bool, str]:
    """Whether a rejection stands where x is discrete, and why."""
    if not rejects or (z := jump_in_log_counts(support)) is None:
        return rejects, ""
    stands = (p_value := tail(abs(z), 0.0)) < alpha
    return stands, (
        " With a discrete x, a slope or a bend alone can do that. A test on the counts at the six "
        f"nearest values, which allows for both, finds {'a jump too' if stands else 'no jump'} "
        f"({p_in_words(p_value)})."
    )


def _heaping(data: DataSet, support: Points, reach: float) -> str:
    if not (found := heaps(support, reach)):
        return "There is no heaping near the cutoff."
    listed = ", ".join(
        f"{(data.origin or 0.0) + round(x, 12):.6g} ({count:,.0f} rows)"
        for x, count, _ in found[:4]
    )
    return (
        f"There is heaping: far more rows than at neighbouring values lie at {listed}"
        f"{', and more' if len(found) > 4 else ''}. Heaps disturb this test, and can bias "
        "the estimate if their units differ. Try a donut, or leave them out with where=."
    )


def _histogram(data: DataSet, support: Points, found: Densities | None) -> "Figure":
    from simstudy.analysis.plots import density_plot  # Matplotlib is slow to import

    return density_plot(data, *by_value(support), found)


def binomial(data: DataSet, alpha: float) -> Check:
    if (whole := as_the_user_has_it(data)) is None:
        return replace(_BINOMIAL, outcome=_LAID_OUT, cannot_test=True)
    support = distribution_in(whole)
    found = _estimates(support)
    widest = np.inf if isinstance(found, InputError) else min(found.bandwidth)
    tests = binomial_tests(support, widest)
    lines = [
        Row(
            (in_full(test.window),),
            (
                f"{test.below:,}",
                f"{test.above:,}",
                p_text(test.p_value) + MARK * (test.p_value < alpha),
            ),
        )
        for test in tests
    ]
    rejections = sum(test.p_value < alpha for test in tests)
    notes = (f"{MARK} Significant at {100 * alpha:g}%.",) if rejections else ()
    columns = ("Below",), ("Above",), ("p",)
    fails, caveat = _second_opinion(support, tests[0].p_value < alpha, alpha)
    verdict = "differ" if tests[0].p_value < alpha else "do not differ"
    return replace(
        _BINOMIAL,
        outcome=f"By an exact binomial test, the counts {verdict} significantly in the narrowest "
        f"window.{caveat} They differ in {rejections} of {len(tests)} windows.",
        rows=[test._asdict() for test in tests],
        table=Table(_BINOMIAL.title, ("Within",), columns, tuple(lines), notes),
        fails=fails,
    )
