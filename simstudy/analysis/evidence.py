"""A finding as the `Result` that a caller gets, which works out the rest when it is asked."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.wording import report
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.checked import counts_of
from simstudy.methods.result import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def result_of(finding: Diagnosed) -> Result:
    return replace(finding.bare, dropped=finding.data.missing, _evidence=_Evidence(finding))


@dataclass(frozen=True)
class _Evidence:
    finding: Diagnosed

    @property
    def row_weights(self) -> Array:
        data = self.finding.data
        weights = np.zeros(data.kept.size)
        weights[data.kept] = self.finding.fitted.weights * counts_of(data.sample)
        return weights

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.finding.warnings

    @property
    def rows_within(self) -> tuple[int, int]:
        return self.finding.rows_within

    @property
    def breakdown(self) -> float:
        return self.finding.breakdown

    def text(self) -> str:
        return report(self.finding)

    def binned_means(self, **look: Any) -> "pd.DataFrame":
        from simstudy.analysis import binned  # pandas is slow to import

        return binned.binned_means(self.finding, binned.Look(**look))

    def plot(self, ax: Any, **look: Any) -> "Figure":
        from simstudy.analysis.binned import Look
        from simstudy.analysis.plots import plot_for_print, rd_plot  # Matplotlib is slow too
        from simstudy.reporting.figures import styled

        if ax is not None:  # the caller's own style stays
            return plot_for_print(self.finding, Look(**look), ax)
        with styled():
            is_usual = Look(**look) == Look()
            return rd_plot(self.finding) if is_usual else plot_for_print(self.finding, Look(**look))
