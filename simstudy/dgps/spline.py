"""A design whose regression functions are quadratic splines of your choosing."""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import (
    RDDesign,
    fuzzy_sample,
    require_bound,
    require_size,
    treatment_threshold,
)
from simstudy.dgps.compiled_steps import quadratic_spline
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

    def __call__(self, x: Array) -> Array:
        """The function at x, which is in rising order."""
        cutoff = np.searchsorted(x, 0)
        return np.concatenate([self.left(-x[:cutoff][::-1])[::-1], self.right(x[cutoff:])])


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


@dataclass(frozen=True)
class Spline(RDDesign):
    """y = outcome(x) + noise·e1, and t = 1{treatment(x) >= Φ(e2)}; sharp with no treatment."""

    outcome: Curve
    support: Support
    treatment: Curve | None = None
    n: int = 1000
    noise: float = 0.5
    correlation: float = 0.5

    def validate(self) -> None:
        require_size(self.n)
        require_bound("noise", self.noise)
        require(-1 <= self.correlation <= 1, "correlation", self.correlation, "between -1 and 1")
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
        return self.outcome.bound

    @property
    def b_t(self) -> float:
        return 0.0 if self.treatment is None else self.treatment.bound

    def _at(self, x: Array) -> tuple[Array, Array, Array]:
        chance = np.where(x >= 0, 1.0, 0.0) if self.treatment is None else self.treatment(x)
        return x, self.outcome(x), chance

    @cached_property
    def _at_points(self) -> tuple[Array, Array, Array]:
        x, mean_y, chance = self._at(self.support.distribution[0])
        return x, mean_y, treatment_threshold(chance)

    def draw(self, rng: Generator) -> Sample:
        points, probabilities = self.support.distribution
        counts = rng.multinomial(self.n, probabilities)  # rows come sorted, which is quicker
        if discrete := self.support.width == 0:
            x, mean_y, limit = (np.repeat(values, counts) for values in self._at_points)
        else:
            x = np.repeat(points, counts)
            x -= np.copysign(self.support.width * rng.random(self.n), x)
            x.sort()
            x, mean_y, limit = self._at(x)
        sample = fuzzy_sample(rng, x, mean_y, limit, discrete, self.noise, self.correlation)
        return Sample(sample.y, x) if self.treatment is None else sample
