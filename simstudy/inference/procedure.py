"""A procedure joins an estimator, its bandwidth and a variance, on one sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache, partial
from math import isfinite, isnan, nan
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.linear_fit import OUTCOME, TREATMENT, Combination, LinearFit
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample
from simstudy.inference.sample.points import points_of
from simstudy.inference.sets.intervals import (
    Inference,
    Interval,
    accepts,
    auxiliary,
    delta_method,
    jump_interval,
)
from simstudy.inference.sets.inversion import invert, starting_values

Settings = TypeVar("Settings", bound=Hashable)
Further = TypeVar("Further", bound=Hashable)

UNDEFINED = "The interval is undefined: no residual is left near the cutoff. Give a larger h."
NO_FIRST_STAGE = (
    "The delta method is undefined: t does not jump at all in this sample, so it would divide by "
    "zero. AR methods have no such limit."
)


class Linearisation(NamedTuple):
    """Where the delta method expands the ratio of the jumps, and the fit that it then uses."""

    ratio: float  # NaN if t does not jump
    first_stage: float
    fit: LinearFit


def ratio_of(y: float, t: float) -> float:
    return y / t if t != 0 else nan


class Procedure(ABC, Generic[Settings]):
    """A subclass gives `fit` and `inference`. The sharp, AR and DM forms follow from those."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings

    @abstractmethod
    def fit(self, combination: Combination) -> LinearFit:
        """The fit that is tuned to the jump in this combination of y and t."""

    @abstractmethod
    def inference(self, fit: LinearFit) -> Inference: ...

    def estimate(self, estimator: Callable[..., LinearFit], *settings: Hashable) -> LinearFit:
        """`estimator(points, *settings)`. The last few are kept, for all methods on the sample."""
        return self.sample.shared(_with_recent_fits, estimator)(*settings)

    def details(self, fuzzy: bool) -> dict[str, Any]:
        """What `Result.details` shows of the reported fit."""
        return {}

    @property
    def usual(self) -> "Procedure[Any]":
        """The one that it widens, or else itself."""
        return self

    def interval(self, fit: LinearFit, combination: Combination) -> Interval:
        return jump_interval(fit, combination, self.inference(fit))

    def test(self, c: float) -> Interval:
        """The interval for the jump in y - c·t. At c = 0 it is the sharp interval."""
        return self.interval(self.fit(auxiliary(c)), auxiliary(c))

    def tuned_first_stage(self) -> float:
        """The jump in t, by the fit that is tuned to it."""
        return self.fit(TREATMENT).first_stage

    def linearise(self) -> Linearisation:
        """At the ratio of the two jumps, each estimated by its own best fit (NR appendix A.3)."""
        first_stage = self.tuned_first_stage()
        ratio = ratio_of(self.fit(OUTCOME).jumps.y, first_stage)
        return Linearisation(ratio, first_stage, self.fit(auxiliary(0 if isnan(ratio) else ratio)))

    def centre(self, point: Linearisation) -> float:
        """Of the delta-method interval."""
        return ratio_of(point.fit.jumps.y, point.fit.first_stage)

    def ratio(self) -> Interval:
        """The delta-method interval."""
        point = self.linearise()
        if not isfinite(point.ratio):
            return Interval(nan, nan, nan, point.fit.bandwidth, nan, nan)
        test = self.interval(point.fit, auxiliary(point.ratio))
        return delta_method(test, point.first_stage, self.centre(point))

    def shared_ratio(self) -> Interval:
        """The same, computed once for the AR and DM forms of a method."""
        return self.sample.shared(_ratio, type(self), self.settings)

    def reported_fit(self, fuzzy: bool) -> LinearFit:
        """The fit of the sharp interval or, for AR sets too, of the delta-method one."""
        return self.linearise().fit if fuzzy else self.fit(OUTCOME)

    def accepts(self, c: float) -> bool:
        return accepts(defined(self.test(c)))

    def anderson_rubin_set(self) -> tuple[tuple[float, float], ...]:
        """Every c that the test accepts."""
        estimate = self.shared_ratio()
        landmarks = (
            (0.0, self.sample.shared(_natural_scale)),
            (estimate.centre, estimate.half_length),
        )
        ends = self.accepted_ends(starting_values(landmarks)).tolist()
        if any(map(isnan, ends)):
            raise InputError(UNDEFINED)
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    def accepted_ends(self, start: Array) -> Array:
        return invert(type(self).test, self, start)


class Widened(NamedTuple, Generic[Further]):
    """A procedure without its sample, and what else it takes to widen its intervals."""

    kind: type[Procedure[Any]]
    settings: Hashable
    further: Further


class Widening(Procedure[Widened[Further]]):
    """Another procedure's fits. A subclass gives them wider intervals."""

    @classmethod
    def of(cls, usual: Procedure[Any], further: Further) -> Self:
        return cls(usual.sample, Widened(type(usual), usual.settings, further))

    @cached_property
    def usual(self) -> Procedure[Any]:
        return self.settings.kind(self.sample, self.settings.settings)

    def fit(self, combination: Combination) -> LinearFit:
        return self.usual.fit(combination)

    def inference(self, fit: LinearFit) -> Inference:
        return self.usual.inference(fit)


def _natural_scale(sample: Sample) -> float:
    assert sample.t is not None
    return float(np.std(sample.y) / (np.std(sample.t) or 1.0)) or 1.0


def _with_recent_fits(
    sample: Sample, estimator: Callable[..., LinearFit]
) -> Callable[..., LinearFit]:
    # A whole AR set makes hundreds of fits, which would not all fit in memory.
    return lru_cache(maxsize=4)(partial(estimator, points_of(sample)))


def _ratio(sample: Sample, kind: type[Procedure[Settings]], settings: Settings) -> Interval:
    return kind(sample, settings).ratio()


def defined(test: Interval) -> Interval:
    if isnan(test.centre + test.half_length):
        raise InputError(UNDEFINED)
    return test
