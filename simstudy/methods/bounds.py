"""Bounds on a derivative: numbers, rules of thumb, or the design's true ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal, get_args

import numpy as np

from simstudy.engine.contracts import Context
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.fused.procedures import FusedBiasAware, FusedSkew
from simstudy.inference.fused.teams import GIVEN, TeamBounds
from simstudy.inference.linear_fit import Bounds, LinearFit, less_covariates
from simstudy.inference.procedure import Procedure
from simstudy.inference.sample import Sample
from simstudy.inference.sets.intervals import Interval, auxiliary
from simstudy.inference.sets.shocks import AllowingForShocks
from simstudy.inference.sets.skew import AllowingForSkew
from simstudy.inference.smoothness.nested import nested_bound
from simstudy.inference.smoothness.rules_of_thumb import POLYNOMIAL_RULES, rule_of_thumb
from simstudy.inference.variance.shape import shapes
from simstudy.inference.variance.shocks import Evidence, ShockModel, Shocks, evidence_of_shocks
from simstudy.inference.variance.skew_index import Skew, index_of
from simstudy.methods.base import Capabilities
from simstudy.methods.forms import JumpMethod, Procedures

# A pair holds the bounds below and above the cutoff (NR appendix B).
Pair = tuple[float, float]
Bound = float | Pair | Literal["rot1", "rot2", "rot2_printed", "nested", "design"]
RULES = (*POLYNOMIAL_RULES, "nested")


@dataclass(frozen=True)
class BoundedMethod(JumpMethod):
    """A method that is valid under bounds on a derivative of E[y | x] and E[t | x]."""

    b_y: Bound = "rot1"
    b_t: Bound = "rot1"
    bound_factor: float = 1.0  # multiplies both

    @property
    def capabilities(self) -> Capabilities:
        from_design = tuple(name for name in ("b_y", "b_t") if getattr(self, name) == "design")
        return Capabilities(self.fuzzy, bounded_derivative=2, true_bounds=from_design)

    def validate(self) -> None:
        for name in ("b_y", "b_t", "bound_factor"):
            value = getattr(self, name)
            valid = isinstance(value, str) or all(0 <= number < inf for number in pair(value))
            require(valid, name, value, "finite and 0 or more")

    def idle_settings(self) -> dict[str, str]:
        return {} if self.fuzzy else {"b_t": "it is for sharp designs"}

    def given_bounds(self, context: Context) -> tuple[str | Pair, str | Pair]:
        """For y and for t: a rule's name, or the bounds below and above the cutoff."""
        on_y = _given("b_y", self.b_y, context)
        return on_y, _given("b_t", self.b_t, context) if self.fuzzy else (0.0, 0.0)

    def bounds(self, context: Context) -> Callable[[Sample], Bounds]:
        factor, derivative = self.bound_factor, self.capabilities.bounded_derivative
        on_y, on_t = self.given_bounds(context)

        def by_rule(sample: Sample) -> Bounds:
            smooth = self.less_covariates(sample, context)
            return smooth.shared(_resolve, on_y, on_t, factor, derivative)

        if isinstance(on_y, str) or isinstance(on_t, str):
            return by_rule
        fixed = _scale(on_y, on_t, factor)
        return lambda sample: fixed

    def less_covariates(self, sample: Sample, context: Context) -> Sample:
        return sample if sample.covariates is None else self.adjusted(sample, context)

    def adjusted(self, sample: Sample, context: Context) -> Sample:
        """y and t less the covariates' part. It is their derivatives that the bounds are on."""
        raise NotImplementedError

    def details(self, sample: Sample, context: Context, interval: Interval) -> dict[str, Any]:
        bounds = self.bounds(context)(sample)
        used = {"b_y": (self.b_y, bounds.y_below, bounds.y_above)}
        if self.fuzzy:
            used["b_t"] = self.b_t, bounds.t_below, bounds.t_above
        details: dict[str, Any] = {}
        for name, (setting, below, above) in used.items():
            details[name] = below if below == above else (below, above)
            if setting in RULES:
                details[f"{name}_rule"] = setting
        return details


