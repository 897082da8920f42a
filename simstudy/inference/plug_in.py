"""Conventional, undersmoothed and robust bias-corrected intervals at plug-in bandwidths."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths, cct_bandwidths
from simstudy.inference.bandwidths.rules import Rule, corrected_ratio, usable_bandwidths
from simstudy.inference.estimators.local import bias_corrected, local_polynomial
from simstudy.inference.fused.plug_in import (
    BIAS_BANDWIDTH,
    FitSettings,
    checked_sides,
    plug_in_intervals,
    rule_table,
)
from simstudy.inference.linear_fit import OUTCOME, Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.procedure import Linearisation, Procedure, ratio_of
from simstudy.inference.sample import Sample
from simstudy.inference.sample.points import TT, T, support_points
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.sets.critical import ignoring_bias
from simstudy.inference.sets.intervals import BANDWIDTH, Inference, Interval, auxiliary
from simstudy.inference.variance import named_variances


class PlugInSettings(NamedTuple):
    fit: FitSettings
    rule: Rule


class PlugInProcedure(Procedure[PlugInSettings]):
    def bandwidths(self, target: Combination | None) -> Bandwidths:
        """For the jump in a combination of y and t or, without one, for the jumps' ratio."""
        (polynomial, vce), rule = self.settings
        left, right = checked_sides(self.sample, self.settings.fit, rule_table((rule,)))
        if rule.given:
            return Bandwidths(rule.given, rule.given)
        if target is None and _t_is_constant_on_a_side(self.sample):
            target = OUTCOME
        selected = self.sample.shared(cct_bandwidths, polynomial, named_variances()[vce], target)
        n = self.sample.x.size
        return usable_bandwidths(selected, rule, n, left[DISTANCE], right[DISTANCE], polynomial)

    def fit(self, combination: Combination) -> LinearFit:
        return self._fit_at(self.bandwidths(combination), self.settings.rule.robust)

    def _fit_at(self, bandwidths: Bandwidths, robust: bool) -> LinearFit:
        points, polynomial = self.sample.shared(support_points), self.settings.fit.polynomial
        if robust:
            return bias_corrected(points, bandwidths.h, bandwidths.b, polynomial)
        return local_polynomial(points, bandwidths.h, polynomial, window=bandwidths.b)

    def inference(self) -> Inference:
        variance = named_variances()[self.settings.fit.vce]
        return Inference(variance, ignoring_bias(self.settings.rule.critical))

    def linearise(self) -> Linearisation:
        """At the uncorrected estimates."""
        bandwidths = self.bandwidths(None)
        plain = self._fit_at(bandwidths, robust=False)
        fit = self._fit_at(bandwidths, robust=True) if self.settings.rule.robust else plain
        return Linearisation(ratio_of(plain.jumps.y, plain.first_stage), plain.first_stage, fit)

    def centre(self, point: Linearisation) -> float:
        return corrected_ratio(point.ratio, point.first_stage, *point.fit.jumps)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        return {"b": float(self.bandwidths(None if fuzzy else OUTCOME).b)}


def _t_is_constant_on_a_side(sample: Sample) -> bool:
    both = sample.shared(support_points).sides()
    return any(np.ptp(side.means[T]) == 0 and not side.scatter[TT].any() for side in both)


class FusedPlugIn(PlugInProcedure):
    """The same results, from one compiled call. It knows the variances nn and hc1."""

    def test(self, c: float) -> Interval:
        return Interval(*self._row(auxiliary(c))[:BIAS_BANDWIDTH].tolist())

    def ratio(self) -> Interval:
        return Interval(*self._row(None)[:BIAS_BANDWIDTH].tolist())

    def bandwidths(self, target: Combination | None) -> Bandwidths:
        return Bandwidths(*self._row(target)[[BANDWIDTH, BIAS_BANDWIDTH]].tolist())

    def _row(self, target: Combination | None) -> Array:
        return self.sample.shared(_fused_row, self.settings, target)


def _fused_row(sample: Sample, settings: PlugInSettings, target: Combination | None) -> Array:
    tests = np.array([] if target is None else [-target.on_t / target.on_y])
    rules = rule_table((settings.rule,))
    return plug_in_intervals(sample, settings.fit, rules, target is None, tests).ravel()
