"""Noack and Rothe's bias-aware sets."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference.bandwidths.by_side import Freedom, Given
from simstudy.inference.bias_aware import BiasAwareSettings, FusedBiasAware, OwnBandwidths
from simstudy.inference.fused.bias_aware import LocalSettings, local_intervals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.sample import Sample
from simstudy.methods.base import Capabilities, Kernel, local_polynomial_of, require_bandwidth
from simstudy.methods.bounds import BoundedMethod, Pair, pair
from simstudy.methods.forms import Procedures


@dataclass(frozen=True)
class BiasAware(BoundedMethod):
    """Local polynomials at the bandwidth of the shortest interval. See `inference.bias_aware`."""

    h: float | Pair | None = None  # a pair is for below and above the cutoff
    h_t: float | Pair | None = None  # t's own, if h is y's
    own_bandwidths: Literal["sides", "variables", "both"] | None = None  # which may differ
    order: int | None = None  # one more than deriv, unless given
    deriv: int = 0
    kernel: Kernel = "triangular"
    eta: float = 0.075
    search_variance: Literal["pooled", "pointwise"] = "pooled"

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(self.order, self.deriv, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        return super().capabilities._replace(
            deriv=self.deriv,
            bounded_derivative=self.polynomial.order + 1,
            local_fit=self.polynomial if self._freedom() is None else None,
        )

    def validate(self) -> None:
        super().validate()
        local_polynomial_of(self.order, self.deriv, self.kernel)
        require_bandwidth(self.h)
        require_bandwidth(self.h_t, "h_t")
        if self.h_t is not None:
            require(self.h is not None, "h", self.h, "given if h_t is")
        if self.own_bandwidths is not None:
            require(self.h is None, "h", self.h, "left out with own_bandwidths")
        require(0 < self.eta <= 1, "eta", self.eta, "above 0 and at most 1")

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if not self.fuzzy:
            idle["h_t"] = "it is for sharp designs"
        if self.h is not None:
            idle |= dict.fromkeys(("eta", "search_variance"), "its h is given")
        return idle

    def _local(self, alpha: float) -> LocalSettings:
        h = None if isinstance(self.h, tuple) else self.h
        return LocalSettings(alpha, self.polynomial, h, self.eta, self.search_variance == "pooled")

    def _freedom(self) -> Freedom | None:
        """How the four bandwidths of NR appendix B are chosen, unless all are one."""
        if self.own_bandwidths is not None:
            return Freedom(
                by_side=self.own_bandwidths in ("sides", "both"),
                by_variable=self.own_bandwidths in ("variables", "both"),
            )
        if self.h is not None and (isinstance(self.h, tuple) or self.h_t is not None):
            return Freedom(Given(*pair(self.h), *pair(self.h_t or self.h)))
        return None

    def procedures(self, context: Context) -> Procedures:
        local, bounds, freedom = self._local(context.alpha), self.bounds(context), self._freedom()
        if freedom is None:
            return lambda sample: FusedBiasAware(sample, BiasAwareSettings(local, bounds(sample)))
        return lambda sample: OwnBandwidths(
            sample, BiasAwareSettings(local, bounds(sample), freedom)
        )

    def team_key(self) -> Hashable | None:
        return (self.fuzzy, self._local(0.0)) if self._freedom() is None else None

    def together(
        self, variants: Sequence[Self], context: Context, with_ratio: bool, tests: Array
    ) -> Callable[[Sample], Array]:
        local, each = self._local(context.alpha), [v.bounds(context) for v in variants]

        def intervals(sample: Sample) -> Array:
            bounds = np.array([bound for of in each for bound in of(sample)]).reshape(len(each), -1)
            return local_intervals(sample, local, bounds, with_ratio, tests)

        return intervals
