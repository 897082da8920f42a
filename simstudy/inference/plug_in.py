"""Conventional, undersmoothed and robust bias-corrected intervals at plug-in bandwidths."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bandwidths.rules import Rule, corrected_ratio, usable_bandwidths
from simstudy.inference.bandwidths.selector import BY_SIDE, Aim, Selector
from simstudy.inference.estimators.local import bias_corrected, local_polynomial
from simstudy.inference.fused.plug_in import (
    BIAS_BANDWIDTH,
    FitSettings,
    checked_sides,
    plug_in_intervals,
    plug_in_set,
    rule_table,
)
from simstudy.inference.linear_fit import OUTCOME, Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.procedure import Linearisation, Procedure, ratio_of
from simstudy.inference.sample.checked import Sample, extras_of, observations_in
from simstudy.inference.sample.extras import cluster_codes
from simstudy.inference.sample.points import TT, T, points_of
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.critical import ignoring_bias
from simstudy.inference.sets.intervals import BANDWIDTH, Inference, Interval, auxiliary
from simstudy.inference.variance import counterpart, named_variances


class PlugInSettings(NamedTuple):
    fit: FitSettings
    rule: Rule
    aim: Aim = "rd"


class PlugInProcedure(Procedure[PlugInSettings]):
    """The sides are independent parts, so a cluster that spans the cutoff counts as two."""

    @property
    def _vce(self) -> str:
        return counterpart(self.settings.fit.vce, self.sample.clusters is not None)

    def bandwidths(self, target: Combination | None) -> list[Bandwidths]:
        """Each side's, for the jump in a combination of y and t or, without one, for the ratio."""
        sample, ((polynomial, _), rule, aim) = self.sample, self.settings
        both = checked_sides(sample, self.settings.fit, rule_table((rule,)))
        if rule.given:
            return [Bandwidths(rule.given, rule.given)] * 2
        if target is None and sample.shared(_t_is_constant_on_a_side):
            target = OUTCOME
        selector = sample.shared(Selector, polynomial, named_variances()[self._vce])
        clusters = sample.shared(_clusters_by_side) if rule.coverage_shrinkage else 1
        left, right = (side[DISTANCE] for side in both)
        distances = [(left, left), (right, right)] if aim in BY_SIDE else [(left, right)] * 2
        return [
            usable_bandwidths(
                selected, rule, observations_in(sample), clusters, *served, polynomial
            )
            for selected, served in zip(selector.bandwidths(target, aim), distances, strict=True)
        ]

    def fit(self, combination: Combination) -> LinearFit:
        return self._fit_at(self.bandwidths(combination), self.settings.rule.robust)

    def _fit_at(self, bandwidths: list[Bandwidths], robust: bool) -> LinearFit:
        (h, b), polynomial = zip(*bandwidths, strict=True), self.settings.fit.polynomial
        if robust:
            return self.estimate(bias_corrected, h, b, polynomial)
        return self.estimate(local_polynomial, h, polynomial, None, b)

    def inference(self, fit: LinearFit) -> Inference:
        return Inference(named_variances()[self._vce], ignoring_bias(self.settings.rule.critical))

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
        if self.settings.aim in BY_SIDE and not self.settings.rule.given:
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


class FusedPlugIn(PlugInProcedure):
    """The same results, from one compiled call: for a plain sample, nn or hc1, and the aim rd."""

    def test(self, c: float) -> Interval:
        return Interval(*self._row(auxiliary(c))[:BIAS_BANDWIDTH].tolist())

    def ratio(self) -> Interval:
        return Interval(*self._row(None)[:BIAS_BANDWIDTH].tolist())

    def bandwidths(self, target: Combination | None) -> list[Bandwidths]:
        return [Bandwidths(*self._row(target)[[BANDWIDTH, BIAS_BANDWIDTH]].tolist())] * 2

    def accepted_ends(self, start: Array) -> Array:
        return plug_in_set(self.sample, self.settings.fit, self.settings.rule, start)

    def _row(self, target: Combination | None) -> Array:
        return self.sample.shared(_fused_row, self.settings, target)


def _fused_row(sample: Sample, settings: PlugInSettings, target: Combination | None) -> Array:
    tests = np.array([] if target is None else [-target.on_t / target.on_y])
    rules = rule_table((settings.rule,))
    return plug_in_intervals(sample, settings.fit, rules, target is None, tests).ravel()
