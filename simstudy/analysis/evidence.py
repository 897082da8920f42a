"""A finding as the `Result` that a caller gets, which works out the rest when it is asked."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from simstudy.analysis.diagnostics import Diagnosed
from simstudy.analysis.wording import report
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import counts_of
from simstudy.methods.result import Result

if TYPE_CHECKING:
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

    def text(self) -> str:
        return report(self.finding.data, [self.finding])

    def plot(self) -> "Figure":
        from simstudy.analysis.plots import rd_plot  # Matplotlib is slow to import
        from simstudy.reporting.figures import styled

        with styled():
            return rd_plot(self.finding)
