"""The rows of a calibrated design, and all that is random in one of its samples."""

from functools import lru_cache
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from simstudy.dgps.compiled_steps import between_ranks, rows_in_pools
from simstudy.dgps.outcomes import Limits
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Indices, changes
from simstudy.inference.sample.extras import Covariates, numbered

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
    # Where y has limits, or is clustered and skewed, a unit finds its donor by a uniform rank.
    by_noise: Indices | None = None  # each pool's rows, in rising order of their noise
    y_between: Array | None = None  # as `t_between`, for that rank
    y_values: Array | None = None  # a binary y's two
    y_ranks: Array | None = None  # the shares of its pool's weight before each row, and up to it
    y_ratios: Array | None = None  # a non-negative y over its mean; they average 1 in each pool
    is_count: Array | None = None
    t_ranks: Array | None = None  # as `y_ranks`, where a binary t goes with the donor's ratio

    @property
    def y_limits(self) -> Limits | None:
        if self.y_values is not None:
            return float(self.y_values[0]), float(self.y_values[1])
        return None if self.y_ratios is None else (0.0, inf)


class Pools(NamedTuple):
    rows: Rows
    starts: Indices  # of each row's pool
    sizes: Indices
    cell: Indices  # of each row; those in a cell have one x and one `y_on_t`, and so the same means
    firsts: Indices  # the first row of each cell


class RandomNumbers(NamedTuple):
    """Each field has an entry for each unit. A *score* is uniform, and low for the higher value."""

    cells: Indices  # see `Pools`
    x: Array
    y: Array  # the noise; or a non-negative y's ratio to its mean; or a binary y's score
    rounding: Array | None  # uniform, where y is a count
    t: Array | None  # the noise, or a binary t's score
    covariates: Covariates | None
    weights: Array | None


@lru_cache(maxsize=2)
def read_pools(file: Any, content: str) -> Pools:
    """`content` tells a file from an earlier one of its name."""
    try:
        with np.load(file, allow_pickle=False) as stored:
            rows = Rows(**stored)
    except (ValueError, TypeError, OSError):
        raise InputError(
            f"{file} is not a file of rows that `calibrate` wrote. Run it again."
        ) from None
    _, starts, index, sizes = np.unique(rows.pool, True, True, True)
    begins = changes(rows.x) | changes(rows.y_on_t)
    return Pools(rows, starts[index], sizes[index], begins.cumsum() - 1, np.flatnonzero(begins))


class Source(NamedTuple):
    """All that a sample's random numbers depend on."""

    file: str | None
    content: str
    n: int
    is_fuzzy: bool
    t_is_binary: bool

    def draw(self, rng: Generator) -> RandomNumbers:
        """As `Calibrated` describes it."""
        pools, n = read_pools(self.file, self.content), self.n
        rows = pools.rows
        units = np.arange(n) if rows.clusters is not None else _resampled(rng, rows.x.size, n)
        if rows.effects is None:
            donors = _donors(rng, pools, units)
        else:
            donors, rows = units, _with_clustered_noise(rows, rng)
        t = None
        if self.is_fuzzy:
            t = _t_scores(rng, rows, donors) if self.t_is_binary else rows.t_noise.take(donors)
        if rows.y_values is not None and rows.y_ranks is not None:
            y = _scores_by_rank(rng, rows.y_ranks, donors)
        else:
            y = (rows.y_noise if rows.y_ratios is None else rows.y_ratios).take(donors)
        return RandomNumbers(
            pools.cell.take(units),
            rows.x.take(units),
            y,
            rounding=None if rows.is_count is None else rng.random(n),
            t=t,
            covariates=None if rows.covariates is None else numbered(rows.covariates[:, donors]),
            weights=None if rows.weights is None else rows.weights.take(donors),
        )


def _resampled(rng: Generator, rows: int, n: int) -> Indices:
    units = rng.integers(rows, size=n).astype(np.int32)  # which sorts twice as fast
    units.sort()
    return units.astype(np.intp)


def _donors(rng: Generator, pools: Pools, units: Indices) -> Indices:
    """For each unit, a row of its pool."""
    rows, starts, sizes, *_ = pools
    uniforms = _uniforms(rng, rows.clusters, rows.y_between, units.size)
    donors = rows_in_pools(units, starts, sizes, uniforms)
    return donors if rows.by_noise is None else rows.by_noise.take(donors)


def _t_scores(rng: Generator, rows: Rows, donors: Indices) -> Array:
    if rows.t_ranks is None:
        return _uniforms(rng, rows.clusters, rows.t_between, donors.size)
    return _scores_by_rank(rng, rows.t_ranks, donors)


def _scores_by_rank(rng: Generator, ranks: Array, donors: Indices) -> Array:
    return 1 - between_ranks(ranks[0], ranks[1], donors, rng.random(donors.size))


def _uniforms(rng: Generator, clusters: Indices | None, between: Array | None, n: int) -> Array:
    if clusters is None or between is None:
        return rng.random(n)
    return correlated_uniforms(rng, clusters, float(between))


def correlated_uniforms(rng: Generator, clusters: Indices, between: float) -> Array:
    """Through a normal copula, with this share of its variance between clusters."""
    common, own = rng.standard_normal(clusters.max() + 1), rng.standard_normal(clusters.size)
    return np.asarray(ndtr(sqrt(between) * common[clusters] + sqrt(1 - between) * own))


def _with_clustered_noise(rows: Rows, rng: Generator) -> Rows:
    """With signs alone, the few clusters by the cutoff would be alike in every sample."""
    assert rows.effects is not None
    count = rows.effects.shape[1]
    near = min(_NEAR_CLUSTERS, count)
    donors = (np.arange(count) - near // 2).clip(0, count - near) + rng.integers(near, size=count)
    of_means, of_the_rest = rng.choice([-1.0, 1.0], (2, count))
    means = of_means * rows.effect_scales * rows.effects[:, donors]
    rest = [rows.y_noise, rows.t_noise, *([] if rows.covariates is None else rows.covariates)]
    noise = means[:, rows.clusters] + of_the_rest[rows.clusters] * np.array(rest)
    covariates = None if rows.covariates is None else noise[2:]
    return rows._replace(y_noise=noise[0], t_noise=noise[1], covariates=covariates)
