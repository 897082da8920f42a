"""The rows that the general path works on, in the order of x."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import UNIFORM
from simstudy.inference.sample.checked import (
    Sample,
    extras_of,
    named_covariates,
    ordered,
    sides,
    supports,
    y_origin,
)
from simstudy.inference.sample.extras import Covariates, cluster_codes, require_usable_covariates
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y, SUM_TT, SUM_YY

Indices = NDArray[np.intp]
Y, T = range(2)  # the rows of an array that holds something for each outcome
YY, YT, TT = range(3)  # the rows of an array of their squares and products

_MANY_ROWS = 5000


@dataclass(frozen=True)
class Points:
    """Rows of a sample. Rows that every estimator treats alike stand together, as one point.

    A weight at a point is that of each of its rows. So Σ over rows of w·y is Σ count·w·mean here,
    and a discrete sample of any size costs only its support. With covariates, rows are alike only
    if they share those too. With clusters or weights, each row is a point.
    """

    x: Array  # rising
    count: Array
    means: Array  # rows Y and T
    scatter: Array  # rows YY, YT and TT: the sums of squares and products about those means
    rows: Indices | None = None  # each point's row, if it has only one
    start: int = 0  # where these points begin among all of the sample's
    weight: Array | None = None  # the user's ω, which is positive
    cluster: Indices | None = None  # numbered from 0
    covariates: Covariates | None = None
    owners: Indices | None = None  # each row's point among all, unless `rows` or x tells

    def __len__(self) -> int:
        return self.x.size

    def __getitem__(self, span: slice) -> "Points":
        return Points(
            self.x[span],
            self.count[span],
            self.means[:, span],
            self.scatter[:, span],
            None if self.rows is None else self.rows[span],
            self.start + span.indices(len(self))[0],
            None if self.weight is None else self.weight[span],
            None if self.cluster is None else self.cluster[span],
            None if self.covariates is None else self.covariates.at(span),
            self.owners,
        )

    @property
    def observations(self) -> float:
        return float(self.count.sum())

    @property
    def omega(self) -> Array:
        """The user's weight of one observation at each point, which is 1 if there are none."""
        return np.ones(len(self)) if self.weight is None else self.weight

    def firsts(self) -> Indices:
        """Where each distinct x begins."""
        return np.flatnonzero(np.append(True, self.x[1:] != self.x[:-1])[: len(self)])

    def holds(self, distinct: int) -> bool:
        """Whether there are so many distinct x."""
        return self[:distinct].firsts().size == distinct or self.firsts().size >= distinct

    @property
    def treated(self) -> Array:
        """D: 1 at or above the cutoff, and 0 below."""
        return np.asarray(self.x >= 0, dtype=float)

    def sides(self) -> tuple["Points", "Points"]:
        """Those below the cutoff, and those at or above it."""
        cutoff = int(self.x.searchsorted(0))
        return self[:cutoff], self[cutoff:]

    def outwards(self) -> tuple[slice, slice]:
        """The places on each side, from the cutoff outwards. Neither side may be empty."""
        cutoff = int(self.x.searchsorted(0))
        return slice(cutoff - 1, None, -1), slice(cutoff, None)

    def within(self, h: float, kernel: int = UNIFORM) -> "Points":
        """Those that a kernel weights. Only the uniform one includes |x| = h."""
        if kernel == UNIFORM:
            first, end = np.searchsorted(self.x, -h, "left"), np.searchsorted(self.x, h, "right")
        else:
            first, end = np.searchsorted(self.x, -h, "right"), np.searchsorted(self.x, h, "left")
        return self[first:end]

    def places_of(self, rows: Indices, sample: Sample) -> Indices:
        """Which of these points holds each of those rows, if points hold several."""
        if self.owners is None:
            return self.x.searchsorted(sample.x[rows])
        return self.owners[rows] - self.start

    def add_to_rows(self, totals: Array, values: Array, sample: Sample) -> None:
        """Add each point's value to the totals of its rows."""
        if self.rows is not None:
            totals[self.rows] += values
        else:
            inside = np.flatnonzero((self.x[0] <= sample.x) & (sample.x <= self.x[-1]))
            totals[inside] += values[self.places_of(inside, sample)]


def support_points(sample: Sample) -> Points:
    """A point for each distinct x. Its y is measured from `y_origin`, which no jump depends on."""
    left, right = sample.shared(sides)
    both = np.concatenate([left[:, ::-1], right], axis=1)
    both[DISTANCE, : left.shape[1]] *= -1
    return Points(both[DISTANCE], both[COUNT], both[MEAN_Y : MEAN_T + 1], both[SUM_YY : SUM_TT + 1])


def single_rows(sample: Sample, rows: Indices) -> Points:
    """A point for each of these rows, which are in the order of x."""
    y = sample.y[rows]
    means = np.array([y - y.mean(), np.zeros(y.size) if sample.t is None else sample.t[rows]])
    return Points(sample.x[rows], np.ones(y.size), means, np.zeros((3, y.size)), rows)


