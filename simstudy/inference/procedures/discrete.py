"""Kolesár and Rothe's intervals from least squares in a window."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any, Literal, NamedTuple

import numpy as np

from simstudy.inference.estimators.window import Window, window_fit
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.procedures.base import Procedure
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.points import BELOW, YY, Y
from simstudy.inference.sets.critical import normal_quantile, tail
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


class Shifted(NamedTuple):
    """Estimates of the jump plus a misfit from each side. BME's interval spans all of theirs."""

    centre: Array
    se: Array

    def interval(self, critical: float) -> tuple[float, float]:
        margin = critical * self.se
        return float((self.centre - margin).min()), float((self.centre + margin).max())

    def p_value(self) -> float:
        """That of the estimate that is nearest to zero, or 1 if they lie on both sides of it."""
        if self.centre.min() <= 0 <= self.centre.max():
            return 1.0
        return float(tail(1 / (float((self.se / abs(self.centre)).max()) or 1e-300), 0.0))


def shifted_estimates(fit: LinearFit, sample: int) -> Shifted:
    """The jump plus or minus one misfit from each side, in every way (KR proposition 2).

    For misfits δ_g below and δ_h above, and signs s and r, its centre is jump + s·δ_g + r·δ_h,
    with variance V_jump + (V_g + 2s·C_g,jump) + (V_h + 2r·C_h,jump) + 2sr·C_gh.
    """
    own, below = slice(*fit.parts.edges[sample : sample + 2]), fit.windows.size[sample, BELOW]
    misfit, n = fit.residuals[Y, own], fit.windows.count[own].sum()
    covariance = _covariance(fit, own)
    of_jump, with_jump, of_misfits = covariance[-1, -1], covariance[-1, :-1], covariance[:-1, :-1]

    # The axes are a sign and a point below the cutoff, then a sign and a point above.
    signs = np.array([[-1.0], [1.0]])
    shift, alone = signs * misfit, of_misfits.diagonal() + 2 * signs * with_jump
    between = 2 * signs[:, :, None, None] * of_misfits[:below, None, below:] * signs
    variance = of_jump + alone[:, :below, None, None] + alone[:, below:] + between
    centre = fit.jumps[Y, sample] + shift[:, :below, None, None] + shift[:, below:]
    return Shifted(centre, np.sqrt(np.maximum(variance, 0) * (n / (n - 1))))


def _covariance(fit: LinearFit, own: slice) -> Array:
    """Of the influence functions of every point's misfit and, last, of the jump (appendix B.2).

    A misfit is its point's mean less the fit. `on_residuals` holds how the fits and the jump move
    with a residual at each point; the terms in `scatter` come from the points' own means.
    """
    count, scatter, basis = fit.windows.count[own], fit.windows.scatter[YY, own], fit.basis[:, own]
    on_residuals = np.vstack([-basis.T @ basis, fit.weights[own]])
    covariance = (on_residuals * (scatter + count * fit.residuals[Y, own] ** 2)) @ on_residuals.T
    with_means = on_residuals * (scatter / count)
    covariance[:, :-1] += with_means
    covariance[:-1] += with_means.T
    covariance[:-1, :-1] += np.diag(scatter / count**2)
    return np.asarray(covariance)


class BoundedMisspecification(WindowProcedure):
    """The interval under a bounded misspecification error (BME)."""

    @cached_property
    def _shifted(self) -> list[Shifted]:
        return [shifted_estimates(self.sharp_fit, sample) for sample in range(len(self.block))]

    def interval(self, fit: LinearFit, target: Target) -> Interval:
        critical, centre = normal_quantile(self.alpha), fit.jumps[Y]
        lower, upper = np.array([one.interval(critical) for one in self._shifted]).T
        return Interval(centre, centre - lower, upper - centre, fit.bandwidth, nan * centre, nan)

    def p_value(self, interval: Interval) -> Array:
        return np.array([one.p_value() for one in self._shifted])
