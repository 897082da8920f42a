"""Conventional, undersmoothed and robust bias-corrected intervals at plug-in bandwidths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bandwidths.rules import Rule, corrected_ratio, usable_bandwidths
from simstudy.inference.bandwidths.selector import BY_SIDE, Aim, Selector
from simstudy.inference.bandwidths.shortest import identifying
from simstudy.inference.estimators.local import bias_corrected, local_polynomial
from simstudy.inference.linear_fit import OUTCOME, Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.procedure import Linearisation, Procedure, ratio_of
from simstudy.inference.sample.checked import (
    Sample,
    extras_of,
    observations_in,
    require_fit,
    require_points,
    require_window,
)
from simstudy.inference.sample.extras import cluster_codes
from simstudy.inference.sample.points import TT, T, points_of
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.intervals import Inference
from simstudy.inference.variance import counterpart, named_variances


class FitSettings(NamedTuple):
    polynomial: LocalPolynomial
    vce: str


def checked_sides(
    sample: Sample, polynomial: LocalPolynomial, robust: bool, given: float | None
) -> tuple[Array, Array]:
    """The sides, if they and any given h hold enough points."""
    order, _, kernel = polynomial
    both = require_fit(sample, order, kernel, None)
    if robust:
        require_points(sample, order + 2, "the bias correction", "Use a bias-aware method.")
    if given is not None:
        require_window(both, given, order + 2 if robust else order + 1, kernel)
    return both


class PlugInSettings(NamedTuple):
    fit: FitSettings
    rule: Rule
    aim: Aim = "rd"
    given: tuple[Bandwidths, Bandwidths] | None = None  # below and above the cutoff
    rho: float | None = None  # h/b, for the selector's h


class PlugInProcedure(Procedure[PlugInSettings]):
    """The sides are independent parts, so a cluster that spans the cutoff counts as two."""

    @property
    def _vce(self) -> str:
        return counterpart(self.settings.fit.vce, self.sample.clusters is not None)

    def bandwidths(self, target: Combination | None) -> list[Bandwidths]:
        """Each side's, for the jump in a combination of y and t or, without one, for the ratio."""
        sample, ((polynomial, _), rule, aim, given, rho) = self.sample, self.settings
        both = checked_sides(sample, polynomial, bool(rule.robust), None)
        if given is not None:
            return self._checked(both, given)
        if target is None and sample.shared(_t_is_constant_on_a_side):
            target = OUTCOME
        clusters = sample.shared(_clusters_by_side) if rule.coverage_shrinkage else 1
        left, right = (side[DISTANCE] for side in both)
        distances = [(left, left), (right, right)] if aim in BY_SIDE else [(left, right)] * 2
        found = [
            usable_bandwidths(
                selected, rule, observations_in(sample), clusters, *served, polynomial
            )
            for selected, served in zip(self._selected(target), distances, strict=True)
        ]
        found = [one._replace(h=self._identifying(one)) for one in found]
        return self._checked(both, [Bandwidths(h, h / rho) for h, _ in found]) if rho else found

    def _selected(self, target: Combination | None) -> list[Bandwidths]:
        polynomial, variance = self.settings.fit.polynomial, named_variances()[self._vce]
        return self.sample.shared(Selector, polynomial, variance).bandwidths(
            target, self.settings.aim
        )

    def _identifying(self, at: Bandwidths) -> float:
        return identifying(self.sample, self.settings.fit.polynomial, at.h)

    def _checked(self, both: tuple[Array, Array], each: Sequence[Bandwidths]) -> list[Bandwidths]:
        order, _, kernel = self.settings.fit.polynomial
        for side, (h, b) in zip(both, each, strict=True):
            require_window([side], h, order + 1, kernel)
            if self.settings.rule.robust:
                require_window([side], b, order + 2, kernel, "h" if b == h else "b, or lower rho")
        return list(each)

    def fit(self, combination: Combination) -> LinearFit:
        return self._fit_at(self.bandwidths(combination), self.settings.rule.robust)

    def _fit_at(self, bandwidths: list[Bandwidths], robust: bool) -> LinearFit:
        (h, b), polynomial = zip(*bandwidths, strict=True), self.settings.fit.polynomial
        if robust:
            return self.estimate(bias_corrected, h, b, polynomial)
        return self.estimate(local_polynomial, h, polynomial, None, b)

    def inference(self, fit: LinearFit) -> Inference:
        return Inference(named_variances()[self._vce], multiple=self.settings.rule.critical)

    def linearise(self) -> Linearisation:
        """At the uncorrected estimates."""
        bandwidths = self.bandwidths(None)
        plain = self._fit_at(bandwidths, robust=False)
        fit = self._fit_at(bandwidths, robust=True) if self.settings.rule.robust else plain
        return Linearisation(ratio_of(plain.jumps.y, plain.first_stage), plain.first_stage, fit)

    def uncorrected_jump(self) -> float:
        return self._fit_at(self.bandwidths(OUTCOME), robust=False).jumps.y

    def centre(self, point: Linearisation) -> float:
        return corrected_ratio(point.ratio, point.first_stage, *point.fit.jumps)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        below, above = self.bandwidths(None if fuzzy else OUTCOME)
        details: dict[str, Any] = {"b": float(above.b)}
        if below != above or (self.settings.aim in BY_SIDE and self.settings.given is None):
            details = {"h": (below.h, above.h), "b": (below.b, above.b)}
        return details | ({"vce": self._vce} if extras_of(self.sample) else {})


def _t_is_constant_on_a_side(sample: Sample) -> bool:
    both = points_of(sample).sides()
    return any(np.ptp(side.means[T]) == 0 and not side.scatter[TT].any() for side in both)


def _clusters_by_side(sample: Sample) -> int:
    """Those below the cutoff plus those above it; or, with none, the rows."""
    if sample.clusters is None:
        return observations_in(sample)
    return int(np.count_nonzero(np.bincount(2 * cluster_codes(sample.clusters) + (sample.x >= 0))))
