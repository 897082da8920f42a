"""The default interval of Armstrong and Kolesár's RDHonest."""

from dataclasses import dataclass
from typing import Literal

from simstudy.engine.contracts import Context
from simstudy.inference.bias_aware import Interval
from simstudy.inference.honest import honest_bandwidth
from simstudy.inference.kernels import KERNELS
from simstudy.inference.local_problem import LocalSettings, local_interval
from simstudy.inference.neighbours import LOCAL_MEAN
from simstudy.inference.sample import Sample
from simstudy.methods.base import Kernel, require_bandwidth
from simstudy.methods.bounds import BoundedMethod
from simstudy.methods.forms import Procedure


@dataclass(frozen=True)
class Honest(BoundedMethod):
    form: Literal["sharp"] = "sharp"
    h: float | None = None
    kernel: Kernel = "triangular"

    def validate(self) -> None:
        super().validate()
        require_bandwidth(self.h)

    def procedure(self, context: Context) -> Procedure:
        bounds_of, kernel = self.bounds(context), KERNELS[self.kernel]

        def jump(sample: Sample, c: float = 0.0) -> Interval:
            bounds = bounds_of(sample)
            h = self.h or honest_bandwidth(sample, kernel, *bounds[:2])
            settings = LocalSettings(context.alpha, 1, 0, kernel, h, neighbours=LOCAL_MEAN)
            return local_interval(sample, settings, bounds, 0.0)

        return Procedure(jump, ratio=jump)  # under sharp assignment the first stage is 1
