"""Bias-aware inference by local polynomials (NR sections 4 and 6, and appendices B and D).

The half-length is cv(b/s)·s. The bound b on the bias comes from `smoothness.worst_case`, the
standard error s from `variance.projection`, and the bandwidth from `bandwidths.exhaustive`.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.by_side import Choice, Freedom, Tabulated, choose, tabulate
from simstudy.inference.bandwidths.exhaustive import shortest_bandwidth
from simstudy.inference.bandwidths.risk import LocalSettings
from simstudy.inference.estimators.local import local_polynomial
from simstudy.inference.linear_fit import OUTCOME, Bounds, Combination, LinearFit, Part
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample import Sample
from simstudy.inference.sample.points import support_points
from simstudy.inference.sets.intervals import Inference, auxiliary
from simstudy.inference.smoothness.worst_case import bias_bound
from simstudy.inference.variance.neighbours import variance_from, whole_side_variance
from simstudy.inference.variance.projection import point_products


class BiasAwareSettings(NamedTuple):
    local: LocalSettings
    bounds: Bounds
    freedom: Freedom = Freedom()


class OneBandwidth(Procedure[BiasAwareSettings]):
    """One bandwidth for both sides and both outcomes: the given one, or that of least length."""

    def search(self, combination: Combination) -> float:
        local, bounds, _ = self.settings
        return shortest_bandwidth(self.sample, local, combination, bounds)

    def fit(self, combination: Combination) -> LinearFit:
        local, bounds, _ = self.settings
        h = self.search(combination) if local.h is None else local.h
        return local_polynomial(self.sample.shared(support_points), h, local.polynomial, bounds)

    def inference(self, fit: LinearFit) -> Inference:
        local = self.settings.local
        products = self.sample.shared(point_products, local.neighbours)
        return Inference(variance_from(products), local.alpha)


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
        return by_compiled_neighbours(self.sample, self.settings.local)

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


def by_compiled_neighbours(sample: Sample, local: LocalSettings) -> Inference:
    variance = sample.shared(whole_side_variance, local.neighbours)
    return Inference(variance, local.alpha)
