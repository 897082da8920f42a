"""Procedures that give the general path's results, each from one compiled call."""

from math import isfinite, isnan, nan, sqrt

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bias_aware import OneBandwidth, by_compiled_neighbours
from simstudy.inference.bias_aware_on_rows import OnRows, Steps
from simstudy.inference.fused.bias_aware import (
    TESTED,
    local_intervals,
    local_set,
    shortest_bandwidth,
)
from simstudy.inference.fused.bias_aware_on_rows import JointFit, joint_fit
from simstudy.inference.fused.honest import fused_honest_bandwidth, honest_interval
from simstudy.inference.fused.minimax import MinimaxJumps, minimax_jumps
from simstudy.inference.fused.plug_in import (
    BIAS_BANDWIDTH,
    plug_in_intervals,
    plug_in_set,
    rule_table,
)
from simstudy.inference.fused.plug_in_on_rows import jumps_at, selected_bandwidths
from simstudy.inference.fused.plug_in_sums import Linear
from simstudy.inference.fused.shape import widened_row
from simstudy.inference.fused.steps_on_rows import (
    fused_adjusted_sample,
    fused_identifying,
    fused_working_variance,
)
from simstudy.inference.honest import HonestProcedure
from simstudy.inference.linear_fit import (
    OUTCOME,
    TREATMENT,
    Combination,
    LinearFit,
    unless_rounding,
)
from simstudy.inference.numerics.jit import Array
from simstudy.inference.optimized import OptimizedProcedure
from simstudy.inference.plug_in import PlugInProcedure, PlugInSettings
from simstudy.inference.procedure import ratio_of
from simstudy.inference.sample import Sample
from simstudy.inference.sets.intervals import (
    BANDWIDTH,
    Inference,
    Interval,
    allowing_for_bias,
    auxiliary,
    delta_method,
)
from simstudy.inference.sets.skew import AllowingForSkew
from simstudy.inference.smoothness.worst_case import bounds_on
from simstudy.inference.variance.sandwich import variance_of

FUSED_STEPS = Steps(
    fused_honest_bandwidth, fused_identifying, fused_adjusted_sample, fused_working_variance
)

_NO_TESTS = np.empty(0)
_AMPLE_GAIN = 1e3  # more than Σ|w| of a well-posed fit
_FEWEST_DEGREES = 2  # with fewer, little residual is left, and the traces are mostly rounding


class FusedBiasAware(OneBandwidth):
    """For a plain sample."""

    def search(self, combination: Combination) -> float:
        local, bounds, _ = self.settings
        return shortest_bandwidth(self.sample, local, combination, bounds)

    def inference(self, fit: LinearFit) -> Inference:
        return by_compiled_neighbours(self.sample, self.settings.local)

    def test(self, c: float) -> Interval:
        return Interval(*self.row(c)[:TESTED])

    def ratio(self) -> Interval:
        return Interval(*self.row(None)[:TESTED])

    def accepted_ends(self, start: Array) -> Array:
        return local_set(self.sample, self.settings.local, self.settings.bounds, start)

    def row(self, c: float | None) -> list[float]:
        """That of `local_intervals` for the test of c or, without one, for the delta method."""
        local, bounds, _ = self.settings
        tests = _NO_TESTS if c is None else np.array([c])
        found = local_intervals(self.sample, local, np.array([bounds]), c is None, tests)
        return list(found.ravel().tolist())


class FusedSkew(AllowingForSkew):
    """Over `FusedBiasAware`. Where the kernel gives up, the general path takes over."""

    usual: FusedBiasAware

    def test(self, c: float) -> Interval:
        return self._widened(c) or super().test(c)

    def ratio(self) -> Interval:
        return self._widened(None) or super().ratio()

    def _widened(self, c: float | None) -> Interval | None:
        return widened_row(self.sample, self.usual.settings.local, self.usual.row(c))


class FusedHonest(HonestProcedure):
    """The sharp interval, for a plain sample and neighbours."""

    def test(self, c: float) -> Interval:
        assert c == 0
        alpha, kernel, h, bounds, _ = self.settings
        return honest_interval(self.sample, h, kernel, bounds, alpha)


class FusedOptimized(OptimizedProcedure):
    def test(self, c: float) -> Interval:
        found = self._jumps(auxiliary(c))
        se = sqrt(variance_of(found.covariance, *auxiliary(c)))
        return allowing_for_bias(found.y - c * found.t, nan, se, found.bias, self.settings.alpha)

    def tuned_first_stage(self) -> float:
        return self._jumps(TREATMENT).first_stage

    def ratio(self) -> Interval:
        first_stage = self.tuned_first_stage()
        c = ratio_of(self._jumps(OUTCOME).y, first_stage)
        return delta_method(self.test(c), first_stage, c) if isfinite(c) else super().ratio()

    def _jumps(self, combination: Combination) -> MinimaxJumps:
        """Each takes a solve, so the methods on one sample share it."""
        return self.sample.shared(minimax_jumps, combination, self.settings.bounds)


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

    def test(self, c: float) -> Interval:
        found = self._test(c)
        return super().test(c) if found is None else found[0]

    def _test(self, c: float) -> tuple[Interval, JointFit] | None:
        h, (local, bounds, *_) = self.chosen_bandwidth(auxiliary(c)), self.settings
        fit = self.sample.shared(joint_fit, local.polynomial, h)
        if not fit.degrees > _FEWEST_DEGREES:
            return None
        below, above = bounds_on(auxiliary(c), bounds)
        se = sqrt(variance_of(fit.covariance, *auxiliary(c)))
        bias = below * fit.bias_below + above * fit.bias_above
        return allowing_for_bias(fit.y - c * fit.t, h, se, bias, local.alpha, fit.degrees), fit

    def ratio(self) -> Interval:
        h_t, h_y = self.chosen_bandwidth(TREATMENT), self.chosen_bandwidth(OUTCOME)
        first_stage = self._first_stage(self._jumps(h_t).t, h_t)
        c = ratio_of(self._jumps(h_y).y, first_stage)
        if isfinite(c) and (found := self._test(c)):
            test, fit = found
            if self._first_stage(fit.t, test.bandwidth):
                return delta_method(test, first_stage, fit.y / fit.t)
        return super().ratio()

    def _jumps(self, h: float) -> Linear:
        """Those of the joint fit, without the cost of cr2."""
        return jumps_at(self.sample, self.settings.local.polynomial, Bandwidths(h, h), False)

    def _first_stage(self, jump: float, h: float) -> float:
        """Zero if the jump might be rounding. The general path knows the weights, and decides."""
        t, gain = self.sample.t, _AMPLE_GAIN / h**self.settings.local.polynomial.deriv
        assert t is not None
        return unless_rounding(jump, gain, float(t.min()), float(t.max()))
