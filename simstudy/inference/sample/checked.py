"""One sample, and the work that all methods share on it."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array, compiled, everywhere
from simstudy.inference.numerics.windows import UNIFORM
from simstudy.inference.sample.cells import Cells, collapse_cells
from simstudy.inference.sample.extras import (
    EXTRAS,
    Covariates,
    Extra,
    covariates_of,
    require_length,
    require_weights,
)
from simstudy.inference.sample.sorting import in_rising_order
from simstudy.inference.sample.support import DISTANCE, collapse, read_only, sd_of_x, tally

Shared = TypeVar("Shared")

_LARGEST = 1e150  # the square of a larger value would overflow

# Freeing one large block teaches glibc to keep freed memory, and not to map each sample's arrays
# anew. That halves the time of a large sample.
np.empty(31 << 20, np.uint8)


class Sample:
    """An RD sample with its cutoff at zero. A design returns one for the packaged methods.

    Parameters
    ----------
    y : array_like
        The outcome.
    x : array_like
        The running variable, less the cutoff. Units with x >= 0 are assigned to treatment.
    t : array_like, optional
        The treatment, if the design is fuzzy.
    covariates : array_like, mapping or pandas.DataFrame, optional
        A column for each. One that holds text or categories becomes dummies.
    clusters : array_like, optional
        Each row's label. Rows with different labels are independent.
    weights : array_like, optional
        Each row's weight in the population, from 0 up.

    Attributes
    ----------
    y, x, t : numpy.ndarray
        The columns as read-only floats. `t` is None if it was not given.
    covariates, clusters, weights : numpy.ndarray or None
        Read-only too. `covariates` has a row for each unit, and `clusters` holds the labels.

    Examples
    --------
    >>> sample = simstudy.Sample(y=[1, 2, 5], x=[-2, -1, 1])
    >>> sample.y[sample.x >= 0]
    array([5.])
    """

    __slots__ = (
        "_cells",
        "_covariates",
        "_extras",
        "_shared",
        "clusters",
        "t",
        "weights",
        "x",
        "y",
    )

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike,
        t: ArrayLike | None = None,
        *,
        covariates: Any = None,
        clusters: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.y, self.x = _frozen(y), _frozen(x)
        self.t = None if t is None else _frozen(t)
        if self.y.shape != self.x.shape or (self.t is not None and self.t.shape != self.x.shape):
            raise InputError("y, x and t must have one length.")
        self._shared: dict[Hashable, Any] = {}
        self._covariates: Covariates | None = None
        self._cells: Cells | None = None
        self.clusters: NDArray[Any] | None = None
        self.weights: Array | None = None
        self._extras: tuple[Extra, ...] = ()
        if covariates is not None or clusters is not None or weights is not None:
            self._add(covariates, clusters, weights)

    def _add(self, covariates: Any, clusters: ArrayLike | None, weights: ArrayLike | None) -> None:
        self._covariates = covariates_of(covariates, self.x.size)
        if clusters is not None:
            self.clusters = read_only(np.asarray(clusters).view())
            require_length("clusters", self.clusters, self.x.size)
        if weights is not None:
            self.weights = _frozen(weights)
            require_length("weights", self.weights, self.x.size)
            require_weights(self.weights)
        self._extras = tuple(name for name in EXTRAS if getattr(self, name) is not None)

    @property
    def covariates(self) -> Array | None:
        return None if self._covariates is None else read_only(self._covariates.values.T)

    def __reduce__(self) -> tuple[Any, ...]:
        # The work that was shared is no part of it.
        return partial(_rebuilt, **_columns(self)), ()

    def shared(self, compute: Callable[..., Shared], *settings: Hashable) -> Shared:
        """`compute(self, *settings)`, done once for all methods that ask for it."""
        key = (compute, settings)
        result: Shared | None = self._shared.get(key)
        if result is None:
            result = self._shared[key] = compute(self, *settings)
        return result


def _frozen(values: ArrayLike) -> Array:
    return read_only(np.ascontiguousarray(values, dtype=np.float64).view())


def extras_of(sample: Sample) -> tuple[Extra, ...]:
    """Which it has. A sample with none is *plain*."""
    return sample._extras


def named_covariates(sample: Sample) -> Covariates | None:
    return sample._covariates


def _columns(sample: Sample) -> dict[str, Any]:
    columns = {name: getattr(sample, name) for name in ("y", "x", "t", "clusters", "weights")}
    return columns | {"covariates": sample._covariates, "cells": sample._cells}


def _rebuilt(cells: Cells | None, **columns: Any) -> Sample:
    sample = Sample(**columns)
    sample._cells = cells
    return sample


def altered(sample: Sample, **columns: Any) -> Sample:
    """The sample with these columns in place of its own, and without the work that was shared."""
    return _rebuilt(**_columns(sample) | columns)


def with_cells(sample: Sample, cells: Cells) -> Sample:
    """The same rows, as the means of these cells."""
    return altered(sample, cells=cells)


def has_cells(sample: Sample) -> bool:
    return sample._cells is not None


def counts_of(sample: Sample) -> Array:
    """How many observations each row stands for."""
    return np.ones(sample.x.size) if sample._cells is None else sample._cells.counts


def observations_in(sample: Sample) -> int:
    return sample.x.size if sample._cells is None else int(sample._cells.counts.sum())


def without(sample: Sample, *extras: Extra) -> Sample:
    return altered(sample, **dict.fromkeys(extras))


def some_rows(sample: Sample, rows: NDArray[np.bool_]) -> Sample:
    columns: dict[str, Any] = {
        name: one[rows] for name, one in _columns(sample).items() if type(one) is np.ndarray
    }
    if sample._covariates is not None:
        columns["covariates"] = sample._covariates.at(rows)
    if sample._cells is not None:
        columns["cells"] = sample._cells.at(rows)
    return altered(sample, **columns)


def copy_of(sample: Sample) -> Sample:
    """The same columns in new arrays. The covariates were copied when the sample was made."""
    if not sample._extras and sample._cells is None:
        t = None if sample.t is None else sample.t.copy()
        return Sample(sample.y.copy(), sample.x.copy(), t)
    arrays = {name: one for name, one in _columns(sample).items() if type(one) is np.ndarray}
    return altered(sample, **{name: array.copy() for name, array in arrays.items()})


def y_origin(sample: Sample) -> float:
    """Sides hold y less this, so that a large mean costs no precision."""
    return float(sample.y[0])


def require_finite_columns(sample: Sample) -> None:
    """Kernels check nothing: a NaN would hang a search, or index memory that was never set."""
    if sample.x.ndim != 1 or sample.x.size == 0:
        raise InputError("y, x and t must each be one column with at least one row.")
    t = sample.y if sample.t is None else sample.t
    if _all_below(sample.y, sample.x, t, _LARGEST):
        return
    for name, column in (("y", sample.y), ("x", sample.x), ("t", t)):
        for what, rows in (
            ("NaN", np.isnan(column)),
            ("an infinite value", np.isinf(column)),
            (f"a value beyond {_LARGEST:g}", abs(column) >= _LARGEST),
        ):
            if rows.any():
                raise InputError(
                    f"The sample's {name} holds {what}. Have the design drop or recode such rows."
                )


@compiled
def _all_below(y: Array, x: Array, t: Array, limit: float) -> bool:
    below = True
    for i in range(x.size):
        below &= (abs(y[i]) < limit) & (abs(x[i]) < limit) & (abs(t[i]) < limit)
    return below


class Ordered(NamedTuple):
    """The rows that have any weight, in the order of x."""

    rows: NDArray[np.intp]
    y: Array
    x: Array
    t: Array | None


def ordered(sample: Sample) -> Ordered:
    require_finite_columns(sample)
    rows, x = in_rising_order(sample.x)
    if sample.weights is not None:
        weighted = sample.weights.take(rows) > 0
        rows, x = rows[weighted], x[weighted]
    t = None if sample.t is None else read_only(sample.t.take(rows))
    return Ordered(rows, read_only(sample.y.take(rows)), read_only(x), t)


def sides(sample: Sample) -> tuple[Array, Array]:
    """They leave out rows of zero weight, and count all others alike."""
    columns: Sample | Ordered = sample
    if sample._extras:
        columns = sample.shared(ordered)
    else:
        require_finite_columns(sample)
    t = columns.y if columns.t is None else columns.t  # sharp methods never read the rows of t
    if sample._cells is not None:
        both = collapse_cells(sample.y, sample.x, t, sample._cells, y_origin(sample))
        return _neither_empty(sample, *both)
    return _neither_empty(sample, *collapse(columns.y, columns.x, t, y_origin(sample)))


def supports(sample: Sample) -> tuple[Array, Array]:
    """The rows DISTANCE and COUNT of the sides. For a plain sample, the whole sides."""
    if not sample._extras:
        return sample.shared(sides)
    x = sample.shared(ordered).x
    cutoff = int(x.searchsorted(0))
    return _neither_empty(sample, tally(x[:cutoff][::-1]), tally(x[cutoff:]))


def _neither_empty(sample: Sample, left: Array, right: Array) -> tuple[Array, Array]:
    for side, name in ((left, "below"), (right, "at or above")):
        if side.shape[1] == 0 and sample.weights is not None and not sample.weights.all():
            raise InputError(f"No row {name} the cutoff has any weight. Check it and the weights.")
        if side.shape[1] == 0:
            raise InputError(f"There are no data {name} the cutoff. Check the cutoff and x.")
    return left, right


def two_sided(y: Array, x: Array, t: Array | None, **extras: Any) -> Sample:
    """The sample, if it has data on both sides of the cutoff."""
    sample = Sample(y, x, t, **extras)
    sample.shared(supports)
    return sample


def require_points(sample: Sample, points: int, purpose: str, remedy: str) -> tuple[Array, Array]:
    """The `supports`, if each has enough distinct x."""
    left, right = sample.shared(supports if sample._extras else sides)
    if left.shape[1] < points or right.shape[1] < points:
        raise InputError(f"Too few distinct x: {purpose} needs {points} on each side. {remedy}")
    return left, right


def require_fit(sample: Sample, order: int, kernel: int, h: float | None) -> tuple[Array, Array]:
    """The `supports`, if they and any given h hold enough points for a polynomial of this order."""
    both = require_points(sample, order + 1, f"a fit of order {order}", "Lower the order.")
    if h is not None:
        require_window(both, h, order + 1, kernel)
    return both


def require_window(
    both: Iterable[Array], h: float, points: int, kernel: int, remedy: str = "h"
) -> None:
    """Refuse a bandwidth that weights fewer than `points` on any of these sides."""
    reach = max(side[DISTANCE, points - 1] for side in both)
    if h < reach or (h == reach and kernel != UNIFORM):
        raise InputError(
            f"Too few distinct x within the bandwidth: the fit needs {points} a side. "
            f"Raise {remedy}."
        )


def spread(sample: Sample) -> float:
    """sd(x)."""
    return sd_of_x(*sample.shared(supports if sample._extras else sides))


@everywhere
def silverman_rule(sd: float, n: float) -> float:
    """For the uniform kernel."""
    return float(1.84 * sd * n**-0.2)


def silverman_bandwidth(sample: Sample) -> float:
    return silverman_rule(sample.shared(spread), float(observations_in(sample)))
