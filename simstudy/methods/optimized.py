"""Optimized RD: minimax linear weights under a bound on the second derivative."""

from dataclasses import dataclass

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.inference.jit import Array
from simstudy.inference.optimized import optimized_jump, optimized_ratio, optimized_weights
from simstudy.inference.sample import Sample
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedure
from simstudy.methods.result import Result


@dataclass(frozen=True)
class Optimized(BoundedMethod):
    def procedure(self, context: Context) -> Procedure:
        bounds, alpha = self.bounds(context), context.alpha
        return Procedure(
            lambda sample, c: optimized_jump(sample, 1.0, -c, bounds(sample), alpha),
            lambda sample: sample.shared(optimized_ratio, bounds(sample), alpha),
        )

    def weights(self, sample: Sample, context: Context, result: Result) -> tuple[Array, Array]:
        bounds, c = self.bounds(context)(sample), float(np.nan_to_num(result.estimate)) * self.fuzzy
        return optimized_weights(
            sample, 1.0, -c, max(bounds[s] + abs(c) * bounds[2 + s] for s in (0, 1))
        )[:2]
