"""The study of rules of thumb in Noack and Rothe's appendix C. Its truth is the bound itself."""

from dataclasses import dataclass
from math import sqrt
from typing import Literal

from numpy.random import Generator

from simstudy.dgps.base import BlockDesign, require_bound, require_size, sorted_uniforms
from simstudy.inference.sample.block import Block


@dataclass(frozen=True)
class KnownCurvature(BlockDesign):
    kind = "bound"

    cef: Literal["quadratic", "quartic"] = "quadratic"  # x², or x² - x⁴
    variance: float = 1.0
    n: int = 1000

    def validate(self) -> None:
        require_size(self.n)
        require_bound("variance", self.variance)

    @property
    def truth(self) -> float:
        return 2.0 if self.cef == "quadratic" else 10.0

    def draw_block(self, rng: Generator, size: int) -> Block:
        x = sorted_uniforms(rng, size, self.n)
        mean = x * x * (1 if self.cef == "quadratic" else 1 - x * x)
        return Block.stacked(rng.normal(mean, sqrt(self.variance)), x)
