"""A design whose regression functions are quadratic splines of your choosing."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from simstudy.dgps.base import (
    require_bound,
    require_size,
    treatment_threshold,
)
from simstudy.dgps.compiled_steps import quadratic_spline
from simstudy.dgps.outcomes import AnyOutcome, Limits, range_of
from simstudy.engine.settings import Settings, require
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample


@dataclass(frozen=True)
class Branch(Settings):
    """A function of |x| on one side: its level and slope at 0, and its second derivative."""

    level: float = 0.0
    slope: float = 0.0
    knots: tuple[float, ...] = ()
    curvatures: tuple[float, ...] = (0.0,)  # up to the first knot, up to the second, ..., beyond

    def validate(self) -> None:
        numbers = (self.level, self.slope, *self.knots, *self.curvatures)
        require(all(map(isfinite, numbers)), "a spline", numbers, "finite")
        require(
            bool(np.all(np.diff([0, *self.knots]) > 0)), "knots", self.knots, "positive and rising"
        )
        enough = len(self.curvatures) == len(self.knots) + 1
        require(enough, "curvatures", self.curvatures, "one more in number than the knots")

    def __call__(self, distances: Array) -> Array:
        """The function at distances in rising order."""
        knots, curvatures = np.array(self.knots, float), np.array(self.curvatures)
        return quadratic_spline(np.array(distances), self.level, self.slope, knots, curvatures)

    def integral(self, distances: Array) -> Array:
        """From 0 to each distance."""
        straight = distances * (self.level + distances * self.slope / 2)
        return np.asarray(straight + self._bends_integrated(distances))

    @cached_property
    def _bends_integrated(self) -> Any:
        from scipy.interpolate import PPoly  # slow to import, and only kinks need it

        ends = [0.0, *self.knots, 2 * max(self.knots, default=1.0)]  # the last piece runs on
        return PPoly(np.array([self.curvatures]), ends).antiderivative(3)


@dataclass(frozen=True)
class Curve(Settings):
    left: Branch
    right: Branch

    @property
    def jump(self) -> float:
        return self.right.level - self.left.level

    @property
    def bound(self) -> float:
        return max(map(abs, self.left.curvatures + self.right.curvatures))

    def with_jump(self, jump: float) -> "Curve":
        return replace(self, right=replace(self.right, level=self.left.level + jump))

    def __call__(self, x: Array) -> Array:
        """The function at x, which is in rising order."""
        cutoff = np.searchsorted(x, 0)
        return np.concatenate([self.left(-x[:cutoff][::-1])[::-1], self.right(x[cutoff:])])


@dataclass(frozen=True)
class KinkedCurve(Settings):
    """A function given by its slope, so `jump` is a kink and `bound` is on the third derivative."""

    slope: Curve
    levels: tuple[float, float] = (0.0, 0.0)  # just below the cutoff, and at it

    @property
    def jump(self) -> float:
        return self.slope.jump

    @property
    def bound(self) -> float:
        return self.slope.bound

    def with_jump(self, jump: float) -> "KinkedCurve":
        return replace(self, slope=self.slope.with_jump(jump))

    def __call__(self, x: Array) -> Array:
        """The function at x, which is in rising order."""
        cutoff, (below, above) = np.searchsorted(x, 0), self.levels
        left, right = self.slope.left.integral(-x[:cutoff]), self.slope.right.integral(x[cutoff:])
        return np.concatenate([below - left, above + right])


@dataclass(frozen=True)
class StatedBounds(Settings):
    """Those of a class of functions, which the curves need not reach."""

    b_y: float = 0.0
    b_t: float = 0.0

    def validate(self) -> None:
        require_bound("b_y", self.b_y)
        require_bound("b_t", self.b_t)


def true_bound(name: str, curve: Curve | KinkedCurve | None, stated: StatedBounds | None) -> float:
    """What the setting `design` tells a method. It holds even if the curve is edited."""
    return max(0.0 if curve is None else curve.bound, getattr(stated, name, 0.0))


@dataclass(frozen=True)
class Support(Settings):
    """x is one of `points`, moved towards the cutoff by up to `width`, uniformly."""

    points: tuple[float, ...] = (-1.0, 1.0)
    weights: tuple[float, ...] | None = None
    width: float = 0.0

    def validate(self) -> None:
        points, weights = np.array(self.points), np.array(self.weights or [1] * len(self.points))
        both_sides = np.isfinite(points).all() and np.any(points < 0) and np.any(points >= 0)
        require(bool(both_sides), "points", self.points[:9], "finite, and on both sides of 0")
        usable = weights.size == points.size and np.all(weights >= 0) and 0 < weights.sum() < np.inf
        require(bool(usable), "weights", weights[:9].tolist(), "one for each point, and 0 or more")
        require(
            0 <= self.width <= abs(points).min(), "width", self.width, "from 0 to the least |point|"
        )

    @cached_property
    def distribution(self) -> tuple[Array, Array]:
        """The distinct points in rising order, and their probabilities."""
        points, index = np.unique(self.points, return_inverse=True)
        mass = np.bincount(index, self.weights)
        return points, mass / mass.sum()

    def counts(self, rng: Generator, n: int) -> Any:
        """How many of n units fall on each distinct point."""
        return rng.multinomial(n, self.distribution[1])

    def draw(self, rng: Generator, n: int) -> Array:
        """In rising order."""
        x: Array = np.repeat(self.distribution[0], self.counts(rng, n))
        if self.width > 0:
            x -= np.copysign(self.width * rng.random(n), x)
            x.sort()
        return x


@dataclass(frozen=True)
class Spline(AnyOutcome):
    """y = outcome(x) + noise·e1, and t = 1{treatment(x) >= Φ(e2)}; sharp with no treatment."""

    outcome: Curve
    support: Support
    treatment: Curve | None = None
    n: int = 1000
    noise: float = 0.5
    correlation: float = 0.5
    bounds: StatedBounds | None = None
    y_on_t: float | None = None  # adds this times t - treatment(x) to y, which leaves its mean

    def validate(self) -> None:
        require_size(self.n)
        require_bound("noise", self.noise)
        require(-1 <= self.correlation <= 1, "correlation", self.correlation, "between -1 and 1")
        require(isfinite(self.y_on_t or 0), "y_on_t", self.y_on_t, "finite")
        self._validate_treatment()
        rule = "left out unless y_kind is normal"
        require(self.is_normal or not self.y_on_t, "y_on_t", self.y_on_t, rule)
        self.validate_outcome()

    def mean_range(self) -> Limits:
        points, width = self.support.distribution[0], self.support.width
        inwards = np.linspace(0, width * (1 - 1e-12), 1 + 2000 // points.size if width else 1)
        x = points[:, None] - np.copysign(inwards, points[:, None])
        return range_of(self.outcome(np.sort(x.ravel())))

    def _validate_treatment(self) -> None:
        if self.treatment is not None:
            levels = self.treatment.left.level, self.treatment.right.level
            jumps = levels[0] != levels[1] and all(0 <= level <= 1 for level in levels)
            require(jumps, "the treatment's levels", levels, "two different probabilities")

    @property
    def kind(self) -> str:
        return "sharp" if self.treatment is None else "fuzzy"

    @property
    def truth(self) -> float:
        return self.outcome.jump / (1.0 if self.treatment is None else self.treatment.jump)

    @property
    def b_y(self) -> float:
        return true_bound("b_y", self.outcome, self.bounds)

    @property
    def b_t(self) -> float:
        return true_bound("b_t", self.treatment, self.bounds)

    def _at(self, x: Array) -> tuple[Array, Array, Array]:
        chance = np.where(x >= 0, 1.0, 0.0) if self.treatment is None else self.treatment(x)
        return x, self.outcome(x), chance

    @cached_property
    def _at_points(self) -> tuple[Array, Array, Array]:
        x, mean_y, chance = self._at(self.support.distribution[0])
        return x, mean_y, treatment_threshold(chance)

    def draw(self, rng: Generator) -> Sample:
        if discrete := self.support.width == 0:
            counts = self.support.counts(rng, self.n)
            x, mean_y, limit = (np.repeat(values, counts) for values in self._at_points)
        else:
            x, mean_y, limit = self._at(self.support.draw(rng, self.n))
        sample = self.fuzzy_sample(rng, (x, mean_y, limit), discrete, self.noise, self.correlation)
        if self.treatment is None:
            return Sample(sample.y, x)
        if not self.y_on_t or sample.t is None:
            return sample
        chance = ndtr(limit) if discrete else limit.clip(0, 1)
        return Sample(sample.y + self.y_on_t * (sample.t - chance), x, sample.t)


@dataclass(frozen=True)
class KinkedSpline(Spline):
    """A kink: y = outcome(x) + noise·e1 and, if it is fuzzy, t = treatment(x) + t_noise·e2."""

    deriv = 1

    outcome: KinkedCurve  # type: ignore[assignment]
    treatment: KinkedCurve | None = None  # type: ignore[assignment]
    t_noise: float = 0.25

    def _validate_treatment(self) -> None:
        require_bound("t_noise", self.t_noise)
        if self.treatment is not None:
            require(self.treatment.jump != 0, "the kink in the treatment", 0, "other than 0")

    def draw(self, rng: Generator) -> Sample:
        x = self.support.draw(rng, self.n)
        other, e2 = rng.standard_normal((2, self.n))
        e1 = self.correlation * e2 + (1 - self.correlation**2) ** 0.5 * other
        t = None if self.treatment is None else self.treatment(x) + self.t_noise * e2
        through_t = 0.0 if t is None else (self.y_on_t or 0.0) * self.t_noise * e2
        return Sample(self.y_from(self.outcome(x), e1, self.noise) + through_t, x, t)
