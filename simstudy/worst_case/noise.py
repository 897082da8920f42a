"""A data set's x and noise, as the rows that a `Calibrated` design draws from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dgps.calibrated import Rows
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample, require_finite_columns
from simstudy.inference.sample.extras import cluster_codes
from simstudy.inference.sample.points import Indices
from simstudy.worst_case.cells import Cells
from simstudy.worst_case.fit import Observed, means_by

POOL = 100  # about how many rows near in x share their noise


def in_order_of_x(sample: Sample) -> Sample:
    """Without rows of no weight, and with clusters numbered, whatever the rows' own order."""
    require_finite_columns(sample)
    ties = [one for one in (sample.weights, sample.t) if one is not None]
    rows = np.lexsort((*ties, sample.y, sample.x))
    if sample.weights is not None:
        rows = rows[sample.weights[rows] > 0]
    return Sample(
        sample.y[rows],
        sample.x[rows],
        None if sample.t is None else sample.t[rows],
        covariates=None if sample.covariates is None else sample.covariates[rows],
        clusters=None if sample.clusters is None else _by_x(sample.clusters[rows], sample.x[rows]),
        weights=None if sample.weights is None else sample.weights[rows],
    )


def _by_x(labels: NDArray[Any], x: Array) -> Indices:
    """The clusters' numbers, in the order of their mean x."""
    codes = cluster_codes(labels)
    means = np.bincount(codes, x) / np.bincount(codes)
    return np.argsort(np.argsort(means, kind="stable"))[codes]


def outwards(x: Array) -> tuple[Indices, Indices]:
    """The rows of each side, from the cutoff on. x is in rising order."""
    cutoff = int(x.searchsorted(0))
    return np.arange(cutoff)[::-1], np.arange(cutoff, x.size)


def observed_sides(sample: Sample) -> list[Observed]:
    weights = np.ones(sample.x.size) if sample.weights is None else sample.weights
    clusters = np.arange(sample.x.size) if sample.clusters is None else sample.clusters
    return [
        Observed(abs(sample.x[rows]), values[rows], weights[rows], clusters[rows])
        for values in (sample.y, sample.t)
        if values is not None
        for rows in outwards(sample.x)
    ]


def noise_rows(
    sample: Sample, observed: Sequence[Observed], cells: Sequence[Cells], is_binary: bool
) -> Rows:
    """Whichever way a design draws from them, noise and covariates have mean zero at every x."""
    x, pool = sample.x, _pools(sample.x)
    columns = [sample.y, np.zeros(x.size) if sample.t is None else sample.t]
    values = np.vstack(columns if sample.covariates is None else [*columns, sample.covariates.T])
    noise, y_on_t = np.empty_like(values), np.zeros(x.size)
    for rows, side, own in zip(outwards(x), observed, cells, strict=False):
        noise[:, rows] = side.noise(own, values[:, rows])
        if sample.clusters is None:
            own_pool = pool[rows] - pool[rows].min()
            noise[:, rows] -= means_by(own_pool, noise[:, rows], side.weights)[:, own_pool]
        y, t = noise[:2, rows]
        if t @ t > 1e-12:
            y_on_t[rows] = (side.weights * y) @ t / ((side.weights * t) @ t)
    noise[0] -= y_on_t * noise[1]
    between = None
    if sample.clusters is not None:
        weights = np.ones(x.size) if sample.weights is None else sample.weights
        if sample.t is not None and is_binary:  # that of normals whose signs are so correlated
            between = np.sin(np.pi / 2 * _correlation(noise[1], sample.clusters))
        means = means_by(sample.clusters, noise, weights)
        share, sizes = _correlation(noise[0], sample.clusters), np.bincount(sample.clusters)
        scales = np.sqrt(share + (1 - share) / sizes)
        noise -= means[:, sample.clusters]
    return Rows(
        x,
        pool,
        noise[0],
        noise[1],
        y_on_t,
        covariates=None if sample.covariates is None else noise[2:],
        clusters=sample.clusters,
        weights=sample.weights,
        effects=None if sample.clusters is None else means / scales,
        effect_scales=None if sample.clusters is None else scales,
        t_between=between,
    )


def _pools(x: Array) -> Indices:
    """Ties share a pool, and no pool crosses the cutoff."""
    on_side = pd.Series(x).groupby(x >= 0)
    size, rank = on_side.transform("size").to_numpy(), on_side.rank(method="average").to_numpy()
    place = (rank - 1) * np.maximum(size // POOL, 1) // size
    return np.asarray(np.unique(place + (x >= 0) * x.size, return_inverse=True)[1])


def _correlation(residuals: Array, clusters: Indices) -> Array:
    """Between two rows of one cluster, from 0 to 1."""
    sizes, variance = np.bincount(clusters), np.mean(residuals**2)
    products = np.sum(np.bincount(clusters, residuals) ** 2) - residuals @ residuals
    return np.asarray(np.clip(products / (variance * (sizes @ (sizes - 1)) or 1.0), 0, 1))