def row_points(sample: Sample) -> Points:
    """A point for each row that has any weight, with its covariates, cluster and weight."""
    sample.shared(supports)  # which refuses a sample that lacks one
    rows, y, x, t = sample.shared(ordered)
    means = np.zeros((2, x.size))
    np.subtract(y, y_origin(sample), out=means[Y])
    if t is not None:
        means[T] = t
    weight = cluster = None
    if sample.weights is not None:
        weight = sample.weights.take(rows) / sample.weights.max()
    if sample.clusters is not None:
        cluster = cluster_codes(sample.clusters).take(rows)
    if (covariates := named_covariates(sample)) is not None:
        covariates = Covariates(covariates.values.take(rows, axis=1), covariates.names)
        _require_usable(covariates, y, x, t)
    scatter = np.zeros((3, x.size))  # it takes no memory, since nothing writes to it
    points = Points(x, np.ones(x.size), means, scatter, rows, 0, weight, cluster, covariates)
    require_clusters(points, "Give finer clusters, or leave them out.")
    return points


def _require_usable(covariates: Covariates, y: Array, x: Array, t: Array | None) -> None:
    others: dict[str, np.ndarray] = {"the running variable": x, "the side of the cutoff": x >= 0}
    others |= {"the outcome": y} | ({} if t is None else {"the treatment": t})
    require_usable_covariates(covariates, others)


def _alike_points(sample: Sample) -> Points:
    """A point for each x and value of the covariates, if that halves them; or else for each row."""
    covariates, x = named_covariates(sample), sample.x
    assert covariates is not None
    if 2 * sum(side.shape[1] for side in sample.shared(supports)) > x.size:
        return sample.shared(row_points)
    firsts, owners = _alike_rows(x, covariates.values)
    if 2 * firsts.size > x.size:
        return sample.shared(row_points)
    count = np.bincount(owners).astype(float)
    t = np.zeros(x.size) if sample.t is None else sample.t
    values = np.array([sample.y - y_origin(sample), t])
    # Sums are taken about each point's first row, so that a constant leaves exactly no scatter.
    first = values[:, firsts]
    values -= first[:, owners]
    means = np.array([np.bincount(owners, row) for row in values]) / count
    values -= means[:, owners]
    scatter = np.array([np.bincount(owners, row) for row in values[[Y, Y, T]] * values[[Y, T, T]]])
    own = Covariates(covariates.values.take(firsts, axis=1), covariates.names)
    means += first
    _require_usable(own, means[Y], x[firsts], None if sample.t is None else means[T])
    return Points(x[firsts], count, means, scatter.astype(float), covariates=own, owners=owners)


def _alike_rows(x: Array, z: Array) -> tuple[Indices, Indices]:
    """The first row of each group that shares x and z, in the order of x; and each row's group."""
    # One mixture of the covariates sorts far quicker than all of them, and is checked below.
    mixed = np.unique(np.log(np.arange(len(z)) + np.pi) @ z, return_inverse=True)[1]
    key = np.unique(x, return_inverse=True)[1] * x.size + mixed
    _, firsts, owners = np.unique(key, return_index=True, return_inverse=True)
    leaders = firsts[owners]
    if all(np.array_equal(one, one.take(leaders)) for one in z):
        return firsts, owners
    return np.arange(x.size), np.arange(x.size)


def points_of(sample: Sample) -> Points:
    """The fewest points that tell its rows apart, where it pays to find them."""
    if extras_of(sample) == ("covariates",) and sample.x.size >= _MANY_ROWS:
        return sample.shared(_alike_points)
    return sample.shared(row_points if extras_of(sample) else support_points)


def require_clusters(points: Points, remedy: str, where: str = "") -> None:
    """One cluster's residuals sum to zero, and so say nothing of the variance."""
    if points.cluster is None:
        return
    cutoff = int(points.x.searchsorted(0))
    for own, name in ((points.cluster[:cutoff], "below"), (points.cluster[cutoff:], "above")):
        if own.size and not np.count_nonzero(own != own[0]):
            raise InputError(
                f"There is only one cluster {name} the cutoff{where}, and a clustered variance "
                f"needs several on each side. {remedy}"
            )


def weighted_sides(sample: Sample) -> tuple[Array, Array]:
    """The sides with Σω in place of each point's count, and means that are weighted by ω."""
    if sample.weights is None:
        return sample.shared(sides)
    rows = sample.shared(row_points)
    firsts = rows.firsts()
    mass = np.add.reduceat(rows.omega, firsts)
    means = np.add.reduceat(rows.omega * rows.means, firsts, axis=1) / mass
    below, above = Points(rows.x[firsts], mass, means, np.zeros((3, mass.size))).sides()
    return as_side(below), as_side(above)


def as_side(points: Points) -> Array:
    """One side's points as compiled code takes them: see `support.py`."""
    side = np.vstack([abs(points.x), points.count, points.means, points.scatter])
    return np.ascontiguousarray(side[:, ::-1]) if points.x[0] < 0 else side
