"""A design whose regression functions are quadratic splines of your choosing."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import repeated, require_bound, require_size
from simstudy.dgps.compiled_steps import quadratic_spline
from simstudy.dgps.outcomes import AnyOutcome, Limits, range_of
from simstudy.engine.settings import Settings, require
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.sample.block import Block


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

    @cached_property
    def pieces(self) -> Array:
        """As `quadratic_spline` takes them."""
        starts, curvatures = np.array([0.0, *self.knots]), np.array(self.curvatures, float)
        widths = np.diff(starts)
        slopes = self.slope + np.append(0, (widths * curvatures[:-1]).cumsum())
        rises = widths * (slopes[:-1] + widths * curvatures[:-1] / 2)
        return np.array(
            [starts, starts, self.level + np.append(0, rises.cumsum()), slopes, curvatures]
        )

    def __call__(self, distances: Array) -> Array:
        return quadratic_spline(np.array(distances, float), self.pieces)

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

    @cached_property
    def _pieces(self) -> Array:
        left = self.left.pieces[:, ::-1] * np.array([[-1], [-1], [1], [-1], [1]])
        left[0] = np.append(-np.inf, left[0, :-1])
        return np.ascontiguousarray(np.hstack([left, self.right.pieces]))

    def __call__(self, x: Array) -> Array:
        return quadratic_spline(np.require(x, float, ["C", "W"]).ravel(), self._pieces).reshape(
            x.shape
        )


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
        (below, above), is_below = self.levels, x < 0
        values = np.empty(x.shape)
        values[is_below] = below - self.slope.left.integral(-x[is_below])
        values[~is_below] = above + self.slope.right.integral(x[~is_below])
        return values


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

    def counts(self, rng: Generator, size: int, n: int) -> Indices:
        """How many of each sample's n units fall on each distinct point."""
        return rng.multinomial(n, self.distribution[1], size)

    def draw(self, rng: Generator, size: int, n: int) -> Array:
        """A row for each sample, in rising order."""
        x = repeated(self.distribution[0], self.counts(rng, size, n))
        if self.width > 0:
            steps = rng.uniform(0, self.width, x.shape)
            x -= np.copysign(steps, x, out=steps)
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

    def draw_block(self, rng: Generator, size: int) -> Block:
        if self.support.width == 0:
            counts, at_points = (
                self.support.counts(rng, size, self.n),
                self._at(self.support.distribution[0]),
            )
            x, mean_y, chance = (repeated(values, counts) for values in at_points)
        else:
            x, mean_y, chance = self._at(self.support.draw(rng, size, self.n))
        y, t = self.fuzzy_outcomes(rng, mean_y, chance, self.noise, self.correlation)
        if self.treatment is None:
            return Block.stacked(y, x)
        return Block.stacked(y + self.y_on_t * (t - chance.clip(0, 1)) if self.y_on_t else y, x, t)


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

    def draw_block(self, rng: Generator, size: int) -> Block:
        x = self.support.draw(rng, size, self.n)
        other, e2 = rng.standard_normal((2, *x.shape))
        e1 = self.correlation * e2 + (1 - self.correlation**2) ** 0.5 * other
        t = None if self.treatment is None else self.treatment(x) + self.t_noise * e2
        through_t = 0.0 if t is None else (self.y_on_t or 0.0) * self.t_noise * e2
        return Block.stacked(self.y_from(self.outcome(x), e1, self.noise) + through_t, x, t)
