"""Optimized RD: minimax linear weights under a bound on the second derivative."""

from dataclasses import dataclass

from simstudy.engine.contracts import Context
from simstudy.inference.fused.procedures import FusedOptimized
from simstudy.inference.optimized import OptimizedSettings
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedures


@dataclass(frozen=True)
class Optimized(BoundedMethod):
    """Imbens and Wager's interval, and its AR and DM forms. See `estimators.minimax`."""

    def procedures(self, context: Context) -> Procedures:
        bounds, alpha = self.bounds(context), context.alpha
        return lambda sample: FusedOptimized(sample, OptimizedSettings(alpha, bounds(sample)))
