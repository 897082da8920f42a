"""Partially linear RD inference, and its ablations."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.critical import bias_aware_half_length, critical_values
from simstudy.inference.jit import Array
from simstudy.inference.plrd import plrd
from simstudy.inference.sample import Sample, require_finite_columns
from simstudy.methods.base import RDMethod, interval_result, require_bandwidth
from simstudy.methods.result import Result


@dataclass(frozen=True)
class PartiallyLinear(RDMethod):
    curvature: Literal["test", "common", "different"] = "test"
    test_level: float = 0.001
    derivative: int = 3  # the one that is bounded
    h: float = inf  # Algorithm 1's window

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

    def fit(self, sample: Sample, context: Context) -> Result:
        require_finite_columns(sample)
        y, x = sample.y, sample.x
        # On real data, y orders the ties, so that the order of the rows cannot change the folds.
        rows = np.lexsort((y, x)) if context.design is None else np.argsort(x, kind="stable")
        rows = rows[abs(x[rows]) <= self.h] if self.h < inf else rows
        if rows.size <= 8:
            remedy = "Raise h" if rows.size < x.size else "Use rdhonest"
            raise InputError(f"Too few observations: two cubics need more than 8. {remedy}.")
        common = None if self.curvature == "test" else self.curvature == "common"
        fit = plrd(y[rows], x[rows], context.rng(), self.derivative, common, self.test_level)
        weights = np.zeros(x.size)
        weights[rows] = fit.weights
        weights.setflags(write=False)
        half = bias_aware_half_length(fit.bias, fit.se, critical_values(context.alpha))
        return interval_result(
            (fit.estimate, half, nan, fit.se, fit.bias),
            B=float(fit.bound),
            curvature_p_value=fit.p_value,
            different_curvatures=not fit.common,
            converged=fit.converged,
            weights=weights,
        )

    def weights(self, sample: Sample, context: Context, result: Result) -> tuple[Array, Array]:
        """Each point's mean weight: its observations lie in different folds."""
        points, index, counts = np.unique(sample.x, return_inverse=True, return_counts=True)
        means = np.bincount(index, result.details["weights"]) / counts
        return -means[points < 0][::-1], means[points >= 0]
