"""Intervals from minimax weights that are found in two random folds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.errors import InputError
from simstudy.inference.estimators.minimax import UNSOLVED, minimax_fit
from simstudy.inference.estimators.plrd import Halves
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target, Variance, shares_of
from simstudy.inference.numerics.arrays import Array, Indices, over_sides
from simstudy.inference.procedures.base import Procedure
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.checked import read_only, some_rows
from simstudy.inference.sample.points import Y
from simstudy.inference.sets.intervals import Interval


@dataclass(frozen=True, eq=False)
class CrossFitted(Procedure):
    """The block has a point for each observation."""

    split: Callable[[Array, Array, Generator], Halves]
    derivative: int  # the one that is bounded
    streams: Sequence[Generator]
    variance_of_fit: Variance | None  # None for Σw² times the other fold's σ²
    is_real: bool  # then y orders the ties, so that the order of the rows cannot change the folds
    h: float = inf

    @cached_property
    def _splits(self) -> tuple[list[Halves], list[Indices]]:
        """Each sample's, and the block's rows in each fold."""
        y, x, _ = self.block.rows.y, self.block.rows.x, self.block.support  # which must be finite
        splits, folds, why = [], list[Indices](), dict[int, str]()
        for s, (run, rng) in enumerate(zip(self.block.runs.slices(), self.streams, strict=True)):
            rows = run.start + np.lexsort((y[run], x[run]) if self.is_real else (x[run],))
            rows = rows[abs(x[rows]) <= self.h]
            try:
                if rows.size <= 8:
                    remedy = "Raise h" if rows.size < x[run].size else "Use rdhonest"
                    raise InputError(
                        f"Too few observations: two cubics need more than 8. {remedy}."
                    )
                splits.append(halves := self.split(y[rows], x[rows], rng))
                folds += rows[~halves.is_second], rows[halves.is_second]
            except InputError as error:
                why[s] = str(error)
        refuse(np.isin(self.samples, list(why)), why.__getitem__)
        return splits, folds

    @cached_property
    def _crossed(self) -> tuple[Array, Array, Array, Any]:
        """Each row's weight; and each sample's bias, variance, and whether its solves converged."""
        splits, each = self._splits
        rows, weights = np.concatenate(each), np.zeros(self.block.runs.total)
        folds = Block(some_rows(self.block.rows, rows), list(map(len, each)))
        bounds = np.ravel([one.bounds[::-1] for one in splits])
        variances = np.ravel([one.variances[::-1] for one in splits])
        common = np.repeat([one.common for one in splits], 2)
        problems = folds.support.sample, bounds / np.sqrt(variances), self.derivative, common
        fit, converged, is_valid = minimax_fit(folds.support, *problems)
        refuse(~is_valid, UNSOLVED, self.samples.repeat(2))
        weights[rows] = halved = fit.row_weights(folds) / 2
        by_fold = bounds * over_sides(fit.unit_bias) / 2, variances * folds.runs.sum(halved**2)
        bias, variance = over_sides(np.reshape(by_fold, (2, -1, 2)))
        return weights, bias, variance, converged.reshape(-1, 2).all(axis=1)

    def fit(self, target: Target) -> LinearFit:
        """Its residuals are about a line on each side, fitted with the weights w²."""
        whole, (weights, bias, *_) = self.block.points, self._crossed
        weights = self.block.sums_at_points(weights)
        shares, lines = shares_of(whole, weights), Polynomial(whole.copy(weight=weights**2), 1)
        return LinearFit(whole, weights, shares, np.nan * bias, bias[:, None], lines)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        if self.variance_of_fit is not None:
            return self.variance_of_fit(fit), inf
        return np.tile(self._crossed[2][:, None], (3, 1, 1)), inf

    def bias(self, target: Target, unit_bias: Array) -> Array:
        """The fit has chosen its own bounds, and its `unit_bias` is under those."""
        return np.asarray(unit_bias[Y, 0])

    def sharp(self) -> Interval:  # no other method has its folds
        return self.interval(self.sharp_fit, Target.auxiliary(self.samples))

    def details(self, fuzzy: bool) -> dict[str, Any]:
        (weights, *_, converged), details = self._crossed, self._splits[0][0].details
        own = {"converged": bool(converged[0]), "weights": read_only(weights)}
        return details and details | own
