"""What a check reports, and the refits that most checks are made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from simstudy.analysis import wording
from simstudy.analysis.dataset import DataSet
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
        return "\n".join([body, paragraph(self.outcome), paragraph(self.reading)])


class Refit(NamedTuple):
    """A method on other data, or with other settings."""

    label: str
    value: Any  # what the label shows
    result: Result | None
    failure: str = ""


def refit(
    finding: Finding, label: str, value: Any, data: Callable[[], DataSet], method: RDMethod
) -> Refit:
    try:
        return Refit(
            label, value, examine(data(), finding.bare.method, method, finding.options).bare
        )
    except InputError as error:
        return Refit(label, value, None, str(error))


def with_settings(method: RDMethod, **settings: Any) -> RDMethod:
    """It passes over those that the method does not have."""
    return replace(method, **{k: v for k, v in settings.items() if hasattr(method, k)})


def of_refits(
    check: Check, key: str, stub: str, refits: Sequence[Refit], flags_rejections: bool = False
) -> Check:
    """The check with a row for each refit. `key` names its value in the rows."""
    rows, lines, notes = [], [], []
    for label, value, result, failure in refits:
        if result is None:
            rows.append({key: value, "error": failure})
            lines.append(Row((label,), ("–",) * 5))
            notes.append(f"{label}: {failure}")
            continue
        figures = ("intervals", "estimate", "se", "p_value", "bandwidth", "n")
        rows.append({key: value} | {name: getattr(result, name) for name in figures})
        mark = MARK if flags_rejections and not result.contains(0) else ""
        cells = wording.confidence_set(result), wording.estimate_text(result)
        more = wording.p_text(result.p_value) + mark, number(result.bandwidth), f"{result.n:,}"
        lines.append(Row((label,), (*cells, *more)))
    if any(line.cells[2].endswith(MARK) for line in lines):
        notes.insert(0, f"{MARK} The set leaves out zero.")
    headings = tuple((name,) for name in ("Confidence set", "Estimate", "p", "Bandwidth", "Rows"))
    table = Table(check.title, (stub,), headings, tuple(lines), tuple(notes))

    def draw() -> "Figure":
        from simstudy.analysis.plots import sets_plot  # Matplotlib is slow to import

        made = [(one.label, one.result) for one in refits if one.result is not None]
        return sets_plot(made, check.title, stub, "Jump" if flags_rejections else "Effect")

    has_sets = any(one.result is not None for one in refits)
    return replace(check, rows=rows, table=table, draw=draw if has_sets else None)
