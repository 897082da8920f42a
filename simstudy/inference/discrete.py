"""Kolesár and Rothe's intervals from least squares in a window."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, Literal

import numpy as np

from simstudy.inference.estimators.window import Window, window_fit
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.runs import over_sides
from simstudy.inference.procedure import Procedure
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.points import BELOW, Y
from simstudy.inference.sets.bme import Shifted, shifted_estimates
from simstudy.inference.sets.critical import normal_quantile
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance.clusters import ClusteredFit, cr1
from simstudy.inference.variance.hc import hc1

Kind = Literal["ehw", "crv", "crv2", "crv_bm", "bme"]
_MOST_BME_POINTS = 2000


@dataclass(frozen=True, eq=False)
class WindowProcedure(Procedure):
    """CRV is `cr1` with each support point as a cluster, and CRV2 is `cr2` (KR section S1)."""

    window: Window
    kind: Kind

    def fit(self, target: Target) -> LinearFit:
        fit = window_fit(self.block, self.window)
        n, points = self._counts(fit)
        coefficients = len(fit.basis)
        if self.kind == "bme":
            refuse(
                (points > 0.8 * n) | (points > _MOST_BME_POINTS),
                "bme needs a discrete x, but this one is continuous: over 80% of its values, or "
                f"over {_MOST_BME_POINTS:,}, are distinct. Use bsd or rdhonest.",
            )
        if self.kind == "ehw":
            why = "it leaves no residuals."
        else:
            why = f"{coefficients} support points for as many coefficients, so it meets every point's mean."
        is_saturated = (n if self.kind == "ehw" else points) == coefficients
        refuse(is_saturated, f"The fit is saturated: {why} Lower the order, or raise h.")
        return fit

    @staticmethod
    def _counts(fit: LinearFit) -> tuple[Array, Array]:
        """Of the observations, and of the support points."""
        return over_sides(fit.windows.observations), over_sides(fit.windows.size)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        if self.kind in ("ehw", "crv"):
            return (hc1 if self.kind == "ehw" else cr1)(fit), inf
        clustered = ClusteredFit(fit, 0.5)
        return clustered.covariance(), clustered.degrees_of_freedom()[
            :, 0
        ] if self.kind == "crv_bm" else inf

    def margins(
        self, centre: Array, bandwidth: Array, se: Array, bias: Any, degrees: Any
    ) -> Interval:
        return super().margins(centre, bandwidth, se, 0 * se, degrees)._replace(bias=np.nan)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        n, points = (int(one[0]) for one in self._counts(self.sharp_fit))
        degrees = (
            {"degrees_of_freedom": self.sharp().degrees.item()} if self.kind == "crv_bm" else {}
        )
        return {"n_window": n, "support_points": points} | degrees


class BoundedMisspecification(WindowProcedure):
    """See `sets.bme`."""

    @cached_property
    def _shifted(self) -> list[Shifted]:
        fit, below = self.sharp_fit, self.block.support.within(self.window.h).size[:, BELOW]
        return [shifted_estimates(fit, sample, own) for sample, own in enumerate(below.tolist())]

    def interval(self, fit: LinearFit, target: Target) -> Interval:
        lower, upper = np.array(
            [one.interval(normal_quantile(self.alpha)) for one in self._shifted]
        ).T
        centre = fit.jumps[Y]
        return Interval(
            centre, centre - lower, upper - centre, fit.bandwidth, np.nan * centre, np.nan
        )

    def p_value(self, interval: Interval) -> Array:
        return np.array([one.p_value() for one in self._shifted])
