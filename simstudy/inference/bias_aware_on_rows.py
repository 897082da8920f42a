"""Bias-aware inference with covariates, clusters or weights.

No paper has this extension: it rests on the simulations of the exhibit `clusters`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.honest import (
    Criterion,
    Minimiser,
    adjusted_sample,
    honest_bandwidth,
    preliminary_bandwidth,
)
from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.bandwidths.shortest import Search, identifying, least_bandwidth
from simstudy.inference.bandwidths.working import Model, working_variance
from simstudy.inference.estimators.joint import joint_polynomial, with_joint_bias
from simstudy.inference.linear_fit import Bounds, Combination, LinearFit
from simstudy.inference.numerics.windows import TIE, LocalPolynomial
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample.checked import Sample, require_fit, supports
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.intervals import Inference, auxiliary
from simstudy.inference.variance.clusters import cr0, cr1, cr2, cr3, degrees_of_freedom
from simstudy.inference.variance.window_neighbours import WindowNeighbours

# cr2_bm is cr2 with Bell and McCaffrey's degrees of freedom. The others take normal quantiles.
Vce = Literal["cr0", "cr1", "cr2", "cr3", "cr2_bm"]
_VARIANCES = {"cr0": cr0, "cr1": cr1, "cr2": cr2, "cr3": cr3}


class Steps(NamedTuple):
    """What comes before the search. Each has a compiled twin."""

    minimiser: Minimiser = honest_bandwidth  # for the preliminary γ
    identifying: Callable[[Sample, LocalPolynomial, float], float] = identifying
    adjusted: Callable[[Sample, float, LocalPolynomial], Sample] = adjusted_sample
    model: Model = working_variance


class RowSettings(NamedTuple):
    local: LocalSettings
    bounds: Bounds
    vce: Vce | None  # None for neighbours
    steps: Steps = Steps()
    joint_bias: bool = True  # whether the bias is bounded for the weights with the covariates


def smooth_part(sample: Sample, local: LocalSettings, steps: Steps) -> Sample:
    """ỹ and t̃ under a preliminary γ. The rules of thumb and the search go by these."""
    if sample.covariates is None:
        return sample
    if (h := local.h) is None:
        h = sample.shared(
            preliminary_bandwidth, Criterion(local.polynomial.kernel), steps.minimiser
        )
        h = max(h, sample.shared(least_bandwidth, local.polynomial))
        h = steps.identifying(sample, local.polynomial, h)
    return sample.shared(steps.adjusted, h, local.polynomial)


class OnRows(Procedure[RowSettings]):
    """One regression on both sides at each bandwidth. By linearity, no c needs another."""

    def fit(self, combination: Combination) -> LinearFit:
        local, bounds, vce, _, joint_bias = self.settings
        h = self._bandwidth(combination)
        window = self._neighbours_reach(h) if vce is None else 0.0
        estimator = with_joint_bias if joint_bias else joint_polynomial
        return self.estimate(estimator, h, local.polynomial, bounds, window)

    def _bandwidth(self, combination: Combination) -> float:
        h, local = self.chosen_bandwidth(combination), self.settings.local
        if local.h is not None:
            return h
        return self.settings.steps.identifying(self.sample, local.polynomial, h)

    def chosen_bandwidth(self, combination: Combination) -> float:
        """The given one, or that of the search. Within it, the jump may not be identified."""
        local, bounds = self.settings.local, self.settings.bounds
        if local.h is None:
            return self._search.bandwidth(combination, bounds, local.alpha, local.eta or 1.0)
        require_fit(self.sample, local.polynomial.order, local.polynomial.kernel, local.h)
        return local.h

    @cached_property
    def _search(self) -> Search:
        local = self.settings.local
        least = self.sample.shared(least_bandwidth, local.polynomial)
        smooth = smooth_part(self.sample, local, self.settings.steps)
        return smooth.shared(Search, local.polynomial, least, self.settings.steps.model)

    def cost_of_floor(self, fuzzy: bool) -> float:
        """By what factor the floor eta lengthens the reported interval."""
        local, bounds = self.settings.local, self.settings.bounds
        if local.h is not None:
            return 1.0
        target = auxiliary(np.nan_to_num(self.linearise().ratio) if fuzzy else 0.0)
        return self._search.cost_of_floor(target, bounds, local.alpha, local.eta or 1.0)

    def _neighbours_reach(self, h: float) -> tuple[float, ...]:
        """As on a plain sample, a row's neighbours may lie beyond the bandwidth."""
        local, reaches = self.settings.local, []
        for side in self.sample.shared(supports):
            inside = int(side[DISTANCE].searchsorted(h, "right"))
            last = min(inside + local.neighbours.number, side.shape[1]) - 1
            reaches.append(float(side[DISTANCE, last]) * (1 + TIE))
        return tuple(reaches)

    def inference(self, fit: LinearFit) -> Inference:
        local, vce = self.settings.local, self.settings.vce
        if vce is None:
            return Inference(WindowNeighbours(local.neighbours), local.alpha)
        if vce != "cr2_bm":
            return Inference(_VARIANCES[vce], local.alpha)
        (degrees,) = fit.of_each_part(degrees_of_freedom)
        return Inference(cr2, local.alpha, degrees)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        details: dict[str, Any] = {"vce": self.settings.vce or "nn"}
        if self.settings.vce == "cr2_bm":
            details["degrees_of_freedom"] = self.inference(self.reported_fit(fuzzy)).degrees
        return details
