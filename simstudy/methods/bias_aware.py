"""Noack and Rothe's bias-aware sets."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any, Literal, Self

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference import own_bandwidths as own
from simstudy.inference.bias_aware import Bounds, Interval
from simstudy.inference.jit import Array
from simstudy.inference.kernels import KERNELS
from simstudy.inference.local_problem import LocalSettings, local_interval, local_intervals
from simstudy.inference.sample import Sample
from simstudy.methods.base import Kernel, require_bandwidth, require_polynomial
from simstudy.methods.bounds import BoundedMethod, Pair, pair
from simstudy.methods.forms import Procedure


@dataclass(frozen=True)
class BiasAware(BoundedMethod):
    h: float | Pair | None = None  # a pair is for below and above the cutoff
    h_t: float | Pair | None = None  # t's own, if h is y's
    own_bandwidths: Literal["sides", "variables", "both"] | None = (
        None  # which may differ in a search
    )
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
        require_bandwidth(self.h_t, "h_t")
        require(self.h_t is None or self.h is not None, "h", self.h, "given if h_t is")
        require(
            self.own_bandwidths is None or self.h is None,
            "h",
            self.h,
            "left out with own_bandwidths",
        )
        require(0 < self.eta <= 1, "eta", self.eta, "above 0 and at most 1")

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if not self.fuzzy:
            idle["h_t"] = "it is for sharp designs"
        if self.h is not None:
            idle |= dict.fromkeys(("eta", "search_variance"), "its h is given")
        return idle

    def _local(self, alpha: float) -> LocalSettings:
        h, pooled = None if isinstance(self.h, tuple) else self.h, self.search_variance == "pooled"
        return LocalSettings(
            alpha, self.degree, self.deriv, KERNELS[self.kernel], h, self.eta, pooled
        )

    def _freedom(self) -> own.Freedom | None:
        """How the four bandwidths of NR appendix B are chosen, unless all are one."""
        if self.own_bandwidths is not None:
            return own.Freedom(
                None, self.own_bandwidths != "variables", self.own_bandwidths != "sides"
            )
        if self.h is not None and (isinstance(self.h, tuple) or self.h_t is not None):
            return own.Freedom((*pair(self.h), *pair(self.h_t or self.h)), False, False)
        return None

    def procedure(self, context: Context) -> Procedure:
        settings, bounds, freedom = (
            self._local(context.alpha),
            self.bounds(context),
            self._freedom(),
        )
        if freedom is None:
            return local_procedure(settings, bounds)
        return Procedure(
            lambda sample, c: own.jump_interval(sample, settings, freedom, c, bounds(sample)),
            lambda sample: own.ratio_interval(sample, settings, freedom, bounds(sample)),
        )

    def team_key(self) -> Hashable | None:
        return None if self._freedom() else (self.fuzzy, self._local(0.0))

    def together(
        self, variants: Sequence[Self], context: Context, values: Array
    ) -> Callable[[Sample], Array]:
        settings, bounds = self._local(context.alpha), [v.bounds(context) for v in variants]
        return lambda sample: local_intervals(sample, settings, [b(sample) for b in bounds], values)

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        details, freedom = super().details(sample, context, interval), self._freedom()
        if freedom is None:
            return details
        settings, bounds = self._local(context.alpha), self.bounds(context)(sample)
        c = own.preliminary_ratio(sample, settings, freedom, bounds)[0] if self.fuzzy else 0.0
        return details | {"bandwidths": own.jumps(sample, settings, freedom, 1.0, -c, bounds)[4]}


def local_procedure(settings: LocalSettings, bounds: Callable[[Sample], Bounds]) -> Procedure:
    return Procedure(
        lambda sample, c: local_interval(sample, settings, bounds(sample), c),
        lambda sample: sample.shared(local_interval, settings, bounds(sample), nan),
    )
