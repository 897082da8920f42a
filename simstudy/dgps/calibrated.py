"""Designs with a data set's own x and noise, and regression functions that are known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import inf, isfinite, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from simstudy.dgps.base import FileDesign, require_size
from simstudy.dgps.outcomes import Limits
from simstudy.dgps.spline import Curve, KinkedCurve, StatedBounds, true_bound
from simstudy.engine.settings import Settings, build, require
from simstudy.errors import InputError, unknown
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample
from simstudy.inference.sample.extras import EXTRAS, Extra, numbered
from simstudy.inference.sample.points import Indices

_NEAR_CLUSTERS = 20  # among which a cluster finds its mean noise


class _Noise(NamedTuple):
    """At each row of the file."""

    y: Array
    t: Array
    covariates: Array | None


class _Means(NamedTuple):
    """At each row of the file."""

    y: Array
    t: Array | None = None
    y_on_t: Array | None = None


class Rows(NamedTuple):
    """The arrays of a design's file, in the order of x."""

    x: Array
    pool: Indices  # rows near in x that share their noise
    y_noise: Array  # less the part that moves with t
    t_noise: Array
    y_on_t: Array  # how much y moves with t, at a given x
    covariates: Array | None = None  # a row for each, less their mean at x
    clusters: Indices | None = None  # numbered from 0, in the order of their mean x
    weights: Array | None = None
    # With clusters, the noise and the covariates above are less each cluster's means, which are:
    effects: Array | None = None  # rows for y, t and each covariate, in units of the next
    effect_scales: Array | None = None  # how much a cluster's mean varies, given its size
    t_between: Array | None = None  # the share of a binary t's latent variance between clusters
    # Where y has limits, or is clustered and skewed, a unit finds its donor by a uniform rank.
    by_noise: Indices | None = None  # each pool's rows, in rising order of their noise
    y_between: Array | None = None  # as `t_between`, for that rank
    y_values: Array | None = None  # a binary y's two
    y_ranks: Array | None = None  # the shares of its pool's weight before each row, and up to it
    y_ratios: Array | None = None  # a non-negative y over its mean; they average 1 in each pool
    is_count: Array | None = None
    t_ranks: Array | None = None  # as `y_ranks`, where a binary t goes with the donor's ratio

    @property
    def noise(self) -> _Noise:
        return _Noise(self.y_noise, self.t_noise, self.covariates)

    @property
    def y_limits(self) -> Limits | None:
        if self.y_values is not None:
            return float(self.y_values[0]), float(self.y_values[1])
        return None if self.y_ratios is None else (0.0, inf)


@dataclass(frozen=True)
class Functions(Settings):
    outcome: Curve
    treatment: Curve | None = None
    bounds: StatedBounds | None = None


@dataclass(frozen=True)
class KinkedFunctions(Functions):
    outcome: KinkedCurve  # type: ignore[assignment]
    treatment: KinkedCurve | None = None  # type: ignore[assignment]


@lru_cache(maxsize=2)
def _rows(file: Any, content: str) -> tuple[Rows, Indices, Indices]:
    """The rows, then where each row's pool starts, and its size."""
    try:
        with np.load(file, allow_pickle=False) as stored:
            rows = Rows(**stored)
    except (ValueError, TypeError, OSError):
        raise InputError(
            f"{file} is not a file of rows that `calibrate` wrote. Run it again."
        ) from None
    _, starts, index, sizes = np.unique(rows.pool, True, True, True)
    return rows, starts[index], sizes[index]


