"""Kolesár and Rothe's intervals for a discrete running variable."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

from scipy.special import stdtrit

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference.bias_aware import Interval
from simstudy.inference.clustered import Window, bme_interval, crv2, crv_se, ehw_se, window_fit
from simstudy.inference.critical import normal_quantile
from simstudy.inference.jit import Array
from simstudy.inference.kernels import UNIFORM
from simstudy.inference.local_problem import LocalSettings
from simstudy.inference.neighbours import LOCAL_MEAN
from simstudy.inference.sample import Sample
from simstudy.methods.base import RDMethod, require_bandwidth, require_polynomial
from simstudy.methods.bias_aware import local_procedure
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedure
from simstudy.methods.result import Result

_HIGHEST_ORDER = 20


@dataclass(frozen=True)
class WindowRegression(RDMethod):
    """Least squares on |x| <= h."""

    interval: Literal["ehw", "crv", "crv2", "crv_bm", "bme"] = "ehw"
    order: int | None = None  # the design's, if it has one, and else 1
    h: float = inf
    separate: bool = True
    kernel: Literal["uniform"] = "uniform"

    def validate(self) -> None:
        require(
            0 <= (self.order or 0) <= _HIGHEST_ORDER,
            "order",
            self.order,
            f"from 0 to {_HIGHEST_ORDER}",
        )
        require_bandwidth(self.h)

    def fit(self, sample: Sample, context: Context) -> Result:
        window = self._window(context)
        fit, critical = sample.shared(window_fit, window), normal_quantile(context.alpha)
        details: dict[str, float] = {"n_window": int(fit.n), "support_points": fit.x.size}
        bandwidth = self.h if self.h < inf else float(abs(fit.x).max())
        if self.interval == "bme":
            return Result((bme_interval(fit, critical),), fit.jump, bandwidth, nan, details=details)
        if self.interval in ("ehw", "crv"):
            se = ehw_se(fit) if self.interval == "ehw" else crv_se(fit)
        else:
            se, degrees = sample.shared(crv2, window)
            if self.interval == "crv_bm":
                critical = float(stdtrit(degrees, 1 - context.alpha / 2))
                details["degrees_of_freedom"] = degrees
        ends = fit.jump - critical * se, fit.jump + critical * se
        return Result((ends,), fit.jump, bandwidth, se, details=details)

    def weights(self, sample: Sample, context: Context, result: Result) -> tuple[Array, Array]:
        fit = sample.shared(window_fit, self._window(context))
        return -fit.weights[fit.x < 0], fit.weights[fit.x >= 0]

    def _window(self, context: Context) -> Window:
        order = getattr(context.design, "order", 1) if self.order is None else self.order
        return Window(order, self.h, self.separate)


@dataclass(frozen=True)
class BoundedSecondDerivative(BoundedMethod):
    """KR proposition 1, where b_y is their K. Without h, the window gives the shortest interval."""

    form: Literal["sharp"] = "sharp"
    h: float | None = None
    order: int = 1
    kernel: Literal["uniform"] = "uniform"

    @property
    def derivative(self) -> int:
        return self.order + 1

    def validate(self) -> None:
        super().validate()
        require_polynomial(self.order, 0)
        require_bandwidth(self.h)

    def procedure(self, context: Context) -> Procedure:
        settings = LocalSettings(
            context.alpha, self.order, 0, UNIFORM, self.h, neighbours=LOCAL_MEAN
        )
        return local_procedure(settings, self.bounds(context))

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, object]:
        inside = int((abs(sample.x) <= interval[2]).sum())
        return super().details(sample, context, interval) | {"n_window": inside}
