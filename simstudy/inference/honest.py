"""Armstrong and Kolesár's honest interval, as their package RDHonest computes it."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

from simstudy.inference.estimators.joint import joint_polynomial
from simstudy.inference.linear_fit import Bounds, Combination, LinearFit, Variance
from simstudy.inference.numerics.windows import LocalPolynomial
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample.checked import extras_of
from simstudy.inference.sample.points import Points
from simstudy.inference.sets.intervals import Inference
from simstudy.inference.smoothness.worst_case import bias_bound, polynomial_bias
from simstudy.inference.variance.clusters import cr0
from simstudy.inference.variance.hc import hc0
from simstudy.inference.variance.window_neighbours import WindowNeighbours

Vce = Literal["nn", "hc0", "cr0"]
_VARIANCES: dict[Vce, Variance] = {"nn": WindowNeighbours(weighted=True), "hc0": hc0, "cr0": cr0}


class HonestSettings(NamedTuple):
    alpha: float
    kernel: int
    h: float
    bounds: Bounds
    vce: Vce


class HonestProcedure(Procedure[HonestSettings]):
    """A local line at one bandwidth, whatever the combination of y and t."""

    def fit(self, combination: Combination) -> LinearFit:
        _, kernel, h, bounds, _ = self.settings
        return self.estimate(_honest_fit, h, LocalPolynomial(1, 0, kernel), bounds)

    def inference(self, fit: LinearFit) -> Inference:
        return Inference(_VARIANCES[self.settings.vce], self.settings.alpha)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        return {"vce": self.settings.vce} if extras_of(self.sample) else {}


def _honest_fit(points: Points, h: float, polynomial: LocalPolynomial, bounds: Bounds) -> LinearFit:
    """RDHonest bounds the bias of the joint weights, which depend on the covariates."""
    fit = joint_polynomial(points, h, polynomial, bounds)
    (part,) = fit.parts
    left, right = part.points.sides()
    below = polynomial_bias(left, part.weights[:, : len(left)], polynomial.order)
    above = polynomial_bias(right, part.weights[:, len(left) :], polynomial.order)
    return replace(fit, bias=bias_bound(below, above, bounds))
