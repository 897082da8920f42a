"""Noack and Rothe's bias-aware sets."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np

from simstudy.engine.contracts import Context, Design, Outdated
from simstudy.engine.settings import require
from simstudy.inference.bandwidths.by_side import Freedom, Given
from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.bias_aware import BiasAwareSettings, OwnBandwidths
from simstudy.inference.bias_aware_on_rows import OnRows, RowSettings, Vce, smooth_part
from simstudy.inference.fused.bias_aware import local_intervals
from simstudy.inference.fused.procedures import FUSED_STEPS, FusedBiasAware, FusedOnRows
from simstudy.inference.fused.rows import suits_the_kernels
from simstudy.inference.fused.shape import widened_rows
from simstudy.inference.fused.teams import bias_aware_team
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample.checked import Sample, altered, extras_of
from simstudy.inference.sample.extras import EXTRAS
from simstudy.inference.sets.intervals import Interval
from simstudy.methods.base import (
    Capabilities,
    Kernel,
    extras_in,
    local_polynomial_of,
    require_bandwidth,
)
from simstudy.methods.bounds import LocalBoundedMethod, Pair, pair, team_bounds
from simstudy.methods.forms import Procedures

_COSTLY_FLOOR = 1.25


@dataclass(frozen=True)
class BiasAware(LocalBoundedMethod):
    """Local polynomials at the bandwidth of the shortest interval. See `inference.bias_aware`."""

    shared_values: ClassVar = {"vce": (*get_args(Vce), "cr2_x")}

    h: float | Pair | None = None  # a pair is for below and above the cutoff
    h_t: float | Pair | None = None  # t's own, if h is y's
    own_bandwidths: Literal["sides", "variables", "both"] | None = None  # which may differ
    order: int | None = None  # one more than deriv, unless given
    deriv: int = 0
    kernel: Kernel = "triangular"
    eta: float = 0.075
    search_variance: Literal["pooled", "pointwise"] = "pooled"
    vce: Literal["nn", "cr2_x"] | Vce | None = None  # nn or, with clusters, cr2_bm
    joint_bias: bool | None = field(default=None, kw_only=True)  # true, unless it is false

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(self.order, self.deriv, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        takes, limited_by = EXTRAS, self._plain_only()
        if limited_by is not None:
            takes = ()
        elif self.vce in ("nn", "cr2_x"):
            takes, limited_by = ("covariates", "weights"), f"vce={self.vce}"
        return super().capabilities._replace(
            deriv=self.deriv,
            bounded_derivative=self.polynomial.order + 1,
            local_fit=self.polynomial if self._freedom() is None else None,
            takes=takes,
            limited_by=limited_by,
        )

    @property
    def _clustered_vce(self) -> Vce | None:
        return None if self.vce == "nn" else "cr2_bm" if self.vce == "cr2_x" else self.vce

    @property
    def weights_y_and_t_alike(self) -> bool:
        return self.h_t is None and self.own_bandwidths not in ("variables", "both")

    def code(self) -> dict[str, Any]:
        """With `own_bandwidths` it has had one more correction: the floor now binds both sides."""
        code = super().code()
        return code | {"version": code["version"] + (self.own_bandwidths is not None)}

    def outdated(self, version: int) -> Outdated | None:
        return super().outdated(version) if self.own_bandwidths is None else None

    def needs_rows(self) -> str | None:
        return super().needs_rows() if self._clustered_vce is None else f"vce={self.vce}"

    def _plain_only(self) -> str | None:
        """The setting, if any, that is for samples without covariates, clusters or weights."""
        if self._freedom() is not None:
            return "own_bandwidths" if self.h is None else "more than one bandwidth"
        pointwise = self.search_variance == "pointwise" and self.h is None
        return "search_variance=pointwise" if pointwise else None

    def validate(self) -> None:
        super().validate()
        local_polynomial_of(self.order, self.deriv, self.kernel)
        require_bandwidth(self.h)
        require_bandwidth(self.h_t, "h_t")
        if self.h_t is not None:
            require(self.h is not None, "h", self.h, "given if h_t is")
        if self.own_bandwidths is not None:
            require(self.h is None, "h", self.h, "left out with own_bandwidths")
        if not self.weights_y_and_t_alike:
            rule = "left out where y and t have bandwidths of their own"
            require(not self.skew, "skew", self.skew, rule)
            require(not self.has_shocks, "shocks", self.shocks, rule)
        require(0 < self.eta <= 1, "eta", self.eta, "above 0 and at most 1")
        if self._plain_only():
            require(
                self._clustered_vce is None, "vce", self.vce, f"left out with {self._plain_only()}"
            )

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

    def usual_procedures(self, context: Context) -> Procedures:
        local, bounds, freedom = self._local(context.alpha), self.bounds(context), self._freedom()

        def on(sample: Sample) -> Procedure[Any]:
            if freedom is not None:
                return OwnBandwidths(sample, BiasAwareSettings(local, bounds(sample), freedom))
            if self._clustered_vce is None and not extras_of(sample):
                return FusedBiasAware(sample, BiasAwareSettings(local, bounds(sample)))
            found = bounds(sample)
            if self._clustered_vce is not None and sample.clusters is None:
                sample = sample.shared(_with_own_clusters, self.vce == "cr2_x")
            vce = None if sample.clusters is None else self._clustered_vce or "cr2_bm"
            settings = RowSettings(local, found, vce, FUSED_STEPS, self.joint_bias is not False)
            is_exact = settings.joint_bias and local.polynomial.order in (1, 2)
            is_fused = vce == "cr2_bm" and (is_exact or sample.covariates is None)
            is_fused = is_fused and suits_the_kernels(sample)
            return (FusedOnRows if is_fused else OnRows)(sample, settings)

        return on

    def adjusted(self, sample: Sample, context: Context) -> Sample:
        return smooth_part(sample, self._local(context.alpha), FUSED_STEPS)

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        details = super().details(sample, context, interval)
        return details | {"vce": self.vce} if self.vce == "cr2_x" else details

    def cautions(self, procedure: Procedure[Any]) -> Iterator[str]:
        yield from super().cautions(procedure)
        if not isinstance(procedure, OnRows) or procedure.sample.weights is None:
            return
        if (cost := procedure.cost_of_floor(self.fuzzy)) > _COSTLY_FLOOR:
            yield (
                f"The weights are very unequal. To keep each row's share of the variance under "
                f"eta = {self.eta:g}, the bandwidth was widened, and the set is about {cost:.1f} "
                "times as long. Trim the weights, or raise eta if the errors are near normal."
            )

    def own_numbers(self, interval: Interval) -> dict[str, float] | None:
        return {"degrees_of_freedom": interval.degrees} if self.vce == "cr2_bm" else None

    def team_key(self, design: Design) -> Hashable | None:
        fused = self._freedom() is None and not self._clustered_vce and not extras_in(design)
        fused = fused and not self.has_shocks and "nested" not in (self.b_y, self.b_t)
        alike = self.fuzzy, self._local(0.0), bool(self.skew)
        return alike if fused and not self.p_values else None

    def together(
        self, variants: Sequence[Self], context: Context, with_ratio: bool, tests: Array
    ) -> Callable[[Sample], Array]:
        local = self._local(context.alpha)
        usual = self._usual_team(variants, context, with_ratio, tests)
        if not self.skew:
            return usual
        firsts = [int(with_ratio and variant.form == "ar") for variant in variants]
        return lambda sample: widened_rows(sample, local, usual(sample), firsts)

    def _usual_team(
        self, variants: Sequence[Self], context: Context, with_ratio: bool, tests: Array
    ) -> Callable[[Sample], Array]:
        local = self._local(context.alpha)
        if local.h is None:
            return bias_aware_team(local, team_bounds(variants, context), with_ratio, tests)
        # The teams of a sweep over h share their running sums.
        each = [variant.bounds(context) for variant in variants]
        return lambda sample: local_intervals(
            sample, local, np.array([tuple(of(sample)) for of in each]), with_ratio, tests
        )


def _with_own_clusters(sample: Sample, by_x: bool) -> Sample:
    """Each value of x; or each row, which makes cr0 to cr3 into hc0 to hc3."""
    labels = np.unique(sample.x, return_inverse=True)[1] if by_x else np.arange(sample.x.size)
    return altered(sample, clusters=labels)
