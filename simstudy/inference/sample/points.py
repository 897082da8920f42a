"""The one layout of samples: on each side of the cutoff, points by rising |x|."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, cast

import numpy as np

from simstudy.inference.numerics.jit import Array, Function, Indices, Mask, compiled, quietly
from simstudy.inference.numerics.kernels import UNIFORM
from simstudy.inference.numerics.runs import Runs, changes

BELOW, ABOVE = range(2)  # the last axis of an array that holds something for each side
SIGNS = np.array([-1.0, 1.0])  # of x
Y, T = range(2)  # the first axis of an array that holds something for each outcome
YY, YT, TT = range(3)  # that of an array of their squares and products


def products_of(values: Array) -> Array:
    """Rows YY, YT and TT, from rows Y and T."""
    products = np.empty((3, *values.shape[1:]))
    np.multiply(values[Y], values[: T + 1], out=products[:TT])
    np.multiply(values[T], values[T], out=products[TT])
    return products


def once(derive: Function) -> Function:
    """Its first argument keeps the result, for every method that asks with the same others."""
    derive = quietly(derive)

    @wraps(derive)
    def remembering(owner: Any, *others: Any) -> Any:
        key = derive, *(one.tobytes() if type(one) is np.ndarray else one for one in others)
        if key not in owner.derived:
            owner.derived[key] = derive(owner, *others)
        return owner.derived[key]

    return cast(Function, remembering)


class Side(NamedTuple):
    """One sample's points on one side, as in `Points`."""

    distance: Array
    count: Array
    mass: Array
    means: Array
    scatter: Array


@dataclass(frozen=True, eq=False)
class Points:
    """Observations that every estimator treats alike stand together, as one point.

    A weight at a point is that of each of its observations. So Σw·y is Σ count·w·mean here, and a
    discrete sample of any size costs only its support.
    """

    runs: Runs  # a row for each sample, and a column for each side
    distance: Array  # |x|
    count: Array
    means: Array  # rows Y and T
    scatter: Array  # rows YY, YT and TT: the sums of squares and products about those means
    weight: Array | None = None  # the user's ω, which is positive
    cluster: Indices | None = None  # whole numbers from 0
    covariates: Array | None = None  # a row for each
    names: tuple[str, ...] = ()  # of the covariates
    is_support: bool = True  # whether no two points of a side share their x
    derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def mass(self) -> Array:
        """Σω at each point."""
        return self.count if self.weight is None else self.count * self.weight

    @cached_property
    def samples(self) -> Indices:
        return np.arange(len(self.runs.size))

    @cached_property
    def is_rows(self) -> bool:
        """Whether each point is one observation."""
        return bool(self.count.max() == 1)

    @cached_property
    def before(self) -> Array:
        """The observations before each point, and then all, counted through the whole block."""
        return np.append(0.0, self.count.cumsum())

    @cached_property
    def ranks(self) -> Indices:
        """Which distinct x each point has, counted through the whole block."""
        return changes(self.distance).cumsum()

    def whole(self) -> "Windows":
        return Windows(self, self.samples, self.runs.firsts, self.runs.size)

    def within(self, h: Any, kernel: int = UNIFORM, sample: Indices | None = None) -> "Windows":
        """The points that a kernel weights. h has a row for each `sample`, by default for all."""
        sample = self.samples if sample is None else sample
        return _within(
            self,
            sample,
            self.runs.firsts.take(sample, 0),
            self.runs.size.take(sample, 0),
            h,
            kernel,
        )

    def sides(self, sample: int = 0) -> tuple[Side, Side]:
        low, cutoff, high = self.runs.edges[2 * sample : 2 * sample + 3]
        columns = self.distance, self.count, self.mass, self.means, self.scatter
        below, above = (
            Side(*(one[..., run] for one in columns))
            for run in (slice(low, cutoff), slice(cutoff, high))
        )
        return below, above


