"""Bias-aware inference by local polynomials (NR sections 4 and 6, and appendices B and D).

The half-length is cv(b/s)·s. The bound b on the bias comes from `smoothness.worst_case`, the
standard error s from `variance.neighbours`, and the bandwidth from `bandwidths.search`. No paper
has the extension to covariates, clusters and weights: it rests on the exhibit `clusters`.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import inf
from typing import Any, Literal

import numpy as np

from simstudy.inference.bandwidths.by_side import Freedom, OwnSearch
from simstudy.inference.bandwidths.honest import Criterion, less_covariates, preliminary_bandwidth
from simstudy.inference.bandwidths.least import identifying, least_bandwidth
from simstudy.inference.bandwidths.search import Search, SearchSettings, search_for
from simstudy.inference.estimators.local import as_one_regression, local_polynomial
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.kernels import TIE, LocalPolynomial
from simstudy.inference.procedures.bounded import LocalProcedure
from simstudy.inference.procedures.plug_in import Pair
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import T, Y
from simstudy.inference.smoothness.worst_case import bias_of_any_weights
from simstudy.inference.variance.clusters import ClusteredFit
from simstudy.inference.variance.neighbours import NeighbourVariance

# cr2_bm is cr2 with Bell and McCaffrey's degrees of freedom. The others take normal quantiles.
Vce = Literal["cr0", "cr1", "cr2", "cr3", "cr2_bm"]
_POWERS = {"cr0": 0.0, "cr1": 0.0, "cr2": 0.5, "cr2_bm": 0.5, "cr3": 1.0}


@dataclass(frozen=True, eq=False)
class OneBandwidth(LocalProcedure):
    """One bandwidth for both sides and both outcomes: the given one, or that of least length."""

    search_settings: SearchSettings
    h: float | None = None
    vce: Vce | None = None  # None for neighbours
    joint_bias: bool = True  # whether the bias is bounded for the weights with the covariates

    @property
    def local(self) -> LocalPolynomial:
        return self.search_settings.local

    @property
    def is_tuned(self) -> bool:
        return self.h is None or super().is_tuned

    def less_covariates(self, block: Block) -> Block:
        if self.h is not None:
            return less_covariates(block, np.full((len(block), 1), self.h), self.local)
        h = preliminary_bandwidth(block, Criterion(self.local.kernel, is_rough=True))
        h = np.maximum(h, least_bandwidth(block, self.local))[:, None]
        return less_covariates(block, identifying(block, self.local, h, self.samples), self.local)

    @cached_property
    def search(self) -> Search:
        block, settings = self.block, self.search_settings
        if not block.extras:
            return search_for(block, settings)
        smooth = self.less_covariates(block) if "covariates" in block.extras else block
        least = least_bandwidth(block, self.local)
        return search_for(smooth, settings._replace(variances="working"), least)

    def bandwidth(self, target: Target) -> Array:
        """In a column."""
        if self.h is None:
            h = self.search.bandwidth(target, self.bounds, self.alpha)
            return identifying(self.block, self.local, h[:, None], target.sample)
        self.block.require_fit(self.local.order)
        self.block.require_window(self.h, self.local.order + 1, self.local.kernel)
        return np.full((target.sample.size, 1), self.h)

    def fit(self, target: Target) -> LinearFit:
        block, h, window = self.block, self.bandwidth(target), None
        if self.vce is None and "covariates" in block.extras:  # neighbours may lie beyond h
            inside = block.support.within(h, rows=target.sample).size
            whole = block.support.within(inf, rows=target.sample)
            farthest = inside + self.search_settings.neighbours.number - 1
            window = whole.distance_at(farthest) * (1 + TIE)
        fit = local_polynomial(block.points, target.sample, h, self.local, window)
        if not block.extras:
            return fit
        fit = as_one_regression(fit)
        if fit.adjustment is None or not self.joint_bias:
            return fit
        # The bound for the weights without z takes γ's estimate to have no bias. That fails where x
        # decides a covariate, as a date decides the season: its γ then takes up some curvature.
        bias = bias_of_any_weights(fit.windows, fit.weights, self.local.order + 1)
        return replace(fit, unit_bias=bias)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        if self.vce is None:
            return NeighbourVariance(self.search_settings.neighbours)(fit), inf
        clustered = ClusteredFit(fit, _POWERS[self.vce])
        covariance = clustered.covariance() * (clustered.stata_factor() if self.vce == "cr1" else 1)
        return covariance, clustered.degrees_of_freedom()[:, 0] if self.vce == "cr2_bm" else inf

    def degrees(self, fuzzy: bool) -> float:
        if self.shocks != "none":  # an interval may then have the model's
            return replace(self, shocks="none").degrees(fuzzy)
        return float((self.at_ratio() if fuzzy else self.sharp()).degrees[0])

    def cost_of_floor(self, fuzzy: bool) -> float:
        """By what factor the floor eta lengthens the first sample's reported interval."""
        target = self.reported_target(fuzzy)
        return 1.0 if self.h else self.search.cost_of_floor(target, self.bounds, self.alpha)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        details: dict[str, Any] = {"vce": self.vce or "nn"} if self.block.extras else {}
        if self.vce == "cr2_bm":
            details["degrees_of_freedom"] = self.degrees(fuzzy)
        return details | super().details(fuzzy)


@dataclass(frozen=True, eq=False)
class OwnBandwidths(LocalProcedure):
    """A bandwidth for each side, and for each of y and t (NR appendix B)."""

    search_settings: SearchSettings
    freedom: Freedom | tuple[Pair, Pair]  # which may differ; or those of y, and those of t

    @property
    def local(self) -> LocalPolynomial:
        return self.search_settings.local

    @property
    def is_tuned(self) -> bool:
        return isinstance(self.freedom, str) or super().is_tuned

    @cached_property
    def _search(self) -> OwnSearch:
        return OwnSearch(self.block, self.search_settings)

    def _bandwidths(self, target: Target) -> Array:
        """By outcome, target and side."""
        if isinstance(self.freedom, str):
            return self._search.bandwidths(target, self.bounds, self.alpha, self.freedom)
        given = np.array(self.freedom)
        self.block.require_fit(self.local.order)
        self.block.require_window(given.min(axis=0), self.local.order + 1, self.local.kernel)
        return given[:, None].repeat(target.sample.size, axis=1)

    def fit(self, target: Target) -> LinearFit:
        h, points = self._bandwidths(target), self.block.points
        fit = partial(
            local_polynomial, points, target.sample, local=self.local, window=h.max(axis=0)
        )
        return replace(fit(h[Y]), of_t=fit(h[T]))

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        return NeighbourVariance(self.search_settings.neighbours)(fit), inf

    def details(self, fuzzy: bool) -> dict[str, Any]:
        """`bandwidths` holds y's below and above the cutoff, then t's."""
        found = self._bandwidths(self.reported_target(fuzzy))[:, 0].ravel()
        return {"bandwidths": tuple(found.tolist())} | super().details(fuzzy)
