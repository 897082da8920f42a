"""Optimized RD (Imbens and Wager 2019), with the AR and DM forms of NR appendix F."""

from typing import NamedTuple

from simstudy.inference.estimators.minimax import minimax
from simstudy.inference.linear_fit import Bounds, Combination, LinearFit
from simstudy.inference.procedure import Linearisation, Procedure
from simstudy.inference.sample import Sample
from simstudy.inference.sets.intervals import Inference
from simstudy.inference.variance.neighbours import PROJECTION, whole_side_variance


class OptimizedSettings(NamedTuple):
    alpha: float
    bounds: Bounds


class OptimizedProcedure(Procedure[OptimizedSettings]):
    def fit(self, combination: Combination) -> LinearFit:
        return minimax(self.sample, combination, self.settings.bounds)

    def inference(self, fit: LinearFit) -> Inference:
        variance = self.sample.shared(whole_side_variance, PROJECTION)
        return Inference(variance, self.settings.alpha)

    def linearise(self) -> Linearisation:
        return self.sample.shared(_linearisation, self.settings)

    def centre(self, point: Linearisation) -> float:
        return point.ratio  # appendix F keeps the preliminary estimate


def _linearisation(sample: Sample, settings: OptimizedSettings) -> Linearisation:
    """It takes three solves, so the methods on one sample share it."""
    return Procedure.linearise(OptimizedProcedure(sample, settings))
