"""Partially linear RD inference, and its ablations."""

from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Literal

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference.estimators.plrd import plrd
from simstudy.inference.procedures.cross_fitted import CrossFitted
from simstudy.inference.sample.block import Block
from simstudy.inference.variance.hc import hc0, hc2
from simstudy.methods.base import Capabilities, require_bandwidth
from simstudy.methods.forms import LinearMethod


@dataclass(frozen=True)
class PartiallyLinear(LinearMethod):
    """Ghosh, Imbens and Wager's Algorithm 1. See `estimators.plrd`."""

    version = 3

    curvature: Literal["test", "common", "different"] = "test"
    test_level: float = 0.001
    derivative: int = 3  # the one that is bounded
    h: float = inf  # Algorithm 1's window

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(cross_fitted=True)

    def validate(self) -> None:
        require(0 < self.test_level < 1, "test_level", self.test_level, "between 0 and 1")
        allowed = (2, 3) if self.curvature == "different" else (3,)
        rule = "3, or 2 with curvature=different"
        require(self.derivative in allowed, "derivative", self.derivative, rule)
        require_bandwidth(self.h)

    def idle_settings(self) -> dict[str, str]:
        return {} if self.curvature == "test" else {"test_level": "its curvature is given"}

    def _procedure(self, block: Block, context: Context) -> CrossFitted:
        common = None if self.curvature == "test" else self.curvature == "common"
        split = partial(plrd, derivative=self.derivative, common=common, level=self.test_level)
        variance = hc2 if self.derivative == 3 else hc0
        settings = split, self.derivative, context.streams(), variance, context.design is None
        return CrossFitted(block.each_row(), context.alpha, *settings, self.h)