@dataclass(frozen=True)
class Calibrated(FileDesign):
    """x is resampled from the file's rows, and each unit takes the noise of a row near it in x.

    That row's covariates and weight come with it. Clustered rows all stay in place: each cluster
    takes the mean noise of one near it in x, and that and the rest each take a random sign.

    y keeps its kind. A binary y is 1 where its donor ranks high enough for its chance, and a
    non-negative one is its mean times its donor's ratio, rounded at random if it is a count. With
    clusters, these and any skewed y take their donors at ranks that are correlated in a cluster.

    A binary treatment is drawn with the chance that its function gives, and y moves with it as it
    does in the data. Any other treatment is its function plus noise.
    """

    functions: Mapping[str, Any] | None = None  # for each curvature, an outcome and a treatment
    curvature: str = "middle"
    n: int = 1000
    binary: bool = True
    effect: float | None = None  # moves the outcome's treated side, so that this is the truth

    def validate(self) -> None:
        super().validate()
        require_size(self.n)
        if self.curvature not in (self.functions or {}):
            raise unknown("curvature", self.curvature, self.functions or {})
        require(self._first_stage != 0, "the jump in the treatment", 0, "other than 0")
        if self.effect is not None:
            low, high = self.possible_effects
            rule = f"from {low:.3g} to {high:.3g}, as the outcome's kind allows"
            require(
                isfinite(self.effect) and low <= self.effect <= high, "effect", self.effect, rule
            )
        if (rows := self._rows).clusters is not None:
            whole = f"{rows.x.size}, since clusters are kept whole"
            require(self.n == rows.x.size, "n", self.n, whole)

    @property
    def _rows(self) -> Rows:
        return _rows(self.file, self.content)[0]

    @cached_property
    def curves(self) -> Functions:
        if self.effect is None:
            return self._stated
        outcome = self._stated.outcome.with_jump(self.effect * self._first_stage)
        return replace(self._stated, outcome=outcome)

    @property
    def possible_effects(self) -> tuple[float, float]:
        """The lowest and the highest that keep the mean at the cutoff within y's limits."""
        if self._rows.y_limits is None or self.deriv:
            return -inf, inf
        jumps = np.array(self._rows.y_limits) - self._stated.outcome.left.level
        low, high = sorted((jumps / self._first_stage).tolist())
        return low, high

    @cached_property
    def _stated(self) -> Functions:
        given = (self.functions or {})[self.curvature]
        is_kinked = isinstance(given, Mapping) and "slope" in (given.get("outcome") or {})
        curves: Functions = build(
            KinkedFunctions if is_kinked else Functions, given, self.curvature
        )
        return curves

    @property
    def kind(self) -> str:
        return "sharp" if self.curves.treatment is None else "fuzzy"

    @property
    def deriv(self) -> int:
        return int(isinstance(self._stated, KinkedFunctions))

    @property
    def sample_extras(self) -> tuple[Extra, ...]:
        return tuple(name for name in EXTRAS if getattr(self._rows, name) is not None)

    @property
    def b_y(self) -> float:
        return true_bound("b_y", self.curves.outcome, self.curves.bounds)

    @property
    def b_t(self) -> float:
        return true_bound("b_t", self.curves.treatment, self.curves.bounds)

    def _limited(self, mean_t: Any) -> Any:
        return np.clip(mean_t, 0, 1) if self.binary else mean_t

    @property
    def _first_stage(self) -> float:
        if (t := self._stated.treatment) is None:
            return 1.0
        if self.deriv:
            return t.jump
        return float(self._limited(t.right.level) - self._limited(t.left.level))

    @property
    def truth(self) -> float:
        return self.curves.outcome.jump / self._first_stage if self.effect is None else self.effect

    @cached_property
    def _means(self) -> _Means:
        rows = self._rows
        mean_y = self.curves.outcome(rows.x)
        if rows.y_limits is not None:
            mean_y = mean_y.clip(*rows.y_limits)
        if self.curves.treatment is None:
            return _Means(mean_y)
        mean_t = self._limited(self.curves.treatment(rows.x))
        return _Means(mean_y, mean_t, self._slope_on_t(rows.y_on_t, mean_y, mean_t))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_means"}

    def draw(self, rng: Generator) -> Sample:
        rows, means = self._rows, self._means
        units = np.arange(self.n)
        if rows.clusters is None:
            units = rng.integers(rows.x.size, size=self.n)
            units.sort()
        if rows.effects is None:
            donors, (y_noise, t_noise, z) = self._donors(rng, units), rows.noise
        else:
            donors, (y_noise, t_noise, z) = units, _clustered_noise(rows, rng)
        mean_y, t, through_t = means.y.take(units), None, np.zeros(1)
        if means.t is not None and means.y_on_t is not None:
            mean_t = means.t.take(units)
            t = self._t_scores(rng, donors) < mean_t if self.binary else mean_t + t_noise[donors]
            through_t = means.y_on_t.take(units) * (t - mean_t)
        if rows.y_limits is None:
            y = mean_y + y_noise[donors] + through_t
        else:
            y = _of_its_kind(rows, (mean_y + through_t).clip(*rows.y_limits), donors, rng)
        weights = None if rows.weights is None else rows.weights[donors]
        covariates = None if z is None else numbered(z[:, donors])
        x = rows.x.take(units)
        return Sample(y, x, t, covariates=covariates, clusters=rows.clusters, weights=weights)

    def _donors(self, rng: Generator, units: Indices) -> Indices:
        """For each unit, a row of its pool."""
        rows, starts, sizes = _rows(self.file, self.content)
        start, size = starts.take(units), sizes.take(units)
        places = start + self._uniforms(rng, rows.y_between) * size
        donors = np.minimum(places.astype(np.intp), start + size - 1)
        return donors if rows.by_noise is None else rows.by_noise.take(donors)

    def _t_scores(self, rng: Generator, donors: Indices) -> Array:
        """Uniform, and low for the treated."""
        if (ranks := self._rows.t_ranks) is None:
            return self._uniforms(rng, self._rows.t_between)
        return 1 - _uniform_rank(rng, ranks, donors)

    def _uniforms(self, rng: Generator, between: Array | None) -> Array:
        if (clusters := self._rows.clusters) is None or between is None:
            return rng.random(self.n)
        return correlated_uniforms(rng, clusters, float(between))

    def _slope_on_t(self, slope: Array, mean_y: Array, mean_t: Array) -> Array:
        """The data's, but no more than keeps E[y | x, t] within y's limits at every t."""
        if (limits := self._rows.y_limits) is None:
            return slope
        if not self.binary:  # such a t comes with the donor, as does all of y's noise
            return np.zeros(slope.size)
        down, up = np.maximum(mean_t, 1e-12), np.maximum(1 - mean_t, 1e-12)
        below, above = mean_y - limits[0], limits[1] - mean_y
        least, most = -np.minimum(below / up, above / down), np.minimum(below / down, above / up)
        return np.asarray(slope.clip(least, most))


