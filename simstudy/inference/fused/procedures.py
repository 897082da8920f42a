"""Procedures that give the general path's results, each from one compiled call."""

from math import isnan, nan, sqrt

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bias_aware import OneBandwidth, by_compiled_neighbours
from simstudy.inference.bias_aware_on_rows import OnRows, Steps
from simstudy.inference.fused.bias_aware import local_intervals, local_set, shortest_bandwidth
from simstudy.inference.fused.bias_aware_on_rows import JointFit, joint_fit
from simstudy.inference.fused.honest import fused_honest_bandwidth, honest_interval
from simstudy.inference.fused.plug_in import (
    BIAS_BANDWIDTH,
    plug_in_intervals,
    plug_in_set,
    rule_table,
)
from simstudy.inference.fused.plug_in_on_rows import jumps_at, selected_bandwidths
from simstudy.inference.fused.plug_in_sums import Linear
from simstudy.inference.fused.steps_on_rows import (
    fused_adjusted_sample,
    fused_identifying,
    fused_working_variance,
)
from simstudy.inference.honest import HonestProcedure
from simstudy.inference.linear_fit import OUTCOME, TREATMENT, Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.plug_in import PlugInProcedure, PlugInSettings
from simstudy.inference.sample import Sample
from simstudy.inference.sets.intervals import (
    BANDWIDTH,
    Inference,
    Interval,
    allowing_for_bias,
    auxiliary,
    delta_method,
)
from simstudy.inference.smoothness.worst_case import bounds_on
from simstudy.inference.variance.sandwich import variance_of

FUSED_STEPS = Steps(
    fused_honest_bandwidth, fused_identifying, fused_adjusted_sample, fused_working_variance
)

_NO_TESTS = np.empty(0)
_FEWEST_DEGREES = 2  # with fewer, little residual is left, and the traces are mostly rounding


class FusedBiasAware(OneBandwidth):
    """For a plain sample."""

    def search(self, combination: Combination) -> float:
        local, bounds, _ = self.settings
        return shortest_bandwidth(self.sample, local, combination, bounds)

    def inference(self, fit: LinearFit) -> Inference:
        return by_compiled_neighbours(self.sample, self.settings.local)

    def test(self, c: float) -> Interval:
        return self._only(with_ratio=False, tests=np.array([c]))

    def ratio(self) -> Interval:
        return self._only(with_ratio=True, tests=_NO_TESTS)

    def accepted_ends(self, start: Array) -> Array:
        return local_set(self.sample, self.settings.local, self.settings.bounds, start)

    def _only(self, with_ratio: bool, tests: Array) -> Interval:
        local, bounds, _ = self.settings
        found = local_intervals(self.sample, local, np.array([bounds]), with_ratio, tests)
        return Interval(*found.ravel().tolist())


class FusedHonest(HonestProcedure):
    """The sharp interval, for a plain sample and neighbours."""

    def test(self, c: float) -> Interval:
        assert c == 0
        alpha, kernel, h, bounds, _ = self.settings
        return honest_interval(self.sample, h, kernel, bounds, alpha)


class FusedPlugIn(PlugInProcedure):
    """For a plain sample, nn or hc1, and the aim rd."""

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


class FusedPlugInOnRows(PlugInProcedure):
    """For clusters, cr1 and the aim rd. Where a kernel gives up, the general path takes over."""

    def _selected(self, target: Combination | None) -> list[Bandwidths]:
        found = self.sample.shared(selected_bandwidths, self.settings.fit.polynomial, target)
        return super()._selected(target) if isnan(found.h) else [found] * 2

    def _identifying(self, at: Bandwidths) -> float:
        is_well_posed = not isnan(self._jumps(at, bool(self.settings.rule.robust)).y)
        return at.h if is_well_posed else super()._identifying(at)

    def _jumps(self, at: Bandwidths, robust: bool) -> Linear:
        return self.sample.shared(jumps_at, self.settings.fit.polynomial, at, robust)

    def test(self, c: float) -> Interval:
        at, rule = self.bandwidths(auxiliary(c))[0], self.settings.rule
        y, t, covariance = self._jumps(at, bool(rule.robust))
        if isnan(y):
            return super().test(c)
        se = sqrt(variance_of(covariance, *auxiliary(c)))
        return Interval(y - c * t, rule.critical * se, rule.critical * se, at.h, se, nan)


class FusedOnRows(OnRows):
    """For clusters and cr2_bm. Where the kernel gives up, the general path takes over."""

    def _joint(self, combination: Combination) -> tuple[JointFit, float]:
        h = self._bandwidth(combination)
        return self.sample.shared(joint_fit, self.settings.local.polynomial, h), h

    def test(self, c: float) -> Interval:
        (fit, h), (local, bounds, *_) = self._joint(auxiliary(c)), self.settings
        if not fit.degrees > _FEWEST_DEGREES:
            return super().test(c)
        below, above = bounds_on(auxiliary(c), bounds)
        se, bias = sqrt(variance_of(fit.covariance, *auxiliary(c))), below * fit.bias_below
        bias += above * fit.bias_above
        return allowing_for_bias(fit.y - c * fit.t, h, se, bias, local.alpha, fit.degrees)

    def ratio(self) -> Interval:
        (of_t, _), (of_y, _) = self._joint(TREATMENT), self._joint(OUTCOME)
        if self._clearly_jumps(of_t) and of_y.degrees > _FEWEST_DEGREES:
            c = of_y.y / of_t.t
            if self._clearly_jumps(fit := self._joint(auxiliary(c))[0]):
                return delta_method(self.test(c), of_t.t, fit.y / fit.t)
        return super().ratio()

    def _clearly_jumps(self, fit: JointFit) -> bool:
        """Whether t's jump is no mere rounding."""
        return fit.degrees > _FEWEST_DEGREES and abs(fit.t) > 1e-4 * sqrt(fit.covariance.tt) > 0
