"""A rule of thumb as a plain estimator of the bound on y's second derivative."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from simstudy.engine.contracts import Context, Design, Method, Record
from simstudy.inference.sample import Sample
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.methods.base import rehearse


@dataclass(frozen=True)
class RuleOfThumb(Method):
    rule: Literal["rot1", "rot2", "rot2_printed"] = "rot1"

    def misfit(self, design: Design) -> str | None:
        if design.declared("kind") in ("bound", None):
            return None
        return "it estimates a smoothness bound, not an effect. Use it with dgp=rot_bounds."

    def prepare(self, sets: bool) -> None:
        rehearse(self, sets)

    def bind(self, context: Context) -> Callable[[Sample], Record]:
        return lambda sample: Record(estimate=rule_of_thumb(sample, self.rule).y)