@dataclass(frozen=True)
class LocalBoundedMethod(BoundedMethod):
    """One whose estimate is a local polynomial's, and which can so allow for skew and shocks."""

    skew: bool | None = field(default=None, kw_only=True)  # see `inference.sets.skew`
    shocks: Shocks | None = field(default=None, kw_only=True)  # see `inference.variance.shocks`

    @property
    def weights_y_and_t_alike(self) -> bool:
        """Both allowances need that."""
        return True

    @property
    def has_shocks(self) -> bool:
        return self.shocks not in (None, "none")

    def usual_procedures(self, context: Context) -> Procedures:
        raise NotImplementedError

    def procedures(self, context: Context) -> Procedures:
        usual = self.usual_procedures(context)

        def widened(sample: Sample) -> Procedure[Any]:
            procedure = usual(sample)
            if self.has_shocks:
                model = self.less_covariates(sample, context).shared(ShockModel, self.shocks)
                procedure = AllowingForShocks.of(procedure, model)
            if self.skew:
                kind = FusedSkew if isinstance(procedure, FusedBiasAware) else AllowingForSkew
                procedure = kind.of(procedure, None)
            return procedure

        return widened if self.skew or self.has_shocks else usual

    def _fit_and_effect(self, sample: Sample, context: Context) -> tuple[LinearFit, float]:
        """The reported fit, and the c at which y - c·t is its noise."""
        fit = self.usual_procedures(context)(sample).reported_fit(self.fuzzy)
        return fit, fit.jumps.y / fit.first_stage if self.fuzzy and fit.first_stage else 0.0

    def shocks_in(self, sample: Sample, context: Context) -> Evidence:
        """In y - c·t at the estimate; or in y, since a weak first stage can make that all t."""
        smooth, effects = self.less_covariates(sample, context), [0.0]
        if self.fuzzy:
            effects.append(self._fit_and_effect(sample, context)[1])
        found = (smooth.shared(evidence_of_shocks, auxiliary(c)) for c in effects)
        return max(found, key=lambda one: (get_args(Shocks).index(one.shocks), one.z))

    def skew_in(self, sample: Sample, context: Context) -> Skew:
        """Of the noise under its reported fit, or of the clusters' means if that is greater."""
        fit, effect = self._fit_and_effect(sample, context)
        skew = Skew.of(less_covariates(sample, fit), sample.y, fit.row_weights(sample), effect)
        if sample.clusters is None:
            return skew
        of_clusters = [side.leans[-1] for side in shapes(fit, auxiliary(effect), sample)]
        return skew._replace(size=max(skew.size, index_of(of_clusters)))

    def needs_rows(self) -> str | None:
        return "skew=true" if self.skew else None


def team_bounds(methods: Sequence[BoundedMethod], context: Context) -> TeamBounds:
    scales = np.array([[method.bound_factor] * 4 for method in methods])
    places = np.full(scales.shape, GIVEN)
    for row, method in enumerate(methods):
        for variable, bound in enumerate(method.given_bounds(context)):
            own = row, slice(2 * variable, 2 * variable + 2)
            if isinstance(bound, str):
                places[own] = 2 * POLYNOMIAL_RULES.index(bound) + variable
            else:
                scales[own] *= bound
    return TeamBounds(scales, places)


def pair(value: float | Pair) -> Pair:
    return value if isinstance(value, tuple) else (float(value), float(value))


def _given(name: str, bound: Bound, context: Context) -> str | Pair:
    if bound != "design":
        return bound if isinstance(bound, str) else pair(bound)
    if context.design is None:
        raise InputError(f"Only a simulated design knows its true {name}. Give a number or a rule.")
    return pair(context.design.declared(name))


def _resolve(
    sample: Sample, y: str | Pair, t: str | Pair, factor: float, derivative: int
) -> Bounds:
    on_y, on_t = (
        pair(_by_rule(sample, bound, variable, derivative)) if isinstance(bound, str) else bound
        for variable, bound in enumerate((y, t))
    )
    return _scale(on_y, on_t, factor)


def _by_rule(sample: Sample, rule: str, variable: int, derivative: int) -> float:
    if rule == "nested":
        return nested_bound(sample, variable, derivative)
    return rule_of_thumb(sample, rule, derivative)[variable]


def _scale(y: Pair, t: Pair, factor: float) -> Bounds:
    (y_below, y_above), (t_below, t_above) = y, t
    return Bounds(factor * y_below, factor * y_above, factor * t_below, factor * t_above)
