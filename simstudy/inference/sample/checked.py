"""One sample, as a design or a user gives it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.extras import (
    EXTRAS,
    Cells,
    Covariates,
    Extra,
    covariates_of,
    require_length,
    require_weights,
)


class Sample:
    """An RD sample with its cutoff at zero. A design returns one for the packaged methods.

    That of a `vectorized` design has a further first axis in every array.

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

    __slots__ = ("_block", "_cells", "_covariates", "clusters", "t", "weights", "x", "y")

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
        self._block: Any = None  # see `block_of`
        self._cells: Cells | None = None
        covariates = _of_all_rows(covariates, self.x.shape) if self.x.ndim == 2 else covariates
        self._covariates = covariates_of(covariates, self.x.size)
        self.clusters: NDArray[Any] | None = None
        self.weights: Array | None = None
        if clusters is not None:
            self.clusters = read_only(np.asarray(clusters).view())
            require_length("clusters", self.clusters, *self.x.shape)
        if weights is not None:
            self.weights = _frozen(weights)
            require_length("weights", self.weights, *self.x.shape)
            require_weights(self.weights)

    @property
    def covariates(self) -> Array | None:
        if self._covariates is None:
            return None
        return read_only(self._covariates.values.T.reshape(*self.x.shape, -1))

    def _asdict(self) -> dict[str, Any]:
        """As a named tuple's. Through it the engine stacks samples, and takes them apart."""
        return {name: getattr(self, name) for name in ("y", "x", "t", *EXTRAS)}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(from_columns, **columns_of(self)), ()


def _of_all_rows(covariates: Any, shape: tuple[int, ...]) -> Any:
    """From those of a vectorized design, whose first axis is that of the replicates."""
    if covariates is None:
        return None
    if isinstance(covariates, Mapping):
        return {name: _of_all_rows(one, shape).ravel() for name, one in covariates.items()}
    if np.shape(covariates)[:2] != shape:
        raise InputError(
            f"Covariates need x's shape {shape}, and then an axis for their number, but have the "
            f"shape {np.shape(covariates)}."
        )
    return np.reshape(covariates, (shape[0] * shape[1], -1))


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    """All methods see the same sample, so none may change it. Kernels then need one version too."""
    values.setflags(write=False)
    return values


def _frozen(values: ArrayLike) -> Array:
    return read_only(np.ascontiguousarray(values, dtype=np.float64).view())


def extras_of(sample: Sample) -> tuple[Extra, ...]:
    """Which it has. A sample with none is *plain*."""
    columns = sample._covariates, sample.clusters, sample.weights
    return tuple(name for name, one in zip(EXTRAS, columns, strict=True) if one is not None)


def named_covariates(sample: Sample) -> Covariates | None:
    return sample._covariates


def columns_of(sample: Sample) -> dict[str, Any]:
    columns = {name: getattr(sample, name) for name in ("y", "x", "t", "clusters", "weights")}
    return columns | {"covariates": sample._covariates, "cells": sample._cells}


def from_columns(cells: Cells | None, **columns: Any) -> Sample:
    sample = Sample(**columns)
    sample._cells = cells
    return sample


def altered(sample: Sample, **columns: Any) -> Sample:
    """A new sample, with these columns in place of its own."""
    return from_columns(**columns_of(sample) | columns)


def has_cells(sample: Sample) -> bool:
    return sample._cells is not None


def counts_of(sample: Sample) -> Array:
    """How many observations each row stands for."""
    return np.ones(sample.x.size) if sample._cells is None else sample._cells.counts


def observations_in(sample: Sample) -> int:
    return sample.x.size if sample._cells is None else int(sample._cells.counts.sum())


def without(sample: Sample, *extras: Extra) -> Sample:
    return altered(sample, **dict.fromkeys(extras))


def some_rows(sample: Sample, rows: Any) -> Sample:
    """`rows` is a mask, a slice or their numbers."""
    some = Sample.__new__(Sample)  # its columns have been checked
    for name in Sample.__slots__:
        if (one := None if name == "_block" else getattr(sample, name)) is not None:
            one = read_only(one[rows]) if type(one) is np.ndarray else one.at(rows)
        setattr(some, name, one)
    return some


def copy_of(sample: Sample) -> Sample:
    """The same columns in new arrays. The covariates were copied when the sample was made."""
    arrays = {name: one for name, one in columns_of(sample).items() if type(one) is np.ndarray}
    return altered(sample, **{name: array.copy() for name, array in arrays.items()})
