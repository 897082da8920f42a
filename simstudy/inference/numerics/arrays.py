"""Ragged arrays: runs of entries, laid end to end along an array's last axis.

Each run is reduced by itself, so no result depends on the other runs, even in its last digits.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numerics.jit import compiled, in_lanes

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Fields = TypeVar("Fields", bound=tuple[Any, ...])


class LaggedSums(NamedTuple):
    """Over pairs of entries a and b."""

    products: Array  # Σa·b
    steps: Array  # Σ(b - a)²


class Runs:
    """`size` has the number of entries in each run. Results by run take its shape."""

    def __init__(self, size: Indices) -> None:
        self.size, self.edges = size, np.zeros(size.size + 1, np.intp)
        np.add.accumulate(size.ravel(), out=self.edges[1:])
        self.firsts, self.total = self.edges[:-1].reshape(size.shape), self.edges.item(-1)

    @cached_property
    def joined(self) -> "Runs":
        """One run for each row of `size`, in a column."""
        return Runs(over_sides(self.size)[:, None])

    def slices(self) -> Iterator[slice]:
        return (slice(*ends) for ends in pairwise(self.edges.tolist()))

    def spread(self, by_run: Any) -> Any:
        """Each run's value at each of its entries."""
        by_run, shape = np.asarray(by_run), self.size.shape
        leading = by_run.shape[: -len(shape)]
        if by_run.shape[len(leading) :] != shape:
            by_run = np.full(leading + shape, by_run)
        return by_run.reshape(*leading, -1).repeat(self.size.ravel(), axis=-1)

    def counting_from(self, first: Any) -> Indices:
        """first, first + 1, ... along each run."""
        return np.asarray(self.spread(first - self.firsts) + np.arange(self.total))

    def at(self, rows: Any) -> tuple["Runs", Indices]:
        """The runs in these rows of `size`, and their entries."""
        chosen = Runs(self.size[rows])
        return chosen, chosen.counting_from(self.firsts[rows])

    def gather(self, values: Any, start: Indices) -> Any:
        """`values[..., self.counting_from(start)]`, for values of eight bytes."""
        found = np.empty((*values.shape[:-1], self.total), values.dtype)
        rows, into = (_as_rows(one).view(np.int64) for one in (values, found))
        _copy(rows, start.ravel(), self.edges, into)
        return found

    def sum(self, values: Any) -> Any:
        """Whole numbers stay whole."""
        found = np.empty((*values.shape[:-1], self.size.size))
        _sum(_as_rows(np.asarray(values, float)), self.edges, _as_rows(found))
        found = found.reshape(*values.shape[:-1], *self.size.shape)
        return found if values.dtype.kind == "f" else found.astype(np.intp)

    def mean(self, values: Any) -> Any:
        return self.sum(values) / self.size

    def max(self, values: Any) -> Any:
        """Of those that are not NaN."""
        return self._extreme(np.fmax, values, -np.inf)

    def min(self, values: Any) -> Any:
        return self._extreme(np.fmin, values, np.inf)

    def range(self, values: Any) -> Any:
        values = np.asarray(values, float)
        return self.max(values) - self.min(values)

    def _extreme(self, operation: np.ufunc, values: Any, of_none: float) -> Any:
        found, has_some = np.full((*values.shape[:-1], *self.size.shape), of_none), self.size > 0
        found[..., has_some] = operation.reduceat(values, self.firsts[has_some], axis=-1)
        return operation(found, of_none) if values.dtype.kind == "f" else found.astype(np.intp)

    def quantile(self, values: Array, share: float) -> Array:
        """As `numpy.quantile`. No run may be empty."""
        size = self.size.ravel()
        table = np.full((size.size, size.max()), np.inf)
        table[np.arange(size.max()) < size[:, None]] = values
        table.sort()
        place, run = share * (size - 1), np.arange(size.size)
        low, high = (table[run, rounded(place).astype(int)] for rounded in (np.floor, np.ceil))
        return np.reshape(low + place % 1 * (high - low), self.size.shape)

    def lagged(self, values: Array, lag: int) -> tuple["Runs", Array, Array]:
        """The pairs of entries that lie so far apart in a run: the earlier, and the later."""
        pairs = Runs(np.maximum(self.size - lag, 0))
        return pairs, pairs.gather(values, self.firsts), pairs.gather(values, self.firsts + lag)

    def lagged_sums(self, values: Array, lag: int) -> LaggedSums:
        """In each run, over the pairs that are `lagged` so."""
        found = np.empty((2, prod(values.shape[:-1]), self.size.size))
        _lagged_sums(_as_rows(values), self.edges, lag, found)
        return LaggedSums(*found.reshape(2, *values.shape[:-1], *self.size.shape))

    def split(self, begins: Mask) -> tuple["Runs", "Runs"]:
        """Shorter runs, which also begin at these entries; and how many of them each run has."""
        begins[self.firsts[self.size > 0]] = True
        firsts = np.flatnonzero(begins)
        number = np.diff(firsts.searchsorted(self.edges)).reshape(self.size.shape)
        return Runs(np.diff(firsts, append=self.total)), Runs(number)

    def products(self, rows: Array, other_rows: Array) -> Array:
        """A·B' for each run, where A and B are its entries of these rows."""
        return np.array([rows[:, run] @ other_rows[:, run].T for run in self.slices()])

    def combine(self, matrices: Array, rows: Array) -> Array:
        """M·A for each run, where M is its matrix and A its entries of these rows."""
        combined = np.empty((matrices.shape[1], self.total))
        for matrix, run in zip(matrices, self.slices(), strict=True):
            np.matmul(matrix, rows[:, run], out=combined[:, run])
        return combined


def _as_rows(values: Any) -> Any:
    """In the one form for which the kernels here are compiled."""
    values = values if values.flags.carray else values.copy()
    return values.reshape(prod(values.shape[:-1]), values.shape[-1])


@compiled
def _copy(values: Indices, start: Indices, edges: Indices, found: Indices) -> None:
    for row in range(len(values)):
        for run in range(start.size):
            at, first = np.uint64(edges[run]), np.uint64(start[run])
            for i in range(np.uint64(edges[run + 1]) - at):
                found[row, at + i] = values[row, first + i]


@in_lanes
def _sum(values: Array, edges: Indices, found: Array) -> None:
    for row, run in np.ndindex(*found.shape):
        total = 0.0
        for i in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
            total += values[row, i]
        found[row, run] = total


@in_lanes
def _lagged_sums(values: Array, edges: Indices, lag: int, found: Array) -> None:
    for row, run in np.ndindex(*found.shape[1:]):
        products = steps = 0.0
        for i in range(np.uint64(edges[run] + lag), np.uint64(edges[run + 1])):
            a, b = values[row, i - np.uint64(lag)], values[row, i]
            products, steps = products + a * b, steps + (b - a) ** 2
        found[0, row, run], found[1, row, run] = products, steps


def over_sides(values: Any, operation: np.ufunc = np.add) -> Any:
    """Reduce a last axis of one or two entries, which NumPy's own reductions do slowly."""
    return operation(values[..., 0], values[..., 1]) if values.shape[-1] == 2 else values[..., 0]


def changes(values: Any) -> Mask:
    """Where an entry differs from the one before it."""
    differs = np.ones(values.size, bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def either(condition: Mask, one: Fields, other: Fields) -> Fields:
    """`numpy.where`, for each field of two named tuples."""
    return type(one)(*(np.where(condition, *both) for both in zip(one, other, strict=True)))
