"""Designs with a data set's own x and noise, and regression functions that are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from simstudy.dgps.base import FileDesign, require_size
from simstudy.dgps.spline import Curve, KinkedCurve, StatedBounds, true_bound
from simstudy.engine.settings import Settings, build, require
from simstudy.errors import InputError, unknown
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample import Sample
from simstudy.inference.sample.extras import EXTRAS, Covariates, Extra
from simstudy.inference.sample.points import Indices

_NEAR_CLUSTERS = 20  # among which a cluster finds its mean noise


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

    A binary treatment is drawn with the chance that its function gives, and y moves with it as it
    does in the data. Any other treatment is its function plus noise.
    """

    functions: Mapping[str, Any] | None = None  # for each curvature, an outcome and a treatment
    curvature: str = "middle"
    n: int = 1000
    binary: bool = True

    def validate(self) -> None:
        super().validate()
        require_size(self.n)
        if self.curvature not in (self.functions or {}):
            raise unknown("curvature", self.curvature, self.functions or {})
        require(self._first_stage != 0, "the jump in the treatment", 0, "other than 0")
        if (rows := self._rows).clusters is not None:
            whole = f"{rows.x.size}, since clusters are kept whole"
            require(self.n == rows.x.size, "n", self.n, whole)

    @property
    def _rows(self) -> Rows:
        return _rows(self.file, self.content)[0]

    @cached_property
    def curves(self) -> Functions:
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
        return int(isinstance(self.curves, KinkedFunctions))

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
        if (t := self.curves.treatment) is None:
            return 1.0
        if self.deriv:
            return t.jump
        return float(self._limited(t.right.level) - self._limited(t.left.level))

    @property
    def truth(self) -> float:
        return self.curves.outcome.jump / self._first_stage

    def draw(self, rng: Generator) -> Sample:
        rows, starts, sizes = _rows(self.file, self.content)
        if rows.clusters is None:
            units = np.sort(rng.integers(rows.x.size, size=self.n))
            donors = (starts[units] + rng.random(self.n) * sizes[units]).astype(np.intp)
            y_noise, t_noise = rows.y_noise[donors], rows.t_noise[donors]
            z = None if rows.covariates is None else rows.covariates[:, donors]
        else:
            units = donors = np.arange(self.n)
            noise = _clustered_noise(rows, rng)
            y_noise, t_noise, z = noise[0], noise[1], None if rows.covariates is None else noise[2:]
        x, t = rows.x[units], None
        y = self.curves.outcome(x) + y_noise
        if self.curves.treatment is not None:
            mean_t = self._limited(self.curves.treatment(x))
            t = self._uniforms(rng) < mean_t if self.binary else mean_t + t_noise
            y += rows.y_on_t[units] * (t - mean_t)
        weights = None if rows.weights is None else rows.weights[donors]
        covariates = None if z is None else _named(z)
        return Sample(y, x, t, covariates=covariates, clusters=rows.clusters, weights=weights)

    def _uniforms(self, rng: Generator) -> Array:
        """Within a cluster they are correlated, through a normal copula."""
        clusters, between = self._rows.clusters, self._rows.t_between
        if clusters is None or between is None:
            return rng.random(self.n)
        common, own = rng.standard_normal(clusters.max() + 1), rng.standard_normal(self.n)
        return np.asarray(ndtr(sqrt(between) * common[clusters] + sqrt(1 - between) * own))


def _clustered_noise(rows: Rows, rng: Generator) -> Array:
    """Rows for y, t and each covariate.

    With signs alone, the few clusters by the cutoff would repeat their own luck in every sample.
    """
    assert rows.effects is not None
    count = rows.effects.shape[1]
    near = min(_NEAR_CLUSTERS, count)
    donors = (np.arange(count) - near // 2).clip(0, count - near) + rng.integers(near, size=count)
    of_means, of_the_rest = rng.choice([-1.0, 1.0], (2, count))
    means = of_means * rows.effect_scales * rows.effects[:, donors]
    rest = [rows.y_noise, rows.t_noise, *([] if rows.covariates is None else rows.covariates)]
    return np.asarray(means[:, rows.clusters] + of_the_rest[rows.clusters] * np.array(rest))


def _named(values: Array) -> Covariates:
    return Covariates(values, tuple(f"covariate {number + 1}" for number in range(len(values))))
