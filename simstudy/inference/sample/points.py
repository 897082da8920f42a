"""The one layout of samples: on each side of the cutoff, points by rising |x|."""

from collections.abc import Hashable
from functools import cached_property, wraps
from typing import Any, cast

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs, changes
from simstudy.inference.numerics.jit import Function, compiled, quietly
from simstudy.inference.numerics.kernels import UNIFORM

BELOW, ABOVE = range(2)  # the last axis of an array that holds something for each side
SIGNS = np.array([-1.0, 1.0])  # of x
Y, T = range(2)  # the first axis of an array that holds something for each outcome
YY, YT, TT = range(3)  # that of an array of their squares and products
_COLUMNS = "distance", "count", "means", "scatter", "weight", "cluster", "covariates"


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


class Windows(Runs):
    """Some nearest `Points` of sides. Its entries are those points, each window's in turn.

    Arrays by window have a row for each target, which belongs to one `sample`, and a column for
    each side. A sample may have any number of targets. Each column below has a value for each
    entry, and is gathered on first use.
    """

    distance: Array  # |x|
    count: Array
    means: Array  # rows Y and T
    scatter: Array  # rows YY, YT and TT: the sums of squares and products about those means
    weight: Any  # the user's ω, which is positive; like the next two, it may be None
    cluster: Any  # whole numbers from 0
    covariates: Any  # a row for each

    def __init__(self, points: "Points", sample: Indices, start: Indices, size: Indices) -> None:
        super().__init__(size)
        self._points, self.sample, self.start = points, sample, start

    def __getattr__(self, name: str) -> Any:
        if name not in _COLUMNS:
            raise AttributeError(name)
        column = getattr(self.points, name)
        return vars(self).setdefault(name, None if column is None else self.take(column))

    @property
    def points(self) -> "Points":
        return self._points

    def take(self, column: Any) -> Any:
        """Each entry's value in a column of the points."""
        is_whole = self.total == self.points.total and np.array_equal(self.start, self.firsts)
        return column if is_whole else self.gather(column, self.start)

    def nearest(self, size: Any) -> "Windows":
        """At most so many points of each."""
        return Windows(self.points, self.sample, self.start, np.minimum(size, self.size))

    def within(self, h: Any, kernel: int = UNIFORM, rows: Indices | None = None) -> "Windows":
        """The points that a kernel weights: in these `rows` of windows, by default in all."""
        sample, start, size = self.sample, self.start, self.size
        if rows is not None:
            sample, start, size = sample.take(rows), start.take(rows, 0), size.take(rows, 0)
        reach, inside = np.full(size.shape, h, float), np.zeros(size.shape, np.intp)
        searches = start.ravel(), size.ravel(), reach.ravel()
        _count_within(self.points.distance, searches, kernel == UNIFORM, inside.ravel())
        return Windows(self.points, sample, start, inside)

    def only(self, chosen: Mask) -> "Windows":
        """The chosen windows, each in a row of its own."""
        sample = self.sample[chosen.nonzero()[0]]
        return Windows(self.points, sample, self.start[chosen][:, None], self.size[chosen][:, None])

    @property
    def laid_out(self) -> tuple[Array, Array, Indices, Indices]:
        """For a kernel: |x| and the counts at the points, each window's first, and the `edges`."""
        return self.points.distance, self.points.count, self.start.ravel(), self.edges

    def counted(self, values: Any) -> Any:
        """The sum over each entry's observations, from the value of one."""
        return values if self.points.is_rows else values * self.count

    def weighted(self, values: Any) -> Any:
        """Times ω."""
        return values if self.weight is None else values * self.weight

    @property
    def observations(self) -> Array:
        if self.points.is_rows:
            return self.size.astype(float)
        before = self.points.before
        return np.asarray(before[self.start + self.size] - before[self.start])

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
        return np.asarray(self.points.distance[self.start + np.minimum(place, self.size - 1)])

    def place_of(self, observation: Any) -> Indices:
        """That of the point which holds this observation. Both are counted from 0."""
        if self.points.is_rows:
            return np.asarray(observation + 0 * self.size, np.intp)
        before = self.points.before
        beyond = before.searchsorted(before[self.start] + observation, "right")
        return np.asarray(beyond - 1 - self.start)

    def distance_quantile(self, share: Any) -> Array:
        """Of the observations' |x|. Between two of them, it takes the farther."""
        return self.distance_at(self.place_of(np.ceil(share * (self.observations - 1))))

    def outer_fence(self) -> Array:
        """Of |x|. Observations beyond it would decide a global polynomial."""
        return tukey_fence(self.distance_quantile(0.25), self.distance_quantile(0.75))

    def variation(self) -> Array:
        """Rows Y and T: the sums of squares about each window's mean. ω enters only that mean."""
        mass = self.weighted(self.count)
        deviations = self.means - self.spread(self.sum(mass * self.means) / self.sum(mass))
        return np.asarray(self.sum(self.scatter[::TT] + self.counted(deviations**2)))

    def is_flat(self, outcome: int) -> Mask:
        """By window: whether all observations have one value of it."""
        alike: Mask = self.range(self.means[outcome]) == 0
        return alike & (self.max(self.scatter[TT * outcome]) == 0) if alike.any() else alike

    def by_x(self) -> tuple[Runs, Runs]:
        """The entries at each distinct x, and the distinct x in each window."""
        return self.split(changes(self.distance))

    def copy(self, **changed: Any) -> "Points":
        """Its entries as points of their own, by default without covariates."""
        own: dict[str, Any] = {"size": self.size, "covariates": None} | changed
        own |= {name: getattr(self, name) for name in _COLUMNS if name not in own}
        copied = Points(is_support=self.points.is_support, **own)
        copied.sample = self.sample
        return copied

    def across_the_cutoff(self, **changed: Any) -> "Points":
        """Both sides as one window, with x in place of |x|. It is in no order."""
        x = self.distance * self.spread(SIGNS)
        return self.copy(size=self.joined.size, distance=x, **changed)

    def in_order_of_x(self) -> Indices:
        """The entries of each pair of sides, from the lowest x to the highest."""
        is_below = SIGNS < 0
        first = np.where(is_below, 2 * self.firsts + self.size - 1, 0)
        return np.asarray(abs(self.spread(first) - np.arange(self.total)))


