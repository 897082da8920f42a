"""A procedure joins an estimator, its bandwidth and a variance, on one block."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, Indices, over_sides
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial
from simstudy.inference.refusal import UNDEFINED, refuse
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import T, Y, once
from simstudy.inference.sets.intervals import Interval, allowing_for_bias, delta_method, p_value
from simstudy.inference.sets.inversion import Sets, invert, starting_values

Found = TypeVar("Found")
NO_FIRST_STAGE = (
    "The delta method is undefined: t does not jump at all in this sample, so it would divide by "
    "zero. AR methods have no such limit."
)
_MOST_ENTRIES = 1 << 21  # of the windows that are fitted at once, which keeps memory flat


class Estimates(NamedTuple):
    """What an interval needs of a fit, for any combination of y and t. Targets come last."""

    jumps: Array
    covariance: Array
    degrees: Array
    bandwidth: Array
    unit_bias: Array | None  # by outcome, side and target


class Preliminary(NamedTuple):
    """Where the delta method expands the ratio of the jumps."""

    ratio: Array  # NaN if t does not jump
    first_stage: Array


def shared(compute: Callable[[Any], Found]) -> Callable[[Any], Found]:
    """Procedures with equal settings find it once a block, as a method's AR and DM forms do."""

    @wraps(compute)
    def remembering(procedure: "Procedure") -> Any:
        block, *settings = (getattr(procedure, field.name) for field in fields(procedure))
        if (key := (compute, type(procedure), *settings)) not in block.derived:
            block.derived[key] = compute(procedure)
        return block.derived[key]

    return remembering


