"""Conventional, undersmoothed and robust bias-corrected intervals."""

from dataclasses import dataclass, field
from math import inf
from typing import Literal, cast

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.errors import unknown
from simstudy.inference.bandwidths.cct import BY_SIDE, Aim
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.kernels import LocalPolynomial
from simstudy.inference.procedures.plug_in import Bias, Pair, PlugInProcedure
from simstudy.inference.sample.block import Block, block_of
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.extras import EXTRAS
from simstudy.inference.sample.points import Y
from simstudy.inference.variance import VARIANCES, counterpart
from simstudy.methods.base import Capabilities, Kernel, local_polynomial_of, require_bandwidth
from simstudy.methods.bounds import pair
from simstudy.methods.forms import JumpMethod

Bwselect = Literal[
    "mserd", "msesum", "msetwo", "msecomb1", "msecomb2",
    "cerrd", "cersum", "certwo", "cercomb1", "cercomb2",
]  # fmt: skip


@dataclass(frozen=True)
class PlugIn(JumpMethod):
    """Local polynomials at the bandwidths of `bandwidths.cct`. See `procedures.plug_in`."""

    bias: Bias = "ignore"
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

    def validate(self) -> None:
        local_polynomial_of(self.order, self.deriv, self.kernel)
        if self.vce not in VARIANCES:
            raise unknown("vce", self.vce, VARIANCES)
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

    def _procedure(self, block: Block, context: Context) -> PlugInProcedure:
        given = None
        if self.h is not None:
            (below, above), rho = pair(self.h), self.rho or 1.0
            given = (below, above), pair(self.b or (below / rho, above / rho))
        selector = self._aim, self.bwselect.startswith("cer"), given, self.rho
        settings = self.polynomial, self.vce, self.bias, *selector, self.fallback_bandwidth
        return PlugInProcedure(block, context.alpha, *settings)

    @quietly
    def uncorrected(self, sample: Sample, context: Context) -> float:
        """The estimate at the reported bandwidth, with no correction of its bias."""
        procedure = self.procedure(block_of(sample), context)
        if self.fuzzy:
            return float(procedure.preliminary().ratio[0])
        return float((procedure.sharp_fit.uncorrected or procedure.sharp_fit).jumps[Y, 0])
