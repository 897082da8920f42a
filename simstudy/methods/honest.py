"""The intervals of Armstrong and Kolesár's RDHonest."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference.bandwidths.honest import (
    Criterion,
    adjusted_sample,
    preliminary_bandwidth,
)
from simstudy.inference.bandwidths.shortest import identifying
from simstudy.inference.fused.honest import fused_honest_bandwidth
from simstudy.inference.fused.procedures import FusedHonest
from simstudy.inference.honest import HonestProcedure, HonestSettings, Vce
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample.checked import Sample, extras_of, require_fit
from simstudy.inference.sample.extras import EXTRAS
from simstudy.methods.base import Capabilities, Kernel, local_polynomial_of, require_bandwidth
from simstudy.methods.bounds import LocalBoundedMethod
from simstudy.methods.forms import Procedures


@dataclass(frozen=True)
class Honest(LocalBoundedMethod):
    """Local linear, at the bandwidth of least worst-case MSE. See `inference.honest`."""

    version = 2
    shared_values: ClassVar = {"vce": get_args(Vce), "criterion": ("mse", "flci")}

    form: Literal["sharp", "dm"] = "sharp"
    h: float | None = None
    kernel: Kernel = "triangular"
    criterion: Literal["mse", "flci"] | None = None  # mse, unless given; flci is the length
    vce: Vce | None = None  # nn or, with clusters, cr0, which is hc0 without them
    t0: float | None = None  # a guess at the effect, for the search in a fuzzy design; 0 if none

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(1, 0, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        can = super().capabilities._replace(local_fit=self.polynomial, takes=EXTRAS)
        if self.vce == "nn":
            return can._replace(takes=("covariates", "weights"), limited_by="vce=nn")
        return can

    def validate(self) -> None:
        super().validate()
        require_bandwidth(self.h)
        require(self.t0 is None or isfinite(self.t0), "t0", self.t0, "finite")

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if self.h is not None:
            idle |= dict.fromkeys(("criterion", "t0"), "its h is given")
        return idle if self.fuzzy else idle | {"t0": "it is for sharp designs"}

    def _criterion(self, alpha: float) -> Criterion:
        t0 = (self.t0 or 0.0) if self.fuzzy else None
        return Criterion(self.polynomial.kernel, alpha if self.criterion == "flci" else None, t0)

    def adjusted(self, sample: Sample, context: Context) -> Sample:
        criterion = self._criterion(context.alpha)
        if (h := self.h) is None:
            h = sample.shared(preliminary_bandwidth, criterion, fused_honest_bandwidth)
            h = identifying(sample, self.polynomial, h)
        return sample.shared(adjusted_sample, h, self.polynomial)

    def usual_procedures(self, context: Context) -> Procedures:
        bounds_of, criterion = self.bounds(context), self._criterion(context.alpha)

        def on(sample: Sample) -> HonestProcedure:
            bounds, h = bounds_of(sample), self.h
            if h is None:
                bare = self.less_covariates(sample, context)
                h = bare.shared(fused_honest_bandwidth, criterion, bounds)
                h = identifying(sample, self.polynomial, h)
            else:
                require_fit(sample, 1, criterion.kernel, h)
            vce: Vce = "cr0"
            if sample.clusters is None:
                vce = "nn" if self.vce in (None, "nn") else "hc0"
            fused = vce == "nn" and not self.fuzzy and not extras_of(sample)
            settings = HonestSettings(context.alpha, criterion.kernel, h, bounds, vce)
            return (FusedHonest if fused else HonestProcedure)(sample, settings)

        return on

    def cautions(self, procedure: Procedure[Any]) -> Iterator[str]:
        yield from super().cautions(procedure)
        if procedure.sample.weights is not None and procedure.settings.vce == "nn":
            (part,) = procedure.reported_fit(self.fuzzy).parts
            if np.ptp(part.points.omega) > 0:
                yield (
                    "With unequal weights, the neighbours' standard error is right only if a "
                    "row's variance is inverse to its weight. With sampling weights it can be "
                    "over a fifth too small: use vce=hc0. For means of cells, use counts=."
                )