class Windows(Runs):
    """Some nearest points of sides. Its entries are those points, each window's in turn.

    Arrays by window have a row for each target, which belongs to one `sample`, and a column for
    each side. A sample may have any number of targets.
    """

    def __init__(self, points: Points, sample: Indices, start: Indices, size: Indices) -> None:
        super().__init__(size)
        self.points, self.sample, self.start = points, sample, start
        self.original: Windows | None = None  # if it is a `copy`

    def nearest(self, size: Any) -> "Windows":
        """At most so many points of each."""
        return Windows(self.points, self.sample, self.start, np.minimum(size, self.size))

    def within(self, h: Any, kernel: int = UNIFORM) -> "Windows":
        return _within(self.points, self.sample, self.start, self.size.copy(), h, kernel)

    def only(self, chosen: Mask) -> "Windows":
        """The chosen windows, each in a row of its own."""
        sample = self.sample[chosen.nonzero()[0]]
        return Windows(self.points, sample, self.start[chosen][:, None], self.size[chosen][:, None])

    @cached_property
    def _entries(self) -> Indices | None:
        """None if they are all of the points, in their order."""
        if self.total == self.points.distance.size and np.array_equal(self.start, self.firsts):
            return None
        return self.counting_from(self.start)

    def take(self, column: Any) -> Any:
        """Each entry's value in a column of the points."""
        return column if self._entries is None else column.take(self._entries, axis=-1)

    @cached_property
    def distance(self) -> Array:
        return np.asarray(self.take(self.points.distance))

    @cached_property
    def count(self) -> Array:
        return np.ones(self.total) if self.points.is_rows else self.take(self.points.count)

    @cached_property
    def means(self) -> Array:
        return np.asarray(self.take(self.points.means))

    @cached_property
    def scatter(self) -> Array:
        return np.zeros((3, self.total)) if self.points.is_rows else self.take(self.points.scatter)

    @cached_property
    def omega(self) -> Array:
        return np.ones(self.total) if self.points.weight is None else self.take(self.points.weight)

    @property
    def observations(self) -> Array:
        if self.points.is_rows:
            return self.size.astype(float)
        return self.points.before[self.start + self.size] - self.points.before[self.start]

    @property
    def distinct(self) -> Indices:
        """The number of distinct x."""
        if self.points.is_support:
            return self.size
        ranks = self.points.ranks
        return np.where(self.size > 0, ranks[self.start + self.size - 1] - ranks[self.start] + 1, 0)

    @property
    def reach(self) -> Array:
        """|x| at the farthest point."""
        return self.points.distance[self.start + self.size - 1]

    def distance_at(self, place: Any) -> Array:
        """|x| at the point with this place, counted from 0, or else at the farthest."""
        return self.points.distance[self.start + np.minimum(place, self.size - 1)]

    def place_of(self, observation: Any) -> Indices:
        """That of the point which holds this observation. Both are counted from 0."""
        if self.points.is_rows:
            return np.asarray(observation + 0 * self.size, np.intp)
        before = self.points.before
        return before.searchsorted(before[self.start] + observation, "right") - 1 - self.start

    def distance_quantile(self, share: Any) -> Array:
        """Of the observations' |x|. Between two of them, it takes the farther."""
        return self.distance_at(self.place_of(np.ceil(share * (self.observations - 1))))

    def outer_fence(self) -> Array:
        """Of |x|. Observations beyond it would decide a global polynomial."""
        return tukey_fence(self.distance_quantile(0.25), self.distance_quantile(0.75))

    def variation(self) -> Array:
        """Rows Y and T: the sums of squares about each window's mean. ω enters only that mean."""
        mass = self.count * self.omega
        deviations = self.means - self.spread(self.sum(mass * self.means) / self.sum(mass))
        return np.asarray(self.sum(self.scatter[[YY, TT]] + self.count * deviations**2))

    def by_x(self) -> tuple[Runs, Runs]:
        """The entries at each distinct x, and the distinct x in each window."""
        return self.split(changes(self.distance))

    def copy(self, **columns: Any) -> "Windows":
        """The same windows on points of their own, which have these columns and no covariates."""
        own: dict[str, Any] = {"runs": self, "distance": self.distance, "count": self.count}
        own |= {"means": self.means, "scatter": self.scatter, "cluster": None, "covariates": None}
        own["weight"] = None if self.points.weight is None else self.omega
        points = replace(self.points, **own | columns)
        copied = Windows(points, self.sample, points.runs.firsts, points.runs.size)
        copied.original = self
        return copied

    def across_the_cutoff(self) -> "Windows":
        """Both sides as one window, with x in place of |x|. It is in no order."""
        return self.copy(runs=self.joined, distance=self.distance * self.spread(SIGNS))

    def in_order_of_x(self) -> Indices:
        """The entries of each pair of sides, from the lowest x to the highest."""
        entries = np.arange(self.total)
        mirrored = self.spread(2 * self.firsts + self.size - 1) - entries
        return np.where(self.spread(SIGNS < 0), mirrored, entries)


def _within(
    points: Points, sample: Indices, start: Indices, size: Indices, h: Any, kernel: int
) -> Windows:
    reach = np.empty(size.shape)
    reach[...] = h
    _count_within(points.distance, start, reach, kernel == UNIFORM, size)
    return Windows(points, sample, start, size)


def tukey_fence(lower_quartile: Array, upper_quartile: Array) -> Array:
    """The outer one, q₃ + 3·(q₃ - q₁)."""
    return upper_quartile + 3 * (upper_quartile - lower_quartile)


def quantiles(values: Array, counts: Array, shares: Any) -> Array:
    """Of the observations behind any values. Between two of them, it takes the higher."""
    order = np.argsort(values, kind="stable")
    up_to = counts[order].cumsum()
    ranks = np.ceil(np.array(shares) * (up_to[-1] - 1))
    return np.asarray(values[order][up_to.searchsorted(ranks, "right")])


@compiled
def _count_within(distance: Array, start: Indices, h: Array, has_h: bool, size: Indices) -> None:
    """Cut each `size` down by bisection."""
    for j in range(start.shape[0]):
        for side in range(start.shape[1]):
            low, left = start[j, side], size[j, side]
            limit = np.nextafter(h[j, side], np.inf) if has_h else h[j, side]
            while left > 1:  # with no branch, which the processor could not predict
                half = left >> 1
                low += half * (distance[np.uint64(low + half - 1)] < limit)
                left -= half
            size[j, side] = low - start[j, side] + (left > 0 and distance[np.uint64(low)] < limit)
