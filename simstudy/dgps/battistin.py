"""The designs behind Noack and Rothe's Tables S1, S2 and S4: a reconstruction.

The paper's own definitions are not available. These splines were fitted to Tables S1 and S2, so
agreement with those tables does not prove the code right.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import BlockDesign, read_figures, require_size
from simstudy.dgps.outcomes import Kind
from simstudy.dgps.spline import Branch, Curve, Spline, Support
from simstudy.inference.sample.block import Block

Curvature = Literal["low", "moderate", "high"]


@cache
def reconstructed(variable: str, curvature: str) -> tuple[Curve, float]:
    """The function for the `outcome` or the `treatment`, and its true bound."""
    branches = {}
    for row in read_figures("battistin_splines"):
        if (row["variable"], row["curvature"]) == (variable, curvature):
            knots = tuple(float(row[f"knot{i}"]) for i in range(1, 5))
            curvatures = tuple(float(row[f"second{i}"]) for i in range(5))
            branches[row["side"]] = Branch(
                float(row["level"]), float(row["slope"]), knots, curvatures
            )
            bound = float(row["bound"])
    return Curve(**branches), bound


@dataclass(frozen=True)
class Battistin(BlockDesign):
    kind = "fuzzy"

    treatment_curvature: Curvature = "low"
    outcome_curvature: Curvature = "low"
    support: Literal["baseline", "continuous", "step3", "step6"] = "baseline"
    n: int = 30_006
    y_kind: Kind | None = field(default=None, kw_only=True)  # both as for any spline
    y_level: float | None = field(default=None, kw_only=True)

    def validate(self) -> None:
        require_size(self.n)
        if self.y_kind is not None or self.y_level is not None:
            _ = self.spline

    def function(self, variable: str, curvature: str) -> tuple[Curve, float]:
        return reconstructed(variable, curvature)

    @property
    def b_y(self) -> float:
        return self.function("outcome", self.outcome_curvature)[1]

    @property
    def b_t(self) -> float:
        return self.function("treatment", self.treatment_curvature)[1]

    @cached_property
    def spline(self) -> Spline:
        rows = read_figures("battistin_support")
        x, counts = (np.array([float(row[name]) for row in rows]) for name in ("x", "count"))
        if step := {"step3": 3, "step6": 6}.get(self.support):
            x = np.sign(x) * (1 + step * np.floor((abs(x) - 1) / step + 0.5))
        support = Support(tuple(x), tuple(counts), width=float(self.support == "continuous"))
        outcome, _ = self.function("outcome", self.outcome_curvature)
        treatment, _ = self.function("treatment", self.treatment_curvature)
        return Spline(outcome, support, treatment, self.n, y_kind=self.y_kind, y_level=self.y_level)

    @property
    def truth(self) -> float:
        return self.spline.truth

    def draw_block(self, rng: Generator, size: int) -> Block:
        return self.spline.draw_block(rng, size)
