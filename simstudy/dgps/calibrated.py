"""Designs with a data set's own x and noise, and regression functions that are known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import FileDesign, require_size
from simstudy.dgps.compiled_steps import one_of_two, treatments
from simstudy.dgps.random_numbers import RandomNumbers, Rows, Source, read_pools
from simstudy.dgps.spline import Curve, KinkedCurve, StatedBounds, true_bound
from simstudy.engine.contracts import Design
from simstudy.engine.settings import Settings, build, require
from simstudy.errors import unknown
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample import Sample
from simstudy.inference.sample.extras import EXTRAS, Extra

_MOST_KEPT_UNITS = 4_000_000  # 128 MB, and 32 more for each covariate


@dataclass(frozen=True)
class Functions(Settings):
    outcome: Curve
    treatment: Curve | None = None
    bounds: StatedBounds | None = None


@dataclass(frozen=True)
class KinkedFunctions(Functions):
    outcome: KinkedCurve  # type: ignore[assignment]
    treatment: KinkedCurve | None = None  # type: ignore[assignment]


@dataclass(frozen=True)
class Calibrated(FileDesign):
    """x is resampled from the file's rows, and each unit takes the noise of a row near it in x.

    That row's covariates and weight come with it. Clustered rows all stay in place: each cluster
    takes the mean noise of one near it in x, and that and the rest each take a random sign.

    y keeps its kind. A binary y is 1 where its donor ranks high enough for its chance, and a
    non-negative one is its mean times its donor's ratio, rounded at random if it is a count. With
    clusters, these and any skewed y take their donors at ranks that are correlated in a cluster.

    A binary treatment is drawn with the chance that its function gives, and y moves with it as it
    does in the data. Any other treatment is its function plus noise.
    """

    functions: Mapping[str, Any] | None = None  # for each curvature, an outcome and a treatment
    curvature: str = "middle"
    n: int = 1000
    binary: bool = True
    effect: float | None = None  # moves the outcome's treated side, so that this is the truth

    def validate(self) -> None:
        super().validate()
        require_size(self.n)
        if self.curvature not in (self.functions or {}):
            raise unknown("curvature", self.curvature, self.functions or {})
        require(self._first_stage != 0, "the jump in the treatment", 0, "other than 0")
        if self.effect is not None:
            low, high = self.possible_effects
            rule = f"from {low:.3g} to {high:.3g}, as the outcome's kind allows"
            require(
                isfinite(self.effect) and low <= self.effect <= high, "effect", self.effect, rule
            )
        if (rows := self._rows).clusters is not None:
            whole = f"{rows.x.size}, since clusters are kept whole"
            require(self.n == rows.x.size, "n", self.n, whole)

    @property
    def _rows(self) -> Rows:
        return read_pools(self.file, self.content).rows

    @cached_property
    def curves(self) -> Functions:
        if self.effect is None:
            return self._stated
        outcome = self._stated.outcome.with_jump(self.effect * self._first_stage)
        return replace(self._stated, outcome=outcome)

    @property
    def possible_effects(self) -> tuple[float, float]:
        """The lowest and the highest that keep the mean at the cutoff within y's limits."""
        if self._rows.y_limits is None or self.deriv:
            return -inf, inf
        jumps = np.array(self._rows.y_limits) - self._stated.outcome.left.level
        effects = jumps / self._first_stage
        if self.binary:  # such a treatment moves y by at most its range
            effects = effects.clip(-np.ptp(jumps), np.ptp(jumps))
        low, high = sorted(effects.tolist())
        return low, high

    @cached_property
    def _stated(self) -> Functions:
        given = (self.functions or {})[self.curvature]
        is_kinked = isinstance(given, Mapping) and "slope" in (given.get("outcome") or {})
        curves: Functions = build(
            KinkedFunctions if is_kinked else Functions, given, self.curvature
        )
        return curves

    @property
    def kind(self) -> str:
        return "sharp" if self.curves.treatment is None else "fuzzy"

    @property
    def deriv(self) -> int:
        return int(isinstance(self._stated, KinkedFunctions))

    @property
    def sample_extras(self) -> tuple[Extra, ...]:
        return tuple(name for name in EXTRAS if getattr(self._rows, name) is not None)

    @property
    def b_y(self) -> float:
        return true_bound("b_y", self.curves.outcome, self.curves.bounds)

    @property
    def b_t(self) -> float:
        return true_bound("b_t", self.curves.treatment, self.curves.bounds)

    def _limited(self, mean_t: Any) -> Any:
        return np.clip(mean_t, 0, 1) if self.binary else mean_t

    @property
    def _first_stage(self) -> float:
        if (t := self._stated.treatment) is None:
            return 1.0
        if self.deriv:
            return t.jump
        return float(self._limited(t.right.level) - self._limited(t.left.level))

    @cached_property
    def truth(self) -> float:
        return self.curves.outcome.jump / self._first_stage if self.effect is None else self.effect

    @cached_property
    def _means(self) -> tuple[Array, ...]:
        """In each cell of the file's rows: y's and, if it is fuzzy, t's and the slope of y on t."""
        rows, *_, firsts = read_pools(self.file, self.content)
        mean_y = self.curves.outcome(x := rows.x[firsts])
        if rows.y_limits is not None:
            mean_y = mean_y.clip(*rows.y_limits)
        if self.curves.treatment is None:
            return (mean_y,)
        mean_t = self._limited(self.curves.treatment(x))
        return mean_y, mean_t, self._slope_on_t(rows.y_on_t[firsts], mean_y, mean_t)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_means"}

    def draw(self, rng: Generator) -> Sample:
        return self.sample_with(self.source.draw(rng))

    @property
    def source(self) -> Source:
        """It is that of every design that differs from this one in its functions' values alone."""
        is_fuzzy = self._stated.treatment is not None
        return Source(self.file, self.content, self.n, is_fuzzy, self.binary)

    def sample_with(self, numbers: RandomNumbers) -> Sample:
        rows = self._rows
        if numbers.t is None:
            t, mean_y = None, self._means[0].take(numbers.cells)
        else:
            t, mean_y = treatments(numbers.cells, numbers.t, self._means, self.binary)
        if (limits := rows.y_limits) is None:
            y = mean_y + numbers.y
        elif rows.y_values is not None:
            y = one_of_two(mean_y, numbers.y, *limits)
        else:
            y = mean_y.clip(*limits) * numbers.y
            y = y if numbers.rounding is None else np.floor(y + numbers.rounding)
        return Sample(
            y,
            numbers.x,
            t,
            covariates=numbers.covariates,
            clusters=rows.clusters,
            weights=numbers.weights,
        )

    def _slope_on_t(self, slope: Array, mean_y: Array, mean_t: Array) -> Array:
        """The data's, but no more than keeps E[y | x, t] within y's limits at every t."""
        if (limits := self._rows.y_limits) is None:
            return slope
        if not self.binary:  # such a t comes with the donor, as does all of y's noise
            return np.zeros(slope.size)
        down, up = np.maximum(mean_t, 1e-12), np.maximum(1 - mean_t, 1e-12)
        below, above = mean_y - limits[0], limits[1] - mean_y
        least, most = -np.minimum(below / up, above / down), np.minimum(below / down, above / up)
        return np.asarray(slope.clip(least, most))


class CommonNumbers:
    """Samples of designs that differ in their functions alone, from random numbers drawn once.

    It keeps those of the first streams that it meets, and of the latest.
    """

    def __init__(self) -> None:
        self._kept: dict[tuple[Source, bytes], RandomNumbers] = {}

    def sample(self, design: Design, rng: Generator) -> Any:
        """The same as `design.draw`, from a stream that nothing has drawn from."""
        if not isinstance(design, Calibrated):
            return design.draw(rng)
        seed = rng.bit_generator.seed_seq.generate_state(4, np.uint64).tobytes()
        if (key := (design.source, seed)) not in self._kept:
            if len(self._kept) * design.n >= _MOST_KEPT_UNITS:
                self._kept.popitem()
            self._kept[key] = design.source.draw(rng)
        return design.sample_with(self._kept[key])
