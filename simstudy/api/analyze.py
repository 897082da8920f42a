"""`simstudy.analyze`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from math import inf, nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.analysis.checks.check import Check
from simstudy.analysis.evidence import result_of
from simstudy.analysis.folder import PAGE
from simstudy.analysis.whole import Whole, analyse
from simstudy.api.detectable import detectable_effect
from simstudy.config.data_requests import AnalyzeRequest
from simstudy.config.keys import folder, listing_keys_of
from simstudy.engine.progress import Lines
from simstudy.errors import InputError
from simstudy.methods.result import Result, Text
from simstudy.reporting.documents import Document, to_frame

if TYPE_CHECKING:
    import pandas as pd

# As 0.2.0 had them.
_FIRST_COLUMNS = (
    "method",
    "lower",
    "upper",
    "estimate",
    "bandwidth",
    "se",
    "bias_bound",
    "alpha",
    "n",
)


@dataclass(frozen=True, repr=False)
class Analysis(Result):
    """The first fit's `Result`, with the rest of the analysis."""

    _whole: Whole = field(kw_only=True, compare=False)

    @property
    def results(self) -> tuple[Result, ...]:
        """One for each fit that gave a set, in the order of the table's columns."""
        return tuple(map(result_of, self._whole.findings))

    @property
    def failures(self) -> Mapping[str, str]:
        """Why a fit gave no set, by its method's name and whatever else tells it apart."""
        return dict(self._whole.failures)

    @property
    def checks(self) -> Mapping[str, Check]:
        """By name. Each prints itself, and has `outcome`, `reading` and `to_frame()`."""
        return dict(self._whole.checks)

    def summary(self) -> str:
        """What the command prints."""
        return Text("\n\n".join(self._whole.parts()))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each interval of each of the `results`, with all of its figures."""
        frame = self._whole.journal.frame(by_piece=True)
        first = [name for name in _FIRST_COLUMNS if name in frame]
        return frame[[*first, *frame.columns.drop(first)]]

    def table(self) -> Document:
        """The paper's table, with a column for each fit. It has `to_latex()` and `save(path)`."""
        if not self._whole.findings:
            raise InputError("There is no table without an outcome. Give y.")
        table = self._whole.journal.table()
        return Document(to_frame(table), table)

    def __repr__(self) -> str:
        return super().__repr__() if self._whole.findings else self.summary()

    def save(self, out: str | Path) -> Path:
        """Write the files that `out` would, and return the path of the page."""
        from simstudy.analysis.output import save  # Matplotlib is slow to import

        path = folder("out", out) or Path()
        try:
            save(self._whole, path)
        except OSError as error:
            raise InputError(
                f"Cannot write to {path}: {error.strerror}. Check the path."
            ) from error
        return path / PAGE


@listing_keys_of(AnalyzeRequest)
def analyze(data: Any, **keys: Any) -> Analysis:
    """Confidence sets for a table, with their warnings, checks and figures.

    It takes the keys of the command ``simstudy analyze``, and gives the same numbers.

    Parameters
    ----------
    data : pandas.DataFrame, path or str
        A frame, a file in any supported format, or the name of a public data set.
    **keys
        Those of the command, as Python's values:

        {keys}

    Returns
    -------
    Analysis
        The first fit's `Result`, which also has `results`, `failures`, `checks`, `table()` and
        `save(out)`. Without an outcome it has only its checks.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> score = rng.uniform(0, 100, 2000)
    >>> table = {"score": score, "gpa": score / 50 + (score >= 60) + rng.normal(0, 0.3, 2000)}
    >>> found = simstudy.analyze(table, y="gpa", x="score", cutoff=60, checks=True)
    >>> found.contains(1), found.warnings, list(found.checks)[:3]
    (True, (), ['density', 'binomial', 'balance'])
    """
    whole = analyse(
        AnalyzeRequest.of({"data": data, **keys}), Lines(), detectable_effect
    ).complete()
    first = result_of(whole.findings[0]) if whole.findings else Result(((-inf, inf),), nan, nan)
    analysis = Analysis(*(getattr(first, one.name) for one in fields(Result)), _whole=whole)
    if whole.request.out is not None:
        analysis.save(whole.request.out)
    return analysis