def correlated_uniforms(rng: Generator, clusters: Indices, between: float) -> Array:
    """Through a normal copula, with this share of its variance between clusters."""
    common, own = rng.standard_normal(clusters.max() + 1), rng.standard_normal(clusters.size)
    return np.asarray(ndtr(sqrt(between) * common[clusters] + sqrt(1 - between) * own))


def _uniform_rank(rng: Generator, ranks: Array, donors: Indices) -> Array:
    """`rng.uniform` between each donor's two ranks, in a third of its time."""
    low, high = ranks[0].take(donors), ranks[1].take(donors)
    return np.asarray(low + (high - low) * rng.random(donors.size))


def _of_its_kind(rows: Rows, mean: Array, donors: Indices, rng: Generator) -> Array:
    if rows.y_values is not None and rows.y_ranks is not None:
        (low, high), rank = rows.y_values, _uniform_rank(rng, rows.y_ranks, donors)
        return np.asarray(np.where(1 - rank < (mean - low) / (high - low), high, low))
    assert rows.y_ratios is not None
    y: Array = mean * rows.y_ratios[donors]
    return y if rows.is_count is None else np.floor(y + rng.random(y.size))


def _clustered_noise(rows: Rows, rng: Generator) -> _Noise:
    """With signs alone, the few clusters by the cutoff would repeat their luck in every sample."""
    assert rows.effects is not None
    count = rows.effects.shape[1]
    near = min(_NEAR_CLUSTERS, count)
    donors = (np.arange(count) - near // 2).clip(0, count - near) + rng.integers(near, size=count)
    of_means, of_the_rest = rng.choice([-1.0, 1.0], (2, count))
    means = of_means * rows.effect_scales * rows.effects[:, donors]
    rest = [rows.y_noise, rows.t_noise, *([] if rows.covariates is None else rows.covariates)]
    noise = means[:, rows.clusters] + of_the_rest[rows.clusters] * np.array(rest)
    return _Noise(noise[0], noise[1], None if rows.covariates is None else noise[2:])
