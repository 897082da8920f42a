"""A block of samples, which is the unit of all inference. A user's data set is a block of one."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs, changes, over_sides
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.kernels import is_weighted
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.checked import (
    Sample,
    altered,
    columns_of,
    extras_of,
    from_columns,
    has_cells,
    named_covariates,
    some_rows,
)
from simstudy.inference.sample.collapse import collapse, order_of
from simstudy.inference.sample.extras import (
    Cells,
    Covariates,
    Extra,
    cluster_codes,
    is_extreme,
    may_be_copies,
    unusable_covariate,
)
from simstudy.inference.sample.points import SIGNS, Points, Windows, once

_LARGEST = 1e150  # the square of a larger value would overflow
_MANY_ROWS = 5000  # from here on it pays to bring together rows that share x and the covariates
_BY_POINT = 10  # about so many numbers are kept for each point
_SCREENED = 64  # so many rows clear nearly every covariate of being a copy

# Freeing one large array teaches glibc to keep freed memory, and not to map each block's arrays
# anew. That halves the time of a large one.
np.empty(31 << 20, np.uint8)


class Block:
    """Samples with the same columns, laid end to end as the `rows` of one."""

    def __init__(self, rows: Sample, sizes: Any) -> None:
        self.rows, self.runs, self.extras = rows, Runs(np.asarray(sizes, np.intp)), extras_of(rows)
        self.derived: dict[Hashable, Any] = {}  # see `once`
        self._given: Block | None = None
        self._keeps_rows = False

    @classmethod
    def of(cls, sample: Sample) -> "Block":
        if sample.x.ndim != 1 or sample.x.size == 0:
            raise InputError("y, x and t must each be one column with at least one row.")
        labels = sample.clusters
        if labels is not None and not _could_number_rows(labels):
            labels = cluster_codes(labels)
        return cls(altered(sample, clusters=labels), [sample.x.size])

    @classmethod
    def stacked(
        cls, y: Any, x: Any, t: Any = None, covariates: Any = None, **others: Any
    ) -> "Block":
        """From arrays with a row for each sample. Clusters are whole numbers from 0."""
        columns = {"y": y, "x": x, "t": t, **others}
        flat = {name: one.ravel() for name, one in columns.items() if one is not None}
        return cls(Sample(**flat, covariates=covariates), np.full(len(x), x.shape[1]))

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        each = [columns_of(block.rows) for block in blocks]
        columns = {name: _joined([one[name] for one in each]) for name in each[0]}
        return Block(from_columns(**columns), np.concatenate([block.runs.size for block in blocks]))

    @property
    def columns(self) -> tuple[Any, ...]:
        """Blocks in which this is equal can be joined."""
        covariates = named_covariates(self.rows)
        names = None if covariates is None else covariates.names
        kinds = self.rows.t is None, has_cells(self.rows), self.has_equal_weights
        return type(self), self.extras, names, kinds

    @property
    def has_equal_weights(self) -> bool:
        return self.rows.weights is not None and not self.runs.range(self.rows.weights).any()

    @cached_property
    def nbytes(self) -> int:
        """With what is derived from it."""
        covariates = named_covariates(self.rows)
        columns = 3 + len(self.extras) + (0 if covariates is None else len(covariates.names))
        return int(self.rows.x.nbytes * (columns + _BY_POINT * self.share_distinct))

    @cached_property
    def share_distinct(self) -> float:
        """Of x, at a guess from the first rows."""
        return len(set(first := self.rows.x[:_SCREENED].tolist())) / len(first)

    def __len__(self) -> int:
        return self.runs.size.size

    def __getitem__(self, samples: Any) -> Any:
        """One `Sample` for a number, and else a block of those that are chosen."""
        if isinstance(samples, int):
            return some_rows(self.rows, slice(*self.runs.edges[samples : samples + 2]))
        if isinstance(samples, slice):
            start, stop, _ = samples.indices(len(self))
            stretch = slice(*self.runs.edges[[start, stop]])  # which needs no copy
            return Block(some_rows(self.rows, stretch), self.runs.size[samples])
        chosen, rows = self.runs.at(samples)
        return Block(some_rows(self.rows, rows), chosen.size)

    def altered(self, **columns: Any) -> "Block":
        other = Block(altered(self.rows, **columns), self.runs.size)
        if columns.keys() <= {"y", "t", "covariates", "clusters"}:
            other._order = self._order
        if columns.keys() <= {"covariates", "clusters"} and "support" in vars(self):
            other.support = self.support
        return other

    @once
    def without(self, *extras: Extra) -> "Block":
        return self.altered(**dict.fromkeys(extras))

    @property
    def given(self) -> "Block":
        """Without any clusters that are only `clustered` ones."""
        return self._given or self

    @once
    def each_row(self) -> "Block":
        """The same samples, with a point for each row."""
        other = self.altered()
        other._keeps_rows = True
        return other

    def clustered(self, by_x: bool) -> "Block":
        """Each value of x is a cluster; or each row, which makes cr0 to cr3 into hc0 to hc3."""
        labels, (runs, rows) = np.zeros(self.runs.total, np.intp), self._order
        x = self.rows.x if rows is None else self.rows.x[rows]
        ranks = changes(x).cumsum() if by_x else np.arange(x.size)
        labels[slice(None) if rows is None else rows] = ranks - runs.spread(ranks[runs.firsts])
        other = self.altered(clusters=labels)
        other._given = self
        return other

    @cached_property
    def origin(self) -> Array:
        """Points hold y less this, so that a large mean costs no precision."""
        return self.rows.y[self.runs.firsts]

    @cached_property
    def _order(self) -> tuple[Runs, Indices | None]:
        """The rows that have any weight, by sample and by x; None if that is how they stand."""
        x, weights, order = self.rows.x, self.rows.weights, None
        is_in_place = x[1:] >= x[:-1]
        is_in_place[self.runs.edges[1:-1] - 1] = True
        if not is_in_place.all():
            self._require_finite("x")
            order = np.concatenate([order_of(x[run]) + run.start for run in self.runs.slices()])
        if weights is None or weights.all():
            return self.runs, order
        order = np.flatnonzero(weights) if order is None else order[weights[order] > 0]
        return Runs(self.runs.sum(weights > 0)), order

    @cached_property
    def support(self) -> Points:
        """A point for each distinct x, with no covariates, clusters or weights."""
        runs, order = self._order
        points = self._collapsed(order, changes)
        if (cells := self.rows._cells) is not None:
            points.scatter += self.without("cells").sums_at_points(cells.scatter)  # type: ignore[arg-type]
        self._require_usable(points, runs)
        return points

    @cached_property
    def points(self) -> Points:
        """The fewest points that tell the rows apart, where it pays to find them."""
        if not (self.extras or self._keeps_rows):
            return self.support
        support, (order, begins) = self.support, self._alike_rows
        has_ties = support.total < order.size
        points = self._collapsed(order, lambda _: begins) if has_ties else support.copy()
        firsts, points.is_support = order[begins][points.in_order_of_x()], False
        if (weights := self.rows.weights) is not None:
            points.weight = weights.take(firsts) / points.spread(self.runs.max(weights)[:, None])
        if self.rows.clusters is not None:
            points.cluster = self.rows.clusters.take(firsts).astype(np.intp, copy=False)
        if (covariates := named_covariates(self.rows)) is not None:
            self._require_usable_covariates(covariates)
            points.covariates, points.names = covariates.values.take(firsts, 1), covariates.names
        require_clusters(points, "Give finer clusters, or leave them out.")
        return points

    @cached_property
    def rows_by_x(self) -> tuple[Runs, Any]:
        """A run of rows for each of the `points`, from the lowest x up; and which rows they are."""
        if has_cells(self.rows):
            return self.without("cells").rows_by_x  # type: ignore[arg-type]
        order = self._alike_rows[0] if self.extras else self._order[1]
        counts = self.points.count[self.points.in_order_of_x()]
        return Runs(counts.astype(np.intp)), slice(None) if order is None else order

    def sums_at_points(self, values: Array) -> Array:
        """From a value for each row."""
        runs, rows = self.rows_by_x
        return np.asarray(runs.sum(values[..., rows]).take(self.points.in_order_of_x(), axis=-1))

    @cached_property
    def _alike_rows(self) -> tuple[Indices, Mask]:
        """The rows in an order of x, and where each run of those that are alike begins."""
        runs, order = self._order
        order = np.arange(runs.total) if order is None else order.copy()
        begins, covariates = np.ones(order.size, bool), named_covariates(self.rows)
        if covariates is None or len(self.extras) > 1:
            return order, begins
        pays = (runs.size >= _MANY_ROWS) & (2 * over_sides(self.support.size) <= runs.size)
        for run in np.array(list(runs.slices()))[pays]:
            x, z = self.rows.x[order[run]], covariates.values.take(order[run], axis=1)
            # One mixture of the covariates sorts far quicker than all of them would.
            again = np.lexsort((np.log(np.arange(len(z)) + np.pi) @ z, x))
            order[run], begins[run] = order[run][again], changes(x[again])
            for one in z:
                begins[run] |= changes(one[again])
        return order, begins

    def _collapsed(self, order: Indices | None, begins_in: Any) -> Points:
        def ordered(column: Array) -> Array:
            return column if order is None else column.take(order)

        rows, runs = self.rows, self._order[0]
        x, y = ordered(rows.x), ordered(rows.y)
        t = y if rows.t is None else ordered(rows.t)  # sharp methods never read the rows of t
        counts = None if rows._cells is None else ordered(rows._cells.counts)
        begins = begins_in(x)
        begins[runs.firsts[runs.size > 0]] = True
        return collapse(runs, x, y, t, self.origin, begins, counts)

    @quietly
    def _require_usable(self, support: Points, weighted: Runs) -> None:
        """Kernels check nothing: a NaN would hang a search, or index memory that was never set."""
        for name, column in zip("ytx", (*support.means, support.reach), strict=True):
            if not max(column.max(), -column.min()) + abs(self.origin).max() < _LARGEST:
                self._require_finite(name)

        def why_empty(sample: int) -> str:
            side = "at or above" if support.size[sample, 0] else "below"
            if weighted.size[sample] < self.runs.size[sample]:
                return f"No observation {side} the cutoff has any weight. Check the weights."
            return f"There are no data {side} the cutoff. Check the cutoff and x."

        refuse(support.size == 0, why_empty)

    def _require_finite(self, name: str) -> None:
        column = getattr(self.rows, name)
        if column is None or max(column.max(), -column.min()) < _LARGEST:
            return
        faults = {"NaN": np.isnan(column), "an infinite value": np.isinf(column)}
        for what, rows in (
            faults | {f"a value beyond {_LARGEST:g}": abs(column) >= _LARGEST}
        ).items():
            why = f"The sample's {name} holds {what}. Have the design drop or recode such rows."
            refuse(self.runs.sum(rows) > 0, why)

    @quietly
    def _require_usable_covariates(self, covariates: Covariates) -> None:
        rows, (runs, order) = self.rows, self._order
        order = np.arange(runs.total) if order is None else order
        others = {"the running variable": rows.x, "the side of the cutoff": 1.0 * (rows.x >= 0)}
        others |= {"the outcome": rows.y} | ({} if rows.t is None else {"the treatment": rows.t})
        few = order[runs.firsts[:, None] + np.arange(_SCREENED) * runs.size[:, None] // _SCREENED]
        of_others = np.stack([other[few] for other in others.values()], axis=1)
        suspects = may_be_copies(covariates.values[:, few].swapaxes(0, 1), of_others).any(axis=2)
        suspects |= is_extreme(self.runs.range(np.nan_to_num(covariates.values, nan=np.inf))).T
        why: list[Any] = [None] * len(self)
        for s in np.flatnonzero(suspects.any(axis=1)):
            own = order[runs.edges[s] : runs.edges[s + 1]]
            names = tuple(np.array(covariates.names, object)[suspects[s]])
            suspected = Covariates(covariates.values[suspects[s]].take(own, axis=1), names)
            why[s] = unusable_covariate(suspected, {k: one[own] for k, one in others.items()})
        refuse(np.array(list(map(bool, why))), why.__getitem__)

    @cached_property
    def n(self) -> Array:
        """Each sample's observations, with those of zero weight."""
        cells = self.rows._cells
        return self.runs.size.astype(float) if cells is None else self.runs.sum(cells.counts)

    @cached_property
    def widest(self) -> Array:
        """max|x|."""
        return np.asarray(over_sides(self.support.reach, np.maximum))

    @cached_property
    def sd_of_x(self) -> Array:
        whole = self.support
        n, moments = over_sides(whole.observations), whole.counted(whole.distance)
        total = over_sides(SIGNS * whole.sum(moments))
        squares = over_sides(whole.sum(moments * whole.distance))
        return np.asarray(np.sqrt((squares - total**2 / n) / (n - 1)))

    @cached_property
    def silverman_bandwidth(self) -> Array:
        """For the uniform kernel."""
        return np.asarray(1.84 * self.sd_of_x * self.n**-0.2)

    def require_points(self, points: int, purpose: str, remedy: str) -> Points:
        """Both sides' support, if each has so many distinct x."""
        why = f"Too few distinct x: {purpose} needs {points} on each side. {remedy}"
        refuse(self.support.size < points, why)
        return self.support

    def require_fit(self, order: int) -> Points:
        return self.require_points(order + 1, f"a fit of order {order}", "Lower the order.")

    def require_window(
        self, h: Any, points: int, kernel: int, remedy: str = "h", sample: Indices | None = None
    ) -> None:
        """Refuse a bandwidth that weights fewer distinct x on a side."""
        reach = self.support.distance_at(points - 1)
        why = f"Too few distinct x within the bandwidth: the fit needs {points} a side."
        holds = is_weighted(reach if sample is None else reach[sample], h, kernel)
        refuse(~holds, f"{why} Raise {remedy}.", sample)


