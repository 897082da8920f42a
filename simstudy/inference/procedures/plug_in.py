"""Conventional, undersmoothed and robust bias-corrected intervals at plug-in bandwidths."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import Any, Literal

import numpy as np

from simstudy.inference.bandwidths.cct import BY_SIDE, Aim, selector_for
from simstudy.inference.bandwidths.least import identifying
from simstudy.inference.estimators.local import bias_corrected, local_polynomial
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, Indices, over_sides
from simstudy.inference.numerics.kernels import LocalPolynomial, just_beyond
from simstudy.inference.procedures.base import Estimates, Preliminary, Procedure, ratio_of, shared
from simstudy.inference.sample.points import Y
from simstudy.inference.sets.critical import half_length
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance import VARIANCES, counterpart
from simstudy.inference.variance.clusters import Clusters

Bias = Literal["ignore", "undersmooth", "correct", "inflate"]
Pair = tuple[float, float]  # below the cutoff, and above it


def bias_over_sd(local: LocalPolynomial) -> float:
    """At the MSE-optimal bandwidth it is known (Armstrong and Kolesár 2020)."""
    return sqrt((2 * local.deriv + 1) / (2 * (local.order + 1 - local.deriv)))


@dataclass(frozen=True, eq=False)
class PlugInProcedure(Procedure):
    """The sides are independent parts, so a cluster that spans the cutoff counts as two."""

    polynomial: LocalPolynomial
    vce: str
    treatment_of_bias: Bias
    aim: Aim
    for_coverage: bool  # whether h shrinks to the rate of least coverage error
    given: tuple[Pair, Pair] | None  # h and b
    rho: float | None  # h/b, for the selector's h
    fallback: float | None  # h and b where the selected ones hold too few points

    @property
    def local(self) -> LocalPolynomial:
        return self.polynomial

    @property
    def _vce(self) -> str:
        return counterpart(self.vce, "clusters" in self.block.extras)

    @property
    def _is_robust(self) -> bool:
        return self.treatment_of_bias == "correct"

    def bandwidths(self, sample: Indices, c: Array | None) -> tuple[Array, Array]:
        """h and b, with a row for each jump in y - c·t or, without c, for each ratio."""
        block, (order, _, kernel) = self.block, self.local
        block.require_fit(order)
        if self._is_robust:
            block.require_points(order + 2, "the bias correction", "Use a bias-aware method.")
        if self.given is not None:
            h, b = (np.tile(one, (sample.size, 1)) for one in self.given)
        else:
            selector = selector_for(block, self.local, self._vce)
            h, b = self._usable(sample, *selector.bandwidths(sample, c, self.aim))
            h = identifying(block, self.local, h, sample)
            if self.rho is None:
                return h, b
            b = h / self.rho
        block.require_window(h, order + 1, kernel, sample=sample)
        if self._is_robust:
            remedy = "h" if (b == h).all() else "b, or lower rho"
            block.require_window(b, order + 2, kernel, remedy, sample)
        return h, b

    def _usable(self, sample: Indices, h: Array, b: Array) -> tuple[Array, Array]:
        """Shrunk, then checked against the points, and at last raised to just enough."""
        shrinkage, least_h, least_b = (one[sample] for one in self._limits)
        h = h * shrinkage
        b = h if self.treatment_of_bias == "undersmooth" else b
        if self.fallback is not None:
            is_enough = (h >= least_h) & ((b >= least_b) | (not self._is_robust))  # NaN is not
            h, b = np.where(is_enough, h, self.fallback), np.where(is_enough, b, self.fallback)
        return np.fmax(h, least_h), np.fmax(b, least_b)

    @cached_property
    def _limits(self) -> tuple[Array, Array, Array]:
        """A row for each sample: the factor on h, and the least h and b."""
        (p, _, kernel), block, whole = self.local, self.block, self.block.support
        shrinkage = block.n ** (-1 / 20 if self.treatment_of_bias == "undersmooth" else 0.0)
        if self.for_coverage:
            units = block.n
            if "clusters" in block.extras:  # those below the cutoff plus those above it
                rows = block.without("weights", "covariates").points
                units = over_sides(Clusters(rows, rows).of_parts.size)
            shrinkage = shrinkage * units ** (-p / ((3 + p) * (3 + 2 * p)))
        reaches = np.array([whole.distance_at(p), whole.distance_at(p + self._is_robust)])
        if self.aim not in BY_SIDE:
            reaches = over_sides(reaches, np.maximum)[..., None]
        least_h, least_b = just_beyond(reaches, kernel)
        return shrinkage[:, None], least_h, least_b

    def fit(self, target: Target) -> LinearFit:
        return self._fit_for(target.sample, -target.on_t)

    def _fit_for(self, sample: Indices, c: Array | None) -> LinearFit:
        (h, b), points = self.bandwidths(sample, c), self.block.points
        if self._is_robust:
            return bias_corrected(points, sample, h, b, self.local)
        return local_polynomial(points, sample, h, self.local, None if b is h else b)

    @property
    def is_tuned(self) -> bool:
        return self.given is None

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        return VARIANCES[self._vce](fit), inf

    def _interval(self, found: Estimates, target: Target) -> Interval:
        usual = super()._interval(found, target)
        if self.treatment_of_bias != "inflate":
            return usual
        margin = half_length(bias_over_sd(self.local) * usual.se, usual.se, self.alpha)
        return usual._replace(down=margin, up=margin)

    def p_value(self, interval: Interval) -> Any:
        if self.treatment_of_bias == "inflate" and np.isnan(interval.bias).all():
            interval = interval._replace(bias=bias_over_sd(self.local) * interval.se)
        return super().p_value(interval)

    @cached_property
    def ratio_fit(self) -> LinearFit:
        return self._fit_for(self.samples, None)

    @shared
    def preliminary(self) -> Preliminary:
        """At the uncorrected estimates."""
        plain = self.ratio_fit.uncorrected or self.ratio_fit
        first_stage = self.first_stage(plain)
        return Preliminary(ratio_of(plain.jumps[Y], first_stage), first_stage)

    def centre(self) -> Array:
        """The ratio, moved to first order by any correction of the bias."""
        ratio, first_stage = self.preliminary()
        return np.asarray(ratio + self.at_ratio().centre / first_stage)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        found = self.bandwidths(self.samples, None if fuzzy else -self.reported_target(False).on_t)
        h, b = (tuple(one[0, [0, -1]].tolist()) for one in found)
        details: dict[str, Any] = {"b": b[1]}
        if (h[0], b[0]) != (h[1], b[1]) or (self.aim in BY_SIDE and self.given is None):
            details = {"h": h, "b": b}
        return details | ({"vce": self._vce} if self.block.extras else {})
