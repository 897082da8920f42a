"""Optimized RD: minimax linear weights under a bound on the second derivative."""

from dataclasses import dataclass

from simstudy.engine.contracts import Context
from simstudy.inference.optimized import optimized_jump, optimized_ratio
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedure


@dataclass(frozen=True)
class Optimized(BoundedMethod):
    def procedure(self, context: Context) -> Procedure:
        bounds, alpha = self.bounds(context), context.alpha
        return Procedure(
            lambda sample, c: optimized_jump(sample, 1.0, -c, bounds(sample), alpha),
            lambda sample: sample.shared(optimized_ratio, bounds(sample), alpha),
        )
