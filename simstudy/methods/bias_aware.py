"""Noack and Rothe's bias-aware sets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference.bias_aware import Bounds, Interval, jump_interval
from simstudy.inference.kernels import KERNELS
from simstudy.inference.local_problem import LocalSettings, delta_interval, local_problem
from simstudy.inference.sample import Sample
from simstudy.methods.base import Kernel, require_bandwidth, require_polynomial
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedure


@dataclass(frozen=True)
class BiasAware(BoundedMethod):
    h: float | None = None
    order: int | None = None  # one more than deriv, unless given
    deriv: int = 0
    kernel: Kernel = "triangular"
    eta: float = 0.075
    search_variance: Literal["pooled", "pointwise"] = "pooled"

    @property
    def degree(self) -> int:
        return self.deriv + 1 if self.order is None else self.order

    @property
    def derivative(self) -> int:
        return self.degree + 1

    def validate(self) -> None:
        super().validate()
        require_polynomial(self.degree, self.deriv)
        require_bandwidth(self.h)
        require(0 < self.eta <= 1, "eta", self.eta, "above 0 and at most 1")

    def procedure(self, context: Context) -> Procedure:
        bounds, pooled = self.bounds(context), self.search_variance == "pooled"
        settings = LocalSettings(
            context.alpha, self.degree, self.deriv, KERNELS[self.kernel], self.h, self.eta, pooled
        )
        return local_procedure(settings, bounds)


def local_procedure(settings: LocalSettings, bounds: Callable[[Sample], Bounds]) -> Procedure:
    def jump(sample: Sample, c: float) -> Interval:
        return jump_interval(sample.shared(local_problem, settings), 1.0, -c, bounds(sample))

    return Procedure(jump, lambda sample: sample.shared(delta_interval, settings, bounds(sample)))
