"""Optimized RD (Imbens and Wager 2019), with the AR and DM forms of NR appendix F."""

from dataclasses import dataclass
from math import inf
from typing import Any

from simstudy.inference.estimators.minimax import minimax
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.procedures.bounded import BoundedProcedure
from simstudy.inference.variance.neighbours import PROJECTION, NeighbourVariance


@dataclass(frozen=True, eq=False)
class OptimizedProcedure(BoundedProcedure):
    def fit(self, target: Target) -> LinearFit:
        return minimax(self.block, target, self.bounds)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        return NeighbourVariance(PROJECTION)(fit), inf

    def centre(self) -> Array:
        return self.preliminary().ratio  # appendix F keeps the preliminary estimate
