"""Partially linear RD inference, and its ablations."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.estimators.plrd import PartiallyLinearFit, plrd
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.sample.checked import Sample, require_finite_columns
from simstudy.inference.sample.points import Points, single_rows
from simstudy.inference.sample.support import read_only
from simstudy.inference.sets.intervals import Inference, sharp_interval
from simstudy.inference.variance.hc import hc0, hc2
from simstudy.methods.base import Capabilities, RDMethod, interval_result, require_bandwidth
from simstudy.methods.result import Result


@dataclass(frozen=True)
class PartiallyLinear(RDMethod):
    """Ghosh, Imbens and Wager's Algorithm 1. See `estimators.plrd`."""

    curvature: Literal["test", "common", "different"] = "test"
    test_level: float = 0.001
    derivative: int = 3  # the one that is bounded
    h: float = inf  # Algorithm 1's window

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(cross_fitted=True)

    def code(self) -> dict[str, Any]:
        """The ablation follows the paper's text, and was never corrected."""
        return super().code() | ({"version": 2} if self.derivative == 3 else {})

    def validate(self) -> None:
        require(0 < self.test_level < 1, "test_level", self.test_level, "between 0 and 1")
        allowed = (2, 3) if self.curvature == "different" else (3,)
        require(
            self.derivative in allowed,
            "derivative",
            self.derivative,
            "3, or 2 with curvature=different",
        )
        require_bandwidth(self.h)

    def idle_settings(self) -> dict[str, str]:
        return {} if self.curvature == "test" else {"test_level": "its curvature is given"}

    def _result(self, sample: Sample, context: Context) -> Result:
        found = self._estimate(sample, context)
        variance = hc2 if self.derivative == 3 else hc0
        interval = sharp_interval(found.linear, Inference(variance, context.alpha))
        details = {
            "B": found.bound,
            "curvature_p_value": found.p_value,
            "different_curvatures": not found.common,
            "converged": found.converged,
            "weights": read_only(found.linear.row_weights(sample)),
        }
        return interval_result(interval, details)

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        return self._estimate(sample, context).linear

    def _estimate(self, sample: Sample, context: Context) -> PartiallyLinearFit:
        common = None if self.curvature == "test" else self.curvature == "common"
        rows = rows_in_order(sample, context, self.h)
        return plrd(rows, context.rng(), self.derivative, common, self.test_level)


def rows_in_order(sample: Sample, context: Context, h: float = inf) -> Points:
    """Those within h, with a point for each."""
    require_finite_columns(sample)
    y, x = sample.y, sample.x
    # On real data, y orders the ties, so that the order of the rows cannot change the folds.
    rows = np.lexsort((y, x)) if context.design is None else np.argsort(x, kind="stable")
    rows = rows[abs(x[rows]) <= h] if h < inf else rows
    if rows.size <= 8:
        remedy = "Raise h" if rows.size < x.size else "Use rdhonest"
        raise InputError(f"Too few observations: two cubics need more than 8. {remedy}.")
    return single_rows(sample, rows)
