"""Intervals from weights that are found in random folds, one sample at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.errors import InputError
from simstudy.inference.estimators.plrd import CrossFit
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target, Variance, shares_of
from simstudy.inference.numerics.jit import Array
from simstudy.inference.procedure import Procedure
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.checked import read_only
from simstudy.inference.sets.intervals import Interval


@dataclass(frozen=True, eq=False)
class CrossFitted(Procedure):
    """The block has a point for each observation."""

    estimator: Callable[[Array, Array, Generator], CrossFit]
    streams: Sequence[Generator]
    variance_of_fit: Variance | None  # None if the estimator gives its own
    is_real: bool  # then y orders the ties, so that the order of the rows cannot change the folds
    h: float = inf

    @cached_property
    def _each(self) -> list[CrossFit]:
        """With weights on all of a sample's rows, as they stand."""
        self.block.support  # noqa: B018, which refuses what is not finite
        found, why = [], dict[int, str]()
        for sample, (run, rng) in enumerate(
            zip(self.block.runs.slices(), self.streams, strict=True)
        ):
            try:
                found.append(self._cross_fit(self.block.rows.y[run], self.block.rows.x[run], rng))
            except InputError as error:
                why[sample] = str(error)
        refuse(np.isin(self.samples, list(why)), why.__getitem__)
        return found

    def _cross_fit(self, y: Array, x: Array, rng: Generator) -> CrossFit:
        rows = np.lexsort((y, x)) if self.is_real else np.argsort(x, kind="stable")
        rows, weights = rows[abs(x[rows]) <= self.h], np.zeros(x.size)
        if rows.size <= 8:
            remedy = "Raise h" if rows.size < x.size else "Use rdhonest"
            raise InputError(f"Too few observations: two cubics need more than 8. {remedy}.")
        found = self.estimator(y[rows], x[rows], rng)
        weights[rows] = found.weights
        return found._replace(weights=weights)

    def fit(self, target: Target) -> LinearFit:
        """Its residuals are about a line on each side, fitted with the weights w²."""
        whole = self.block.points.whole()
        weights = np.concatenate([one.weights for one in self._each])[self.block.rows_of_points[1]]
        lines = Polynomial(replace(whole.points, weight=weights**2).whole(), 1)
        no_bandwidth = np.full(len(self.block), np.nan)
        return LinearFit(whole, weights, shares_of(whole, weights), no_bandwidth, polynomial=lines)

    def variance(self, fit: LinearFit) -> tuple[Array, Any]:
        if self.variance_of_fit is not None:
            return self.variance_of_fit(fit), inf
        return np.tile([[one.variance] for one in self._each], (3, 1, 1)), inf

    def margins(
        self, centre: Array, bandwidth: Array, se: Array, bias: Any, degrees: Any
    ) -> Interval:
        return super().margins(
            centre, bandwidth, se, np.array([one.bias for one in self._each]), degrees
        )

    def sharp(self) -> Interval:  # no other method has its folds
        return self.interval(self.sharp_fit, Target.auxiliary(self.samples))

    def details(self, fuzzy: bool) -> dict[str, Any]:
        found = self._each[0]
        return found.details and found.details | {"weights": read_only(found.weights)}
