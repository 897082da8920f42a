"""Procedures that are valid under bounds on a derivative of E[y | x] and E[t | x]."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.estimators.minimax import minimax
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, either
from simstudy.inference.numerics.kernels import LocalPolynomial
from simstudy.inference.procedures.base import Procedure
from simstudy.inference.procedures.plug_in import Pair
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import T, Y
from simstudy.inference.sets.intervals import Interval, allowing_for_bias
from simstudy.inference.smoothness.nested import nested_bounds
from simstudy.inference.smoothness.rules_of_thumb import rule_of_thumb
from simstudy.inference.smoothness.worst_case import bias_bound
from simstudy.inference.variance.neighbours import PROJECTION, NeighbourVariance
from simstudy.inference.variance.shocks import Evidence, Shocks, clearest_evidence, shock_model
from simstudy.inference.variance.skew import Shape, Skew, widened


class BoundRule(NamedTuple):
    """For y and for t, a rule's name or the bounds on the two sides."""

    on_y: str | Pair
    on_t: str | Pair
    factor: float
    derivative: int

    def of(self, smooth: Block) -> Array:
        """The bounds, by outcome, sample and side. The block has no covariates."""
        bounds = np.empty((2, len(smooth), 2))
        for variable, rule in ((Y, self.on_y), (T, self.on_t)):
            if rule == "nested":
                bounds[variable] = nested_bounds(smooth, self.derivative)[variable, :, None]
            elif isinstance(rule, str):
                bounds[variable] = rule_of_thumb(smooth, rule, self.derivative)[variable, :, None]
            else:
                bounds[variable] = rule
        return self.factor * bounds


@dataclass(frozen=True, eq=False)
class BoundedProcedure(Procedure):
    rule: BoundRule

    @cached_property
    def bounds(self) -> Array:
        has_rule = isinstance(self.rule.on_y, str) or isinstance(self.rule.on_t, str)
        return self.rule.of(self.smooth if has_rule else self.block)

    @property
    def smooth(self) -> Block:
        """y and t less the covariates' part. It is their derivatives that the bounds are on."""
        return self.block

    def bias(self, target: Target, unit_bias: Array) -> Array:
        return bias_bound(target, self.bounds, unit_bias[Y].T, unit_bias[T].T)


@dataclass(frozen=True, eq=False)
class LocalProcedure(BoundedProcedure):
    """Its estimate is a local polynomial's, and so it can allow for shocks and for skew."""

    shocks: Shocks
    skew: bool

    @property
    @abstractmethod
    def local(self) -> LocalPolynomial: ...

    def less_covariates(self, block: Block) -> Block:
        """Under a preliminary γ."""
        raise NotImplementedError

    @property
    def smooth(self) -> Block:
        given = self.block.given
        return self.less_covariates(given) if "covariates" in given.extras else given

    @property
    def is_tuned(self) -> bool:
        """The allowances need each target's own fit."""
        return self.skew or self.shocks != "none"

    def interval(self, fit: LinearFit, target: Target) -> Interval:
        """With shocks it is the usual one, or that with the model's standard error if wider."""
        found = super().interval(fit, target)
        if self.shocks != "none":
            se, degrees = shock_model(self.smooth, self.shocks).standard_error(fit, target)
            same = found.centre, found.bandwidth
            modelled = allowing_for_bias(*same, se, found.bias, self.alpha, degrees)
            found = either(modelled.up > found.up, modelled, found)
        return widened(found, Shape(self.block, fit, target), self.alpha) if self.skew else found

    def details(self, fuzzy: bool) -> dict[str, Any]:
        details: dict[str, Any] = {}
        if self.shocks != "none":
            degrees = (self.ratio() if fuzzy else self.sharp()).degrees.item()
            details["shocks"] = self.shocks
            details |= {"degrees_of_freedom": degrees} if degrees < inf else {}
        return details | ({"skew": True} if self.skew else {})

    def effect(self, fuzzy: bool) -> Array:
        """The c at which y - c·t is the reported fit's noise."""
        return np.nan_to_num(self.ratio().centre) if fuzzy else np.zeros(len(self.block))

    def evidence_of_shocks(self, fuzzy: bool) -> Evidence:
        """At the estimate."""
        return clearest_evidence(self.smooth, self.effect(fuzzy) if fuzzy else None)

    def skew_of_noise(self, fuzzy: bool) -> Skew:
        """Under the reported fit; or that of the clusters' means, if it is greater."""
        fit, effect, block = self.reported_fit(fuzzy), self.effect(fuzzy), self.block
        gamma = None if fit.adjustment is None else fit.adjustment.gamma
        skew = Skew.of(block, fit.windows, fit.weights_on_y, effect, gamma)
        if "clusters" not in block.given.extras:
            return skew
        of_clusters = Shape(block, fit, Target.auxiliary(self.samples, effect)).leans[-1]
        return skew._replace(size=np.maximum(skew.size, of_clusters.index))


@dataclass(frozen=True, eq=False)
class OptimizedProcedure(BoundedProcedure):
    """Imbens and Wager (2019), with the AR and DM forms of NR appendix F."""

    def fit(self, target: Target) -> LinearFit:
        return minimax(self.block, target, self.bounds)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        return NeighbourVariance(PROJECTION)(fit), inf

    def centre(self) -> Array:
        return self.preliminary().ratio  # appendix F keeps the preliminary estimate
