"""Designs with a data set's own x and noise, and regression functions that are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from simstudy.dgps.base import FileDesign, require_size
from simstudy.dgps.spline import Curve
from simstudy.engine.settings import Settings, build, require
from simstudy.errors import InputError, unknown
from simstudy.inference.sample import Sample

ROWS = ("x", "pool", "y_noise", "t_noise", "y_on_t")


@dataclass(frozen=True)
class Functions(Settings):
    outcome: Curve
    treatment: Curve | None = None


@lru_cache(maxsize=2)
def _rows(file: Any, content: str) -> tuple[Any, ...]:
    """The columns of `ROWS`, then where each row's pool starts, and its size."""
    try:
        with np.load(file, allow_pickle=False) as stored:
            columns = [stored[name] for name in ROWS]
    except (ValueError, KeyError, OSError):
        raise InputError(
            f"{file} is not a file of rows that `calibrate` wrote. Run it again."
        ) from None
    _, starts, index, sizes = np.unique(columns[1], True, True, True)
    return *columns, starts[index], sizes[index]


@dataclass(frozen=True)
class Calibrated(FileDesign):
    """x is resampled from the file's rows, and each unit takes the noise of a row near it in x.

    A binary treatment is drawn with the chance that its function gives, and y moves with it as it
    does in the data. Any other treatment is its function plus noise.
    """

    functions: Mapping[str, Any] | None = None  # for each curvature, an outcome and a treatment
    curvature: str = "middle"
    n: int = 1000
    binary: bool = True

    def validate(self) -> None:
        super().validate()
        require_size(self.n)
        if self.curvature not in (self.functions or {}):
            raise unknown("curvature", self.curvature, self.functions or {})
        require(self._first_stage != 0, "the jump in the treatment", 0, "other than 0")

    @cached_property
    def _functions(self) -> Functions:
        functions: Functions = build(
            Functions, (self.functions or {})[self.curvature], self.curvature
        )
        return functions

    @property
    def kind(self) -> str:
        return "sharp" if self._functions.treatment is None else "fuzzy"

    @property
    def b_y(self) -> float:
        return self._functions.outcome.bound

    @property
    def b_t(self) -> float:
        return 0.0 if self._functions.treatment is None else self._functions.treatment.bound

    def _limited(self, mean_t: Any) -> Any:
        return np.clip(mean_t, 0, 1) if self.binary else mean_t

    @property
    def _first_stage(self) -> float:
        t = self._functions.treatment
        return (
            1.0 if t is None else float(self._limited(t.right.level) - self._limited(t.left.level))
        )

    @property
    def truth(self) -> float:
        return self._functions.outcome.jump / self._first_stage

    def draw(self, rng: Generator) -> Sample:
        every_x, _, y_noise, t_noise, y_on_t, starts, sizes = _rows(self.file, self.content)
        rows = np.sort(rng.integers(every_x.size, size=self.n))
        donors = (starts[rows] + rng.random(self.n) * sizes[rows]).astype(np.intp)
        x = every_x[rows]
        y = self._functions.outcome(x) + y_noise[donors]
        if self._functions.treatment is None:
            return Sample(y, x)
        mean_t = self._limited(self._functions.treatment(x))
        t = rng.random(self.n) < mean_t if self.binary else mean_t + t_noise[donors]
        return Sample(y + y_on_t[rows] * (t - mean_t), x, t)