class Points(Windows):
    """Whole sides. Observations that every estimator treats alike stand together, as one point.

    A weight at a point is that of each of its observations. So Σw·y is Σ count·w·mean here, and a
    discrete sample of any size costs only its support. `is_support` says that no two points of a
    side share their x, and `names` are those of the covariates.
    """

    def __init__(
        self, size: Indices, is_support: bool = True, names: tuple[str, ...] = (), **columns: Any
    ) -> None:
        Runs.__init__(self, size)
        self.sample, self.start = np.arange(len(size)), self.firsts
        self.is_support, self.names, self.derived = is_support, names, dict[Hashable, Any]()
        vars(self).update(dict.fromkeys(_COLUMNS) | columns)

    @property
    def points(self) -> "Points":
        return self

    @cached_property
    def mass(self) -> Array:
        """Σω at each point."""
        return np.asarray(self.weighted(self.count))

    @cached_property
    def is_rows(self) -> bool:
        """Whether each point is one observation."""
        return bool(self.count.max(initial=1) == 1)

    @cached_property
    def before(self) -> Array:
        """The observations before each point, and then all, counted through the whole block."""
        return np.arange(self.total + 1.0) if self.is_rows else np.append(0.0, self.count.cumsum())

    @cached_property
    def ranks(self) -> Indices:
        """Which distinct x each point has, counted through the whole block."""
        return changes(self.distance).cumsum()

    def side(self, side: int, sample: int = 0) -> "Points":
        own = slice(*self.edges[2 * sample + side :][:2])
        columns = {k: one[..., own] for k in _COLUMNS if (one := getattr(self, k)) is not None}
        return Points(self.size[sample, side].reshape(1, 1), self.is_support, **columns)

    def sides(self, sample: int = 0) -> tuple["Points", "Points"]:
        return self.side(BELOW, sample), self.side(ABOVE, sample)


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
def _count_within(distance: Array, searches: Any, has_h: bool, inside: Indices) -> None:
    """By bisection. All searches take each step together, so that their reads overlap."""
    (start, size, h), step = searches, 1
    for points in size:
        while 2 * step <= points:
            step *= 2
    while step:
        for j in range(size.size):
            tried = min(inside[j] + step, size[j])
            a = distance[np.uint64(max(start[j] + tried - 1, 0))]
            inside[j] += (tried - inside[j]) * ((a < h[j]) | (has_h & (a == h[j])))
        step >>= 1
