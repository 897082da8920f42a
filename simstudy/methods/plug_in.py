"""Conventional, undersmoothed and robust bias-corrected intervals."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Literal, Self

from simstudy.engine.contracts import Context
from simstudy.errors import unknown
from simstudy.inference.bandwidths.rules import Rule
from simstudy.inference.fused.plug_in import (
    FUSED_VARIANCES,
    FitSettings,
    plug_in_intervals,
    rule_table,
)
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.plug_in import FusedPlugIn, PlugInProcedure, PlugInSettings
from simstudy.inference.sample import Sample
from simstudy.inference.sets.critical import allowing_for_bias, normal_quantile
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance import named_variances
from simstudy.methods.base import Capabilities, Kernel, local_polynomial_of, require_bandwidth
from simstudy.methods.forms import JumpMethod, Procedures


@dataclass(frozen=True)
class PlugIn(JumpMethod):
    """Local polynomials at the bandwidths of `bandwidths.cct`. See `inference.plug_in`."""

    bias: Literal["ignore", "undersmooth", "correct", "inflate"] = "ignore"
    h: float | None = None
    order: int | None = None  # one more than deriv, unless given
    deriv: int = 0
    kernel: Kernel = "triangular"
    vce: str = "nn"  # a name from `inference/variance/`
    bwselect: Literal["mserd", "cerrd"] = "mserd"
    fallback_bandwidth: float | None = None  # h and b where the selected ones hold too few points

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(self.order, self.deriv, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(self.fuzzy, self.deriv, local_fit=self.polynomial)

    def validate(self) -> None:
        local_polynomial_of(self.order, self.deriv, self.kernel)
        if self.vce not in named_variances():
            raise unknown("vce", self.vce, named_variances())
        require_bandwidth(self.h)
        require_bandwidth(self.fallback_bandwidth, "fallback_bandwidth")

    def idle_settings(self) -> dict[str, str]:
        if self.h is None:
            return {}
        return dict.fromkeys(("bwselect", "fallback_bandwidth"), "its h is given")

    def _bias_over_sd(self) -> float:
        """At the MSE-optimal bandwidth it is known (Armstrong and Kolesár 2020)."""
        return sqrt((2 * self.deriv + 1) / (2 * (self.polynomial.order + 1 - self.deriv)))

    def _critical_value(self, alpha: float) -> float:
        if self.bias != "inflate":
            return normal_quantile(alpha)
        return allowing_for_bias(alpha)(self._bias_over_sd(), 1.0)

    def p_value(self, interval: Interval) -> float:
        if self.bias == "inflate":
            interval = interval._replace(bias=self._bias_over_sd() * interval.se)
        return super().p_value(interval)

    def _fit_settings(self) -> FitSettings:
        return FitSettings(self.polynomial, self.vce)

    def _rule(self, alpha: float) -> Rule:
        p, undersmooth = self.polynomial.order, self.bias == "undersmooth"
        shrinkage = 1 / 20 if undersmooth else 0.0
        if self.bwselect == "cerrd":
            shrinkage += p / ((3 + p) * (3 + 2 * p))
        return Rule(
            critical=self._critical_value(alpha),
            robust=self.bias == "correct",
            shrinkage=shrinkage,
            own_window=undersmooth,
            falls_back=self.fallback_bandwidth is not None,
            fallback=self.fallback_bandwidth or 0.0,
            given=self.h or 0.0,
        )

    def procedures(self, context: Context) -> Procedures:
        settings = PlugInSettings(self._fit_settings(), self._rule(context.alpha))
        kind = FusedPlugIn if self.vce in FUSED_VARIANCES else PlugInProcedure
        return lambda sample: kind(sample, settings)

    def team_key(self) -> Hashable | None:
        return (self.fuzzy, self._fit_settings()) if self.vce in FUSED_VARIANCES else None

    def together(
        self, variants: Sequence[Self], context: Context, with_ratio: bool, tests: Array
    ) -> Callable[[Sample], Array]:
        settings = self._fit_settings()
        rules = rule_table(tuple(variant._rule(context.alpha) for variant in variants))
        return lambda sample: plug_in_intervals(sample, settings, rules, with_ratio, tests)
