"""Bias-aware inference by local polynomials (NR sections 4 and 6, and appendices B and D).

The half-length is cv(b/s)·s. The bound b on the bias comes from `smoothness.worst_case`, and the
standard error s from `variance.neighbours`.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.by_side import Choice, Freedom, Tabulated, choose, tabulate
from simstudy.inference.estimators.local import local_polynomial
from simstudy.inference.fused.bias_aware import (
    LocalSettings,
    local_intervals,
    local_set,
    shortest_bandwidth,
)
from simstudy.inference.linear_fit import OUTCOME, Bounds, Combination, LinearFit, Part
from simstudy.inference.numerics.jit import Array
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample import Sample
from simstudy.inference.sample.points import support_points
from simstudy.inference.sets.critical import allowing_for_bias
from simstudy.inference.sets.intervals import Inference, Interval, auxiliary
from simstudy.inference.smoothness.worst_case import bias_bound
from simstudy.inference.variance.neighbours import whole_side_variance

_NO_TESTS = np.empty(0)


class BiasAwareSettings(NamedTuple):
    local: LocalSettings
    bounds: Bounds
    freedom: Freedom = Freedom()


class OneBandwidth(Procedure[BiasAwareSettings]):
    """One bandwidth for both sides and both outcomes: the given one, or that of least length."""

    def fit(self, combination: Combination) -> LinearFit:
        local, bounds, _ = self.settings
        h = shortest_bandwidth(self.sample, local, combination, bounds)
        return local_polynomial(self.sample.shared(support_points), h, local.polynomial, bounds)

    def inference(self, fit: LinearFit) -> Inference:
        return _inference(self.sample, self.settings.local)


class FusedBiasAware(OneBandwidth):
    """The same results, from one compiled call."""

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


class OwnBandwidths(Procedure[BiasAwareSettings]):
    """A bandwidth for each side, and for each of y and t (NR appendix B)."""

    def fit(self, combination: Combination) -> LinearFit:
        parts, biases = [], []
        chosen = list(zip(self._tables(), self._choose(combination), strict=True))
        for table, rows in chosen:
            parts.append(Part(table.weights[list(rows)], table.residuals(rows.y)))
            biases.append(table.bias[list(rows)].tolist())
        widest = max(float(table.h[rows.y]) for table, rows in chosen)
        return LinearFit(
            tuple(parts), widest, bias_bound(biases[0], biases[1], self.settings.bounds)
        )

    def inference(self, fit: LinearFit) -> Inference:
        return _inference(self.sample, self.settings.local)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        """`bandwidths` holds y's below and above the cutoff, then t's."""
        combination = auxiliary(np.nan_to_num(self.linearise().ratio)) if fuzzy else OUTCOME
        chosen = list(zip(self._tables(), self._choose(combination), strict=True))
        for_y = [float(table.h[rows.y]) for table, rows in chosen]
        for_t = [float(table.h[rows.t]) for table, rows in chosen]
        return {"bandwidths": (*for_y, *for_t)}

    def _tables(self) -> list[Tabulated]:
        return self.sample.shared(tabulate, self.settings.local, self.settings.freedom.given)

    def _choose(self, combination: Combination) -> list[Choice]:
        local, bounds, freedom = self.settings
        return choose(self._tables(), combination, bounds, freedom, local)


def _inference(sample: Sample, local: LocalSettings) -> Inference:
    variance = sample.shared(whole_side_variance, local.neighbours)
    return Inference(variance, allowing_for_bias(local.alpha))
