"""Kolesár and Rothe's intervals for a discrete running variable."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from scipy.special import stdtrit

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.bias_aware import BiasAwareSettings
from simstudy.inference.estimators.window import Window, window_fit
from simstudy.inference.fused.procedures import FusedBiasAware
from simstudy.inference.linear_fit import LinearFit, Part
from simstudy.inference.numerics.windows import UNIFORM, LocalPolynomial
from simstudy.inference.sample.checked import Sample, counts_of
from simstudy.inference.sets.bme import shifted_estimates
from simstudy.inference.sets.critical import normal_quantile
from simstudy.inference.sets.intervals import Inference, Interval, sharp_interval
from simstudy.inference.variance.hc import hc1
from simstudy.inference.variance.neighbours import LOCAL_MEAN
from simstudy.inference.variance.support_clusters import crv, crv2, degrees_of_freedom
from simstudy.methods.base import (
    Capabilities,
    RDMethod,
    interval_result,
    local_polynomial_of,
    require_bandwidth,
)
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedures
from simstudy.methods.result import Result

_VARIANCES = {"ehw": hc1, "crv": crv, "crv2": crv2, "crv_bm": crv2}
_MOST_BME_POINTS = 2000
_HIGHEST_ORDER = 20


@dataclass(frozen=True)
class WindowRegression(RDMethod):
    """Least squares on |x| <= h. See `estimators.window`."""

    interval: Literal["ehw", "crv", "crv2", "crv_bm", "bme"] = "ehw"
    order: int | None = None  # the design's, if it has one, and else 1
    h: float = inf
    separate: bool = True
    kernel: Literal["uniform"] = "uniform"

    @property
    def capabilities(self) -> Capabilities:
        polynomial = LocalPolynomial(1 if self.order is None else self.order, 0, UNIFORM)
        return Capabilities(local_fit=polynomial if self.separate else None)

    def validate(self) -> None:
        allowed = self.order is None or 0 <= self.order <= _HIGHEST_ORDER
        require(allowed, "order", self.order, f"from 0 to {_HIGHEST_ORDER}")
        require_bandwidth(self.h)

    def _linear_fit(self, sample: Sample, context: Context) -> LinearFit:
        order = self.order
        if order is None:
            order = 1 if context.design is None else context.design.declared("order", 1)
        return sample.shared(window_fit, Window(order, self.h, self.separate))

    def _result(self, sample: Sample, context: Context) -> Result:
        fit, critical = self._linear_fit(sample, context), normal_quantile(context.alpha)
        (part,) = fit.parts
        n, points = int(part.points.observations), len(part.points)
        self._require_residuals(part, n, points)
        details: dict[str, float] = {"n_window": n, "support_points": points}
        if self.interval == "bme":
            shifted = shifted_estimates(part)
            ends, p_value = shifted.interval(critical), shifted.p_value()
            return Result((ends,), fit.jumps.y, fit.bandwidth, details=details, p_value=p_value)
        degrees = inf
        if self.interval == "crv_bm":
            degrees = details["degrees_of_freedom"] = degrees_of_freedom(*part)
            critical = float(stdtrit(degrees, 1 - context.alpha / 2))
        inference = Inference(_VARIANCES[self.interval], degrees=degrees, multiple=critical)
        return interval_result(sharp_interval(fit, inference), details)

    def _require_residuals(self, part: Part, n: int, points: int) -> None:
        coefficients = part.residuals.regression.coefficients
        if self.interval == "bme" and (points > 0.8 * n or points > _MOST_BME_POINTS):
            raise InputError(
                "bme needs a discrete x, but this one is continuous: over 80% of its values, or "
                f"over {_MOST_BME_POINTS:,}, are distinct. Use bsd or rdhonest."
            )
        if self.interval == "ehw" and n == coefficients:
            raise InputError(
                "The fit is saturated: it leaves no residuals. Lower the order, or raise h."
            )
        if self.interval != "ehw" and points == coefficients:
            raise InputError(
                f"The fit is saturated: {points} support points for as many coefficients, so it "
                "meets every point's mean. Lower the order, or raise h."
            )


@dataclass(frozen=True)
class BoundedSecondDerivative(BoundedMethod):
    """KR proposition 1, where b_y is their K. Without h, the window gives the shortest interval."""

    form: Literal["sharp"] = "sharp"
    h: float | None = None
    order: int = 1
    kernel: Literal["uniform"] = "uniform"

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(self.order, 0, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        bounded = self.order + 1
        return super().capabilities._replace(bounded_derivative=bounded, local_fit=self.polynomial)

    def validate(self) -> None:
        super().validate()
        local_polynomial_of(self.order, 0, self.kernel)
        require_bandwidth(self.h)

    def procedures(self, context: Context) -> Procedures:
        local = LocalSettings(context.alpha, self.polynomial, self.h, neighbours=LOCAL_MEAN)
        bounds = self.bounds(context)
        return lambda sample: FusedBiasAware(sample, BiasAwareSettings(local, bounds(sample)))

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        inside = int(counts_of(sample)[abs(sample.x) <= interval.bandwidth].sum())
        return super().details(sample, context, interval) | {"n_window": inside}
