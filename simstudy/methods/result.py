"""What a method reports on one data set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from math import nan
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Outcome

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Result:
    """A confidence set, as `estimate` returns it. A figure that a method lacks is NaN.

    Parameters
    ----------
    intervals : tuple of (lower, upper)
        The set's disjoint pieces, in rising order. They may be unbounded, or none at all.
    estimate : float
        For an AR set, that of the matching delta method.
    bandwidth, se, bias_bound : float
        Of that estimate.
    method : str
    alpha : float
    n, dropped : int
        The rows that were used, and those that were dropped for a missing value.
    details : mapping
        What else the method found, such as the bounds that a rule of thumb chose.
    p_value : float
        For a zero effect. It is below alpha exactly if the set leaves out zero. Where the bandwidth
        is that of the shortest set, it depends a little on alpha.
    warnings : tuple of str
        Why the set may not be trusted, and what was left out of it.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 200)
    >>> y = np.cos(50 * x) + 3 * (x >= 0)
    >>> result = simstudy.estimate(y, x, method="rdrobust")
    >>> result.contains(3), bool(np.isclose(result.row_weights @ y, result.estimate))
    (True, True)
    """

    intervals: tuple[tuple[float, float], ...]
    estimate: float
    bandwidth: float
    se: float = nan
    bias_bound: float = nan
    method: str = ""
    alpha: float = nan
    n: int = 0
    dropped: int = 0
    details: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    _weigh: Callable[[], NDArray[np.float64]] | None = field(
        default=None, compare=False, repr=False
    )
    p_value: float = field(default=nan, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "details", MappingProxyType(dict(self.details)))

    def __reduce__(self) -> tuple[Any, ...]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        weights = self.row_weights  # in place of the data, which must not travel with a result
        values |= {
            "details": dict(self.details),
            "_weigh": None if weights is None else weights.copy,
        }
        return Result, tuple(values.values())

    @cached_property
    def row_weights(self) -> NDArray[np.float64] | None:
        """Each row's weight in the estimate of the jump in y, and zero for a dropped row.

        For a sharp method, ``row_weights @ y`` is the estimate. It is None for a result that was
        made by hand.
        """
        if self._weigh is None:
            return None
        weights = self._weigh()
        weights.setflags(write=False)
        return weights

    def contains(self, c: float) -> bool:
        """Whether the value c is in the set."""
        return any(lower <= c <= upper for lower, upper in self.intervals)

    @property
    def length(self) -> float:
        """The total length of the pieces."""
        return float(sum(upper - lower for lower, upper in self.intervals))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each interval of the set. An empty set has one row, with no ends."""
        import pandas as pd

        ends = pd.DataFrame(list(self.intervals) or [(nan, nan)], columns=["lower", "upper"])
        figures = ("estimate", "bandwidth", "se", "bias_bound", "alpha", "n")
        ends.insert(0, "method", self.method)
        return ends.assign(**{name: getattr(self, name) for name in figures})

    def to_outcome(self) -> Outcome:
        """The result as a study records it."""
        lower, upper = (
            (self.intervals[0][0], self.intervals[-1][1]) if self.intervals else (nan, nan)
        )
        return Outcome(lower, upper, self.estimate, self.bandwidth, self.length, self.contains)
