"""Conventional, undersmoothed and robust bias-corrected intervals."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import nan, sqrt
from typing import Any, Literal, Self

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.inference.bias_aware import Interval
from simstudy.inference.critical import bias_aware_half_length, critical_values, normal_quantile
from simstudy.inference.jit import Array
from simstudy.inference.kernels import KERNELS
from simstudy.inference.local_problem import only_interval
from simstudy.inference.plug_in import FitSettings, Rule, plug_in_intervals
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

    def idle_settings(self) -> dict[str, str]:
        if self.h is None:
            return {}
        return dict.fromkeys(("bwselect", "fallback_bandwidth"), "its h is given")

    def critical_value(self, alpha: float) -> float:
        if self.bias != "inflate":
            return normal_quantile(alpha)
        # At the MSE-optimal bandwidth, bias/sd is known (Armstrong and Kolesár 2020).
        ratio = sqrt((2 * self.deriv + 1) / (2 * (self.degree + 1 - self.deriv)))
        return bias_aware_half_length(ratio, 1.0, critical_values(alpha))

    def team_key(self) -> Hashable:
        return self.fuzzy, self._fit_settings()

    def _fit_settings(self) -> FitSettings:
        return FitSettings(self.degree, self.deriv, KERNELS[self.kernel], self.vce == "hc1", self.h)

    def _rule(self, alpha: float) -> Rule:
        p, undersmooth = self.degree, self.bias == "undersmooth"
        shrinkage = undersmooth / 20 + (self.bwselect == "cerrd") * p / ((3 + p) * (3 + 2 * p))
        fallback = self.fallback_bandwidth or nan
        return Rule(
            self.critical_value(alpha), self.bias == "correct", shrinkage, undersmooth, fallback
        )

    def together(
        self, variants: Sequence[Self], context: Context, values: Array
    ) -> Callable[[Sample], Array]:
        settings, rules = self._fit_settings(), np.array([v._rule(context.alpha) for v in variants])
        robust = any(variant.bias == "correct" for variant in variants)
        return lambda sample: plug_in_intervals(sample, settings, rules, robust, values)

    def procedure(self, context: Context) -> Procedure:
        settings, rule = self._fit_settings(), self._rule(context.alpha)

        def jump(sample: Sample, c: float = nan) -> Interval:
            return only_interval(sample.shared(_alone, settings, rule, c))

        return Procedure(jump, ratio=jump)

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        c = nan if self.fuzzy else 0.0
        return {
            "b": float(
                sample.shared(_alone, self._fit_settings(), self._rule(context.alpha), c)[0, 0, -1]
            )
        }


def _alone(sample: Sample, settings: FitSettings, rule: Rule, c: float) -> Array:
    return plug_in_intervals(sample, settings, np.array([rule]), rule.robust, np.array([c]))
