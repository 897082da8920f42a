"""A rule of thumb as a plain estimator of the bound on y's second derivative."""

from dataclasses import dataclass
from typing import Literal

from simstudy.engine.contracts import Context, Design, Records
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import Y
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.methods.base import OnBlocks


@dataclass(frozen=True)
class RuleOfThumb(OnBlocks):
    rule: Literal["rot1", "rot2", "rot2_printed"] = "rot1"

    def misfit(self, design: Design) -> str | None:
        if design.declared("kind") in ("bound", None):
            return None
        return "it estimates a smoothness bound, not an effect. Use it with dgp=rot_bounds."

    def _records(self, block: Block, context: Context) -> Records:
        return Records({"estimate": rule_of_thumb(block, self.rule)[Y]})
