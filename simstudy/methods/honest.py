"""The default interval of Armstrong and Kolesár's RDHonest."""

from dataclasses import dataclass
from typing import Literal

from simstudy.engine.contracts import Context
from simstudy.inference.bias_aware import honest
from simstudy.inference.fused.bias_aware import LocalSettings
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.variance.neighbours import LOCAL_MEAN
from simstudy.methods.base import Capabilities, Kernel, local_polynomial_of, require_bandwidth
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedures


@dataclass(frozen=True)
class Honest(BoundedMethod):
    """Local linear, at the bandwidth of least worst-case MSE, with three neighbours' variances."""

    form: Literal["sharp"] = "sharp"
    h: float | None = None
    kernel: Kernel = "triangular"

    @property
    def polynomial(self) -> LocalPolynomial:
        return local_polynomial_of(1, 0, self.kernel)

    @property
    def capabilities(self) -> Capabilities:
        return super().capabilities._replace(local_fit=self.polynomial)

    def validate(self) -> None:
        super().validate()
        require_bandwidth(self.h)

    def procedures(self, context: Context) -> Procedures:
        local = LocalSettings(context.alpha, self.polynomial, self.h, neighbours=LOCAL_MEAN)
        bounds = self.bounds(context)
        return lambda sample: honest(sample, local, bounds(sample))
