"""What a check reports, and the refits that most checks are made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from simstudy.analysis.choices import with_settings
from simstudy.analysis.dataset import DataSet
from simstudy.analysis.figures_in_words import confidence_set, estimate_text, p_text
from simstudy.analysis.findings import Finding, examine
from simstudy.errors import InputError
from simstudy.methods.base import RDMethod
from simstudy.methods.result import Result
from simstudy.reporting.table import MARK, Row, Table, number
from simstudy.reporting.terminal import paragraph, table_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Check:
    title: str
    reading: str  # how to read it
    outcome: str  # what it found here, or why it could not be made
    rows: Sequence[Mapping[str, Any]] = ()  # its figures
    table: Table | None = None
    draw: "Callable[[], Figure] | None" = None
    fails: bool = False  # whether it is a test of the design, and rejects it
    cannot_test: bool = False  # whether it is one, and these data do not allow it

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows))

    def __repr__(self) -> str:
        body = self.title if self.table is None else table_text(self.table)
        outcome = self.outcome
        for note in () if self.table is None else self.table.notes:  # each is said once
            outcome = outcome.replace(f" {note}", "")
        return "\n".join([body, paragraph(outcome), paragraph(self.reading)])


class Refit(NamedTuple):
    """A method on other data, or with other settings."""

    label: str
    value: Any  # what the label shows
    result: Result | None
    failure: str = ""
    rows_within: tuple[int, int] = (0, 0)


def refit(
    finding: Finding, label: str, value: Any, data: Callable[[], DataSet], method: RDMethod
) -> Refit:
    try:
        found = examine(data(), finding.bare.method, method, finding.options)
        return Refit(label, value, found.bare, rows_within=found.rows_within)
    except InputError as error:
        return Refit(label, value, None, str(error))


def sharp_form(method: RDMethod, **settings: Any) -> RDMethod:
    """The same method for the jump in one outcome."""
    return with_settings(method, form="sharp", h_t=None, b_t="rot1", t0=None, **settings)


def share_without_zero(refits: Sequence[Refit]) -> str:
    """As a clause. A refit that failed counts too."""
    made = [one.result for one in refits if one.result is not None]
    said = f"{sum(not result.contains(0) for result in made)} of {len(refits)} sets leave out zero"
    failed = len(refits) - len(made)
    return f"{said}, and {failed} could not be computed" if failed else said


def judged(check: Check, refits: Sequence[Refit], alpha: float) -> Check:
    """For jumps that should all be zero."""
    p_values = [one.result.p_value for one in refits if one.result is not None]
    if not p_values:
        return replace(check, outcome="None could be tested.", cannot_test=True)
    adjusted = min(min(p_values) * len(p_values), 1.0)
    outcome = (
        f"{share_without_zero(refits)}; chance alone would give about {alpha * len(p_values):.1f}. "
        "Allowing for their number (Bonferroni), the smallest p-value is "
        f"{p_text(adjusted)}."
    )
    return replace(check, outcome=outcome, fails=adjusted < alpha)


def of_refits(
    check: Check, key: str, stub: str, refits: Sequence[Refit], flags_rejections: bool = False
) -> Check:
    """The check with a row for each refit. `key` names its value in the rows."""
    rows, lines, notes = [], [], []
    for label, value, result, failure, (n_left, n_right) in refits:
        if result is None:
            rows.append({key: value, "error": failure})
            lines.append(Row((label,), ("–",) * 5))
            notes.append(f"{label}: {failure}")
            continue
        figures = ("intervals", "estimate", "se", "p_value", "bandwidth", "n")
        rows.append(
            {key: value}
            | {name: getattr(result, name) for name in figures}
            | {"n_left": n_left, "n_right": n_right}
        )
        mark = MARK if flags_rejections and not result.contains(0) else ""
        cells = confidence_set(result), estimate_text(result)
        more = (
            p_text(result.p_value) + mark,
            number(result.bandwidth),
            f"{n_left + n_right:,}",
        )
        lines.append(Row((label,), (*cells, *more)))
    if any(line.cells[2].endswith(MARK) for line in lines):
        notes.insert(0, f"{MARK} The set leaves out zero.")
    headings = tuple(
        (name,) for name in ("Confidence set", "Estimate", "p", "Bandwidth", "Rows within")
    )
    table = Table(check.title, (stub,), headings, tuple(lines), tuple(notes))

    def draw() -> "Figure":
        from simstudy.analysis.plots import sets_plot  # Matplotlib is slow to import

        sets = [(one.label, one.result) for one in refits]
        return sets_plot(sets, check.title, stub, "Jump" if flags_rejections else "Effect")

    has_sets = any(one.result is not None for one in refits)
    return replace(check, rows=rows, table=table, draw=draw if has_sets else None)