@dataclass(frozen=True, eq=False)
class Procedure(ABC):
    """A subclass gives `fit` and `variance`. The sharp, AR and DM forms follow from those."""

    block: Block
    alpha: float

    @abstractmethod
    def fit(self, target: Target) -> LinearFit:
        """The fits that are tuned to these jumps."""

    @abstractmethod
    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        """As a `Variance` gives it, and the degrees of freedom of the critical value."""

    @property
    def is_tuned(self) -> bool:
        """False if one fit serves every target in a sample."""
        return True

    @property
    def local(self) -> LocalPolynomial | None:
        return None

    def bias(self, target: Target, unit_bias: Any) -> Array | None:
        """The bound on it; None if the procedure has none."""
        return None

    def p_value(self, interval: Interval) -> Any:
        return p_value(interval)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        """What `Result.details` shows of the first sample's reported fit."""
        return {}

    @property
    def samples(self) -> Indices:
        return self.block.support.sample

    def interval(self, fit: LinearFit, target: Target) -> Interval:
        """That for the jump in on_y·y + on_t·t (NR section 4)."""
        return self._interval(self._estimates(fit), target)

    def _estimates(self, fit: LinearFit) -> Estimates:
        covariance, degrees = self.variance(fit)
        unit_bias = None
        if fit.unit_bias is not None:
            unit_bias = np.array([fit.unit_bias, (fit.of_t or fit).unit_bias]).swapaxes(1, 2)
        degrees = np.full(fit.bandwidth.shape, degrees)
        return Estimates(fit.jumps, over_sides(covariance), degrees, fit.bandwidth, unit_bias)

    def _interval(self, found: Estimates, target: Target) -> Interval:
        se = np.sqrt(np.maximum(target.variance(found.covariance), 0.0))
        centre, bias = target.of(found.jumps), self.bias(target, found.unit_bias)
        return allowing_for_bias(centre, found.bandwidth, se, bias, self.alpha, found.degrees)

    @cached_property
    def _untuned(self) -> Estimates:
        return self._estimates(self.sharp_fit)

    @cached_property
    def sharp_fit(self) -> LinearFit:
        return self.fit(Target.auxiliary(self.samples))

    def test(self, sample: Indices, c: Any) -> Interval:
        """The interval for the jump in y - c·t. At c = 0 it is the sharp interval."""
        target = Target.auxiliary(sample, c)
        if not self.is_tuned:
            own = (None if one is None else one[..., sample] for one in self._untuned)
            return self._interval(Estimates(*own), target)  # type: ignore[arg-type]
        points = self.block.points
        each = (1 + len(points.names)) * points.total // len(self.block)
        if (most := max(_MOST_ENTRIES // max(each, 100), 1)) >= target.sample.size:
            return self._test(target)
        batches = (slice(at, at + most) for at in range(0, target.sample.size, most))
        by_field = zip(*(self._test(target.at(batch)) for batch in batches), strict=True)
        return Interval(*(np.concatenate(one) if np.ndim(one[0]) else one[0] for one in by_field))

    def _test(self, target: Target) -> Interval:
        return self.interval(self.fit(target), target)

    def defined_test(self, sample: Indices, c: Any) -> Interval:
        found = self.test(sample, c)
        refuse(np.isnan(found.centre + found.down + found.up), UNDEFINED, sample)
        return found

    @shared
    def sharp(self) -> Interval:
        return self.interval(self.sharp_fit, Target.auxiliary(self.samples))

    def first_stage(self, fit: LinearFit) -> Array:
        """The jump in t, or zero where it is only the rounding of a sum that cancels.

        That happens where t is constant near the cutoff, or the two sides' shares tie. A fit loses
        up to half of its digits, and a t far from zero may still jump by little of its level.
        """
        sample, jump = fit.windows.sample, fit.jumps[T]
        rounding = _rounding_in_t(self.block)[sample]
        if deriv := self.local and self.local.deriv:
            rounding = rounding / np.fmin(fit.bandwidth, self.block.widest[sample]) ** deriv
        return np.where(abs(jump) > rounding, jump, 0.0)

    @shared
    def preliminary(self) -> Preliminary:
        """The ratio of the two jumps, each estimated by its own best fit (NR appendix A.3)."""
        on_y = np.tile([1.0, 0.0], len(self.block))
        both = Target(self.samples.repeat(2), on_y, 1 - on_y)
        fit, step = (self.fit(both), 2) if self.is_tuned else (self.sharp_fit, 1)
        first_stage = self.first_stage(fit)[step - 1 :: step]
        return Preliminary(ratio_of(fit.jumps[Y, ::step], first_stage), first_stage)

    def reported_target(self, fuzzy: bool) -> Target:
        """That of the sharp interval or, for AR sets too, of the delta-method one."""
        ratio = self.preliminary().ratio if fuzzy else 0.0
        return Target.auxiliary(self.samples, np.where(np.isnan(ratio), 0.0, ratio))

    @cached_property
    def ratio_fit(self) -> LinearFit:
        return self.fit(self.reported_target(fuzzy=True)) if self.is_tuned else self.sharp_fit

    def reported_fit(self, fuzzy: bool) -> LinearFit:
        return self.ratio_fit if fuzzy else self.sharp_fit

    def degrees(self, fuzzy: bool) -> float:
        """Those that the variance itself gives the first sample's reported fit."""
        return inf

    def centre(self) -> Array:
        """Of the delta-method interval."""
        return ratio_of(self.ratio_fit.jumps[Y], self.first_stage(self.ratio_fit))

    @shared
    def at_ratio(self) -> Interval:
        """The test of the preliminary ratio."""
        return self.interval(self.ratio_fit, self.reported_target(fuzzy=True))

    @shared
    def ratio(self) -> Interval:
        """The delta-method interval."""
        return delta_method(self.at_ratio(), self.preliminary().first_stage, self.centre())

    def anderson_rubin_sets(self) -> Sets:
        estimate, natural = self.ratio(), _natural_scale(self.block)
        is_usable = (estimate.half_length > 0) & (abs(estimate.centre) + estimate.half_length < inf)
        centres = np.array([0 * natural, np.where(is_usable, estimate.centre, 0.0)])
        scales = np.array([natural, np.where(is_usable, estimate.half_length, natural / 2)])
        leaps = self.local is not None and self.local.kernel == UNIFORM
        return invert(self.defined_test, starting_values(centres.T, scales.T), leaps)


def ratio_of(y: Array, t: Array) -> Array:
    return np.where(t != 0, y / t, np.nan)


@once
def _rounding_in_t(block: Block) -> Array:
    runs, t = block.support.joined, block.support.means[T]
    lowest, highest = runs.min(t)[:, 0], runs.max(t)[:, 0]
    rounding = np.minimum(1e-8 * np.maximum(highest, -lowest), 1e-4 * (highest - lowest))
    return np.where(highest > lowest, rounding, inf)


@once
def _natural_scale(block: Block) -> Array:
    """sd(y)/sd(t), near the cutoff."""
    squares = over_sides(block.support.nearest(100).variation())
    ratio = np.sqrt(squares[Y] / squares[T])
    return np.where((ratio > 0) & (ratio < inf), ratio, 1.0)
