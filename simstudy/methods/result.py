"""What a method reports on one data set."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from simstudy.engine.contracts import Outcome

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Result:
    """A confidence set: disjoint `intervals` in rising order, perhaps unbounded or none at all."""

    intervals: tuple[tuple[float, float], ...]
    estimate: float
    bandwidth: float
    se: float = nan
    bias_bound: float = nan
    method: str = ""
    alpha: float = nan
    n: int = 0
    dropped: int = 0  # rows with a missing value
    details: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "details", MappingProxyType(dict(self.details)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, tuple({**vars(self), "details": dict(self.details)}.values())

    def contains(self, c: float) -> bool:
        return any(lower <= c <= upper for lower, upper in self.intervals)

    @property
    def length(self) -> float:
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
