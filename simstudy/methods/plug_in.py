"""Conventional, undersmoothed and robust bias-corrected intervals."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from math import inf, sqrt
from typing import Literal, Self, cast

from simstudy.engine.contracts import Context, Design
from simstudy.engine.settings import require
from simstudy.errors import unknown
from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bandwidths.rules import Rule
from simstudy.inference.bandwidths.selector import BY_SIDE, Aim
from simstudy.inference.fused.plug_in import (
    FUSED_VARIANCES,
    plug_in_intervals,
    rule_table,
)
from simstudy.inference.fused.procedures import FusedPlugIn, FusedPlugInOnRows
from simstudy.inference.fused.rows import suits_the_kernels
from simstudy.inference.fused.teams import plug_in_team
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.plug_in import FitSettings, PlugInProcedure, PlugInSettings
from simstudy.inference.sample.checked import Sample, extras_of
from simstudy.inference.sample.extras import EXTRAS
from simstudy.inference.sets.critical import folded_quantile, normal_quantile
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance import counterpart, named_variances
from simstudy.methods.base import (
    Capabilities,
    Kernel,
    extras_in,
    local_polynomial_of,
    require_bandwidth,
)
from simstudy.methods.bounds import Pair, pair
from simstudy.methods.forms import JumpMethod, Procedures

Bwselect = Literal[
    "mserd", "msesum", "msetwo", "msecomb1", "msecomb2",
    "cerrd", "cersum", "certwo", "cercomb1", "cercomb2",
]  # fmt: skip


@dataclass(frozen=True)
class PlugIn(JumpMethod):
    """Local polynomials at the bandwidths of `bandwidths.selector`. See `inference.plug_in`."""

    bias: Literal["ignore", "undersmooth", "correct", "inflate"] = "ignore"
    h: float | Pair | None = None  # a pair is for below and above the cutoff
    order: int | None = None  # one more than deriv, unless given
    deriv: int = 0
    kernel: Kernel = "triangular"
    vce: str = "nn"  # a name from `inference/variance/`
    bwselect: Bwselect = "mserd"
    fallback_bandwidth: float | None = None  # h and b where the selected ones hold too few points
    b: float | Pair | None = field(default=None, kw_only=True)  # of the bias; h, if that is given
    rho: float | None = field(default=None, kw_only=True)  # h/b

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(self.order, self.deriv, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        one_bandwidth = self._aim not in BY_SIDE if self.h is None else len({*pair(self.h)}) == 1
        local_fit = self.polynomial if one_bandwidth else None
        can = Capabilities(self.fuzzy, self.deriv, local_fit=local_fit, takes=EXTRAS)
        if counterpart(self.vce, clustered=True).startswith("cr"):
            return can
        return can._replace(takes=("covariates", "weights"), limited_by=f"vce={self.vce}")

    @property
    def _aim(self) -> Aim:
        return cast(Aim, self.bwselect[3:])  # after mse or cer

    @property
    def _fusable(self) -> bool:
        is_usual = not isinstance(self.h, tuple) and self.b is None and self.rho is None
        return self.vce in FUSED_VARIANCES and self._aim == "rd" and is_usual

    @property
    def _given(self) -> tuple[Bandwidths, Bandwidths] | None:
        if self.h is None:
            return None
        h = pair(self.h)
        b = pair(self.b) if self.b else [one / (self.rho or 1.0) for one in h]
        return Bandwidths(h[0], b[0]), Bandwidths(h[1], b[1])

    def validate(self) -> None:
        local_polynomial_of(self.order, self.deriv, self.kernel)
        if self.vce not in named_variances():
            raise unknown("vce", self.vce, named_variances())
        require_bandwidth(self.h)
        require_bandwidth(self.fallback_bandwidth, "fallback_bandwidth")
        require_bandwidth(self.b, "b")
        require(self.rho is None or 0 < self.rho < inf, "rho", self.rho, "positive")
        if self.b is not None:
            require(self.h is not None, "h", self.h, "given if b is")
            require(self.rho is None, "rho", self.rho, "left out if b is given")

    def idle_settings(self) -> dict[str, str]:
        if self.h is None:
            return {}
        return dict.fromkeys(("bwselect", "fallback_bandwidth"), "its h is given")

    def bias_over_sd(self) -> float:
        """At the MSE-optimal bandwidth it is known (Armstrong and Kolesár 2020)."""
        return sqrt((2 * self.deriv + 1) / (2 * (self.polynomial.order + 1 - self.deriv)))

    def _critical_value(self, alpha: float) -> float:
        if self.bias != "inflate":
            return normal_quantile(alpha)
        return folded_quantile(self.bias_over_sd(), 1.0, alpha)

    def p_value(self, interval: Interval) -> float:
        if self.bias == "inflate":
            interval = interval._replace(bias=self.bias_over_sd() * interval.se)
        return super().p_value(interval)

    def _fit_settings(self) -> FitSettings:
        return FitSettings(self.polynomial, self.vce)

    def _rule(self, alpha: float) -> Rule:
        p, undersmooth = self.polynomial.order, self.bias == "undersmooth"
        for_coverage = self.bwselect.startswith("cer")
        return Rule(
            critical=self._critical_value(alpha),
            robust=self.bias == "correct",
            shrinkage=1 / 20 if undersmooth else 0.0,
            coverage_shrinkage=p / ((3 + p) * (3 + 2 * p)) if for_coverage else 0.0,
            own_window=undersmooth,
            falls_back=self.fallback_bandwidth is not None,
            fallback=self.fallback_bandwidth or 0.0,
            given=max(pair(self.h or 0.0)),
        )

    def procedures(self, context: Context) -> Procedures:
        fit, rule = self._fit_settings(), self._rule(context.alpha)
        settings = PlugInSettings(fit, rule, self._aim, self._given, self.rho)

        def on(sample: Sample) -> PlugInProcedure:
            if not extras_of(sample):
                return (FusedPlugIn if self._fusable else PlugInProcedure)(sample, settings)
            is_fused = self._fusable and suits_the_kernels(sample)  # with clusters, both mean cr1
            return (FusedPlugInOnRows if is_fused else PlugInProcedure)(sample, settings)

        return on

    def uncorrected(self, sample: Sample, context: Context) -> float:
        """The estimate at the reported bandwidth, with no correction of its bias."""
        procedure = self.procedures(context)(self.seen(sample))
        assert isinstance(procedure, PlugInProcedure)
        return procedure.linearise().ratio if self.fuzzy else procedure.uncorrected_jump()

    def team_key(self, design: Design) -> Hashable | None:
        fused = self._fusable and not extras_in(design) and not self.p_values
        return (self.fuzzy, self._fit_settings()) if fused else None

    def together(
        self, variants: Sequence[Self], context: Context, with_ratio: bool, tests: Array
    ) -> Callable[[Sample], Array]:
        settings = self._fit_settings()
        rules = rule_table(tuple(variant._rule(context.alpha) for variant in variants))
        if rules.least_given is None:
            return plug_in_team(settings, rules, with_ratio, tests)
        return lambda sample: plug_in_intervals(sample, settings, rules, with_ratio, tests)
