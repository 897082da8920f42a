"""Kolesár and Rothe's intervals from least squares in a window."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any, Literal

import numpy as np

from simstudy.inference.estimators.window import Window, window_fit
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.procedures.base import Procedure
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.points import Y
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
        terms = len(fit.basis)
        if self.kind == "bme":
            refuse(
                (points > 0.8 * n) | (points > _MOST_BME_POINTS),
                "bme needs a discrete x, but this one is continuous: over 80% of its values, or "
                f"over {_MOST_BME_POINTS:,}, are distinct. Use bsd or rdhonest.",
            )
        why = f"{terms} support points for as many coefficients, so it meets every point's mean."
        units, why = (n, "it leaves no residuals.") if self.kind == "ehw" else (points, why)
        refuse(units == terms, f"The fit is saturated: {why} Lower the order, or raise h.")
        return fit

    @staticmethod
    def _counts(fit: LinearFit) -> tuple[Array, Array]:
        """Of the observations, and of the support points."""
        return over_sides(fit.windows.observations), over_sides(fit.windows.size)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        if self.kind in ("ehw", "crv"):
            return (hc1 if self.kind == "ehw" else cr1)(fit), inf
        clustered = ClusteredFit(fit, 0.5)
        degrees = clustered.degrees_of_freedom()[:, 0] if self.kind == "crv_bm" else inf
        return clustered.covariance(), degrees

    def details(self, fuzzy: bool) -> dict[str, Any]:
        n, points = (int(one[0]) for one in self._counts(self.sharp_fit))
        details: dict[str, Any] = {"n_window": n, "support_points": points}
        if self.kind == "crv_bm":
            details["degrees_of_freedom"] = self.sharp().degrees.item()
        return details


class BoundedMisspecification(WindowProcedure):
    """See `sets.bme`."""

    @cached_property
    def _shifted(self) -> list[Shifted]:
        return [shifted_estimates(self.sharp_fit, sample) for sample in range(len(self.block))]

    def interval(self, fit: LinearFit, target: Target) -> Interval:
        critical, centre = normal_quantile(self.alpha), fit.jumps[Y]
        lower, upper = np.array([one.interval(critical) for one in self._shifted]).T
        return Interval(centre, centre - lower, upper - centre, fit.bandwidth, nan * centre, nan)

    def p_value(self, interval: Interval) -> Array:
        return np.array([one.p_value() for one in self._shifted])
