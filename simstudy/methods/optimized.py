"""Optimized RD: minimax linear weights under a bound on the second derivative."""

from dataclasses import dataclass

from simstudy.engine.contracts import Context
from simstudy.inference.procedures.bounded import OptimizedProcedure
from simstudy.inference.sample.block import Block
from simstudy.methods.bounds import BoundedMethod


@dataclass(frozen=True)
class Optimized(BoundedMethod):
    """Imbens and Wager's interval, and its AR and DM forms. See `estimators.minimax`."""

    version = 2

    def _procedure(self, block: Block, context: Context) -> OptimizedProcedure:
        return OptimizedProcedure(block, context.alpha, self.rule(context))
