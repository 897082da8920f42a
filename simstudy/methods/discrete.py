"""Kolesár and Rothe's intervals for a discrete running variable."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.inference.bandwidths.search import SearchSettings
from simstudy.inference.estimators.window import Window
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial
from simstudy.inference.procedures.bias_aware import OneBandwidth
from simstudy.inference.procedures.discrete import BoundedMisspecification, Kind, WindowProcedure
from simstudy.inference.sample.block import Block
from simstudy.inference.variance.neighbours import LOCAL_MEAN
from simstudy.methods.base import Capabilities, local_polynomial_of, require_bandwidth
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import LinearMethod

_HIGHEST_ORDER = 20


@dataclass(frozen=True)
class WindowRegression(LinearMethod):
    """Least squares on |x| <= h. See `estimators.window`."""

    interval: Kind = "ehw"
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

    def _procedure(self, block: Block, context: Context) -> WindowProcedure:
        order = self.order
        if order is None:
            order = 1 if context.design is None else context.design.declared("order", 1)
        kind = BoundedMisspecification if self.interval == "bme" else WindowProcedure
        return kind(block, context.alpha, Window(order, self.h, self.separate), self.interval)


@dataclass(frozen=True)
class BoundedSecondDerivative(BoundedMethod):
    """KR proposition 1, where b_y is their K. Without h, the window gives the shortest interval."""

    version = 2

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

    def _procedure(self, block: Block, context: Context) -> OneBandwidth:
        search = SearchSettings(self.polynomial, neighbours=LOCAL_MEAN)
        return OneBandwidth(block, context.alpha, self.rule(context), "none", False, search, self.h)

    def details(self, procedure: Any) -> dict[str, Any]:
        inside = int(procedure.sharp_fit.windows.observations.sum())
        return super().details(procedure) | {"n_window": inside}
