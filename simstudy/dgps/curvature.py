"""The study of rules of thumb in Noack and Rothe's appendix C. Its truth is the bound itself."""

from dataclasses import dataclass
from math import sqrt
from typing import Literal

from numpy.random import Generator

from simstudy.dgps.base import RDDesign, require_bound, require_size
from simstudy.inference.sample import Sample


@dataclass(frozen=True)
class KnownCurvature(RDDesign):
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

    def draw(self, rng: Generator) -> Sample:
        x = rng.uniform(-1, 1, self.n)
        mean = x * x * (1 if self.cef == "quadratic" else 1 - x * x)
        return Sample(rng.normal(mean, sqrt(self.variance)), x)
