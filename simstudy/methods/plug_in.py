"""Conventional, undersmoothed and robust bias-corrected intervals."""

from dataclasses import dataclass
from math import nan, sqrt
from typing import Any, Literal

from simstudy.engine.contracts import Context
from simstudy.inference.bias_aware import Interval
from simstudy.inference.critical import bias_aware_half_length, critical_values, normal_quantile
from simstudy.inference.kernels import KERNELS
from simstudy.inference.plug_in import FitSettings, Rule, plug_in_interval, selected_bandwidths
from simstudy.inference.sample import Sample
from simstudy.methods.base import Kernel, require_bandwidth, require_polynomial
from simstudy.methods.forms import JumpMethod, Procedure


@dataclass(frozen=True)
class PlugIn(JumpMethod):
    bias: Literal["ignore", "undersmooth", "correct", "inflate"] = "ignore"
    h: float | None = None
    order: int | None = None  # one more than deriv, unless given
    deriv: int = 0
    kernel: Kernel = "triangular"
    vce: Literal["nn", "hc1"] = "nn"
    bwselect: Literal["mserd", "cerrd"] = "mserd"
    fallback_bandwidth: float | None = None  # h and b where the selected ones hold too few points

    @property
    def degree(self) -> int:
        return self.deriv + 1 if self.order is None else self.order

    def validate(self) -> None:
        require_polynomial(self.degree, self.deriv)
        require_bandwidth(self.h)
        require_bandwidth(self.fallback_bandwidth, "fallback_bandwidth")

    def critical_value(self, alpha: float) -> float:
        if self.bias != "inflate":
            return normal_quantile(alpha)
        # At the MSE-optimal bandwidth, bias/sd is known (Armstrong and Kolesár 2020).
        ratio = sqrt((2 * self.deriv + 1) / (2 * (self.degree + 1 - self.deriv)))
        return bias_aware_half_length(ratio, 1.0, critical_values(alpha))

    def _fit_settings(self) -> FitSettings:
        return FitSettings(self.degree, self.deriv, KERNELS[self.kernel], self.vce == "hc1")

    def procedure(self, context: Context) -> Procedure:
        p, settings, undersmooth = self.degree, self._fit_settings(), self.bias == "undersmooth"
        shrinkage = undersmooth / 20 + (self.bwselect == "cerrd") * p / ((3 + p) * (3 + 2 * p))
        critical, fallback = self.critical_value(context.alpha), self.fallback_bandwidth or nan
        rule = Rule(critical, self.bias == "correct", shrinkage, undersmooth, fallback, self.h)
        return Procedure(
            lambda sample, c: plug_in_interval(sample, settings, rule, c),
            lambda sample: sample.shared(plug_in_interval, settings, rule, None),
        )

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        c = None if self.fuzzy else 0.0
        return {"b": self.h or sample.shared(selected_bandwidths, self._fit_settings(), c)[1]}