def _could_number_rows(labels: Any) -> bool:
    """A design's clusters usually could, and then need no codes."""
    return labels.dtype.kind == "i" and bool(0 <= labels.min() <= labels.max() < labels.size)


def _joined(columns: list[Any]) -> Any:
    if isinstance(first := columns[0], Covariates):
        return Covariates(np.hstack([one.values for one in columns]), first.names)
    if isinstance(first, Cells):
        return Cells(*map(np.hstack, zip(*columns, strict=True)))
    return None if first is None else np.concatenate(columns)


def require_clusters(windows: Windows, remedy: str, where: str = "") -> None:
    """One cluster's residuals sum to zero, and so say nothing of the variance."""
    if windows.cluster is None:
        return
    is_alone = windows.range(windows.cluster) == 0

    def why(row: int) -> str:
        return (
            f"There is only one cluster {'below' if is_alone[row, 0] else 'above'} the cutoff"
            f"{where}, and a clustered variance needs several on each side. {remedy}"
        )

    refuse(is_alone, why, windows.sample)


def block_of(sample: Sample) -> Block:
    """The sample as a block of one. It is kept, with all that methods derive from it."""
    if sample._block is None:
        sample._block = Block.of(sample)
    return sample._block  # type: ignore[no-any-return]


def drop_block(sample: Sample) -> None:
    """Free all that methods have derived from it."""
    sample._block = None


def sides(sample: Sample) -> tuple[Points, Points]:
    """Its support, if it has data on both sides of the cutoff."""
    return block_of(sample).support.sides()


def two_sided(y: Array, x: Array, t: Array | None, **extras: Any) -> Sample:
    """The sample, if it has data on both sides of the cutoff."""
    _ = block_of(sample := Sample(y, x, t, **extras)).support
    return sample
