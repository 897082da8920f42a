"""A design of our own, with clusters, covariates and weights, and curvature at the bounds."""

from dataclasses import dataclass
from functools import cached_property
from math import copysign, isfinite, sqrt
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from simstudy.dgps.base import repeated, require_bound, require_size, sorted_uniforms
from simstudy.dgps.outcomes import GRID, AnyOutcome, Limits, range_of
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Indices, Mask
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.extras import MOST_COVARIATES, Extra, numbered

_NOISE = 0.5  # the sd of y's error, and of the covariates' part in it
_CORRELATION = 0.5  # of the errors of y and t
_POINTS = 15  # on each side, if x is discrete


@dataclass(frozen=True)
class Clustered(AnyOutcome):
    """x is uniform on [-1, 1], and D = 1{x >= 0}. With standard normal z, e1 and e2:

    y = θ·τ·D + b_y·x|x|/2 + z'γ + e1/2 and t = 1{Φ(e2) <= 1/2 + τ·(D - 1/2) ∓ b_t·x|x|/2}.

    The sign of t's bend makes the two biases add in y - θ·t, which is the worst case. Half of a
    cluster's effect is common to the two sides of the cutoff, and half is each side's own.
    """

    clusters: int | None = 20  # None gives independent rows, with no labels
    size_spread: float = 1.0  # the sd of the clusters' log sizes; 0 makes them equal
    nested: bool = False  # whether each cluster is a stretch of x, or else spans the cutoff
    between: float = 0.3  # the share of each error's variance that lies between clusters
    covariates: int = 2
    weight_spread: float = 0.5  # the sd of the log weights; 0 gives none
    tau_t: float = 0.5  # the first stage
    b_y: float = 2.0
    b_t: float = 0.2
    fuzzy: bool = True  # if not, there is no t, and y jumps by theta
    support: Literal["continuous", "discrete"] = "continuous"
    n: int = 1000
    theta: float = 1.0

    @property
    def kind(self) -> str:
        return "fuzzy" if self.fuzzy else "sharp"

    @property
    def truth(self) -> float:
        return self.theta

    @property
    def sample_extras(self) -> tuple[Extra, ...]:
        amounts: dict[Extra, float | None] = {
            "covariates": self.covariates,
            "clusters": self.clusters,
            "weights": self.weight_spread,
        }
        return tuple(extra for extra, amount in amounts.items() if amount)

    def validate(self) -> None:
        require_size(self.n)
        for name in ("b_y", "b_t"):
            require_bound(name, getattr(self, name))
        for name in ("size_spread", "weight_spread"):
            require(0 <= getattr(self, name) <= 5, name, getattr(self, name), "from 0 to 5")
        enough = self.clusters is None or 2 <= self.clusters <= self.n
        require(enough, "clusters", self.clusters, f"from 2 to n ({self.n:,}), or null")
        require(0 <= self.between <= 1, "between", self.between, "a share from 0 to 1")
        most = min(MOST_COVARIATES, self.n // 2)
        require(0 <= self.covariates <= most, "covariates", self.covariates, f"from 0 to {most:,}")
        require(isfinite(self.theta), "theta", self.theta, "finite")
        require(0 < abs(self.tau_t) <= 1, "tau_t", self.tau_t, "from -1 to 1, and not 0")
        if self.fuzzy and abs(self.chance(np.array([-1.0, 1.0])) - 0.5).max() > 0.5:
            raise InputError(
                f"With tau_t={self.tau_t:g} and b_t={self.b_t:g}, the chance of treatment leaves "
                "[0, 1], and b_t would not be its true bound. Move them towards 0."
            )
        self.validate_outcome()

    def mean(self, x: Array) -> Array:
        """E[y | x], before any `y_level`."""
        jump = self.theta * (self.tau_t if self.fuzzy else 1.0)
        return np.asarray(jump * (x >= 0) + self.b_y * x * abs(x) / 2)

    def mean_range(self) -> Limits:
        return range_of(self.mean(GRID))

    def chance(self, x: Array) -> Array:
        """E[t | x]."""
        bend = copysign(self.b_t, self.theta) * x * abs(x) / 2
        return np.asarray(0.5 + self.tau_t * ((x >= 0) - 0.5) - bend)

    @cached_property
    def _members(self) -> Indices:
        """Each row's cluster. Sizes follow a lognormal's quantiles, and none is empty."""
        count = self.clusters or self.n
        shares = np.exp(self.size_spread * ndtri((np.arange(count) + 0.5) / count))
        ends = np.rint(shares.cumsum() / shares.sum() * (self.n - count)).astype(int)
        return np.repeat(np.arange(count), 1 + np.diff(ends, prepend=0))

    def _clusters(self, rng: Generator, size: int) -> Indices:
        """A row for each sample, whose observations are in the order of x."""
        if not self.nested:
            return rng.permuted(np.tile(self._members, (size, 1)), axis=1)
        sizes = rng.permuted(np.tile(np.bincount(self._members), (size, 1)), axis=1)
        return repeated(np.arange(sizes.shape[1]), sizes)

    def _errors(self, rng: Generator, cluster: Indices, above: Mask) -> Array:
        """Two independent arrays of standard normal errors."""
        shape = 2, len(cluster), self.clusters or self.n
        effects = (rng.standard_normal((*shape, 1)) + rng.standard_normal((*shape, 2))) / sqrt(2)
        cell = 2 * (cluster + shape[2] * np.arange(len(cluster))[:, None]) + above
        shared, own = (
            effects.reshape(2, -1).take(cell, axis=1),
            rng.standard_normal((2, *cell.shape)),
        )
        return sqrt(self.between) * shared + sqrt(1 - self.between) * own

    def draw_block(self, rng: Generator, size: int) -> Block:
        x, cluster = sorted_uniforms(rng, size, self.n), self._clusters(rng, size)
        if self.support == "discrete":
            x = np.sign(x) * np.ceil(abs(x) * _POINTS) / _POINTS
        e2, other = self._errors(rng, cluster, x >= 0)
        e1 = _CORRELATION * e2 + sqrt(1 - _CORRELATION**2) * other
        z, weights = rng.standard_normal((self.covariates, *x.shape)), None
        if self.weight_spread:
            weights = np.exp(self.weight_spread * rng.standard_normal(x.shape))
        noise = z.sum(axis=0) / sqrt(self.covariates or 1) + e1
        if self.covariates and not self.is_normal:  # the other kinds need a standard score
            noise /= sqrt(2)
        return Block.stacked(
            self.y_from(self.mean(x), noise, _NOISE),
            x,
            ndtr(e2) < self.chance(x) if self.fuzzy else None,
            covariates=numbered(z.reshape(self.covariates, -1)) if self.covariates else None,
            clusters=cluster if self.clusters else None,
            weights=weights,
        )
