"""The kind of outcome that a data set has, which samples like it must keep."""

from math import inf
from typing import Literal, NamedTuple

import numpy as np

from simstudy.dgps.outcomes import Limits
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.variance.skew import skewness

_LONG_TAIL = 1.0  # a skewness
_MANY_ZEROS = 0.1


class DataKind(NamedTuple):
    name: Literal["binary", "count", "non-negative", "unbounded"]
    low: float = -inf
    high: float = inf

    @classmethod
    def of(cls, y: Array) -> "DataKind":
        """Zero limits values that are often zero, or come near it and are whole or skewed."""
        if np.unique(y).size == 2:
            return cls("binary", float(y.min()), float(y.max()))
        if not 0 <= y.min() < y.std():
            return cls("unbounded")
        if (y == y.round()).all():
            return cls("count", 0.0)
        if np.mean(y == 0) > _MANY_ZEROS or skewness(y - y.mean()) > _LONG_TAIL:
            return cls("non-negative", 0.0)
        return cls("unbounded")

    @property
    def limits(self) -> Limits | None:
        """Of its mean."""
        return None if self.name == "unbounded" else (self.low, self.high)

    def allows(self, y: Array) -> bool:
        if self.name == "binary":
            return bool(np.isin(y, (self.low, self.high)).all())
        return bool(y.min() >= self.low and (self.name != "count" or (y == y.round()).all()))
