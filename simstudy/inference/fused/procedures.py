"""Procedures that give the general path's results, each from one compiled call."""

import numpy as np

from simstudy.inference.bandwidths.cct import Bandwidths
from simstudy.inference.bias_aware import OneBandwidth, by_compiled_neighbours
from simstudy.inference.fused.bias_aware import local_intervals, local_set, shortest_bandwidth
from simstudy.inference.fused.honest import honest_interval
from simstudy.inference.fused.plug_in import (
    BIAS_BANDWIDTH,
    plug_in_intervals,
    plug_in_set,
    rule_table,
)
from simstudy.inference.honest import HonestProcedure
from simstudy.inference.linear_fit import Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.plug_in import PlugInProcedure, PlugInSettings
from simstudy.inference.sample import Sample
from simstudy.inference.sets.intervals import BANDWIDTH, Inference, Interval, auxiliary

_NO_TESTS = np.empty(0)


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
