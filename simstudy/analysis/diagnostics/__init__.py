"""The warnings about a result that take some work to find. Each names its cause and a remedy."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simstudy.analysis.breakdown import breakdown_bound
from simstudy.analysis.choices import with_settings
from simstudy.analysis.diagnostics import first_stage, noise, smoothness, strays
from simstudy.analysis.findings import Finding
from simstudy.errors import InputError
from simstudy.inference.smoothness.lower_bound import LowerBound


class Diagnosed(Finding):
    """A finding with its warnings, which are found when they are first read."""

    @classmethod
    def of(cls, finding: Finding) -> "Diagnosed":
        return cls(finding.data, finding.method, finding.options, finding.bare, finding.worked_on)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = self._faults_of_the_data or self._doubts()
        return tuple(dict.fromkeys([*self.data.warnings, *found, *self.bare.warnings]))

    @cached_property
    def allowing_for_skew(self) -> Finding | None:
        """The same method with skew=true, where a warning says to report that."""
        method = noise.adjusted_method(self.method)
        if method is None or self._faults_of_the_data or not self._skew.harms_usual:
            return None
        return self.under(method)

    @cached_property
    def lower_bounds(self) -> dict[str, LowerBound]:
        return {} if self._faults_of_the_data else smoothness.lower_bounds(self)

    @property
    def rejected_bounds(self) -> dict[str, LowerBound]:
        pairs = self.lower_bounds.items()
        return {name: least for name, least in pairs if np.max(self.bounds[name]) < least.lower}

    @cached_property
    def under_accepted_bounds(self) -> Finding | None:
        """The same under the bounds that the data suggest, where they reject its own."""
        if not self.rejected_bounds:
            return None
        raised = {name: float(f"{one.estimate:.3g}") for name, one in self.rejected_bounds.items()}
        skew = {"skew": True} if self.allowing_for_skew else {}
        try:
            return self.under(with_settings(self.method, **self.bounds | raised | skew))
        except InputError:
            return None

    @cached_property
    def breakdown(self) -> float:
        return breakdown_bound(self)

    @cached_property
    def _faults_of_the_data(self) -> list[str]:
        """One explains much else, so it stands alone."""
        return [*strays.warnings(self.data), *first_stage.wrong_side(self)]

    @cached_property
    def _skew(self) -> noise.Skew:
        return noise.skew_of(self)

    def _doubts(self) -> Iterator[str]:
        yield from smoothness.warnings(self, self.rejected_bounds)
        yield from noise.warnings(self, self._skew)
        yield from first_stage.weakness(self)
        yield from first_stage.reversal(self)

    @property
    def to_report(self) -> Finding:
        """Itself, unless a warning says to report another."""
        return self.under_accepted_bounds or self.allowing_for_skew or self

    @cached_property
    def at_breakdown(self) -> Finding | None:
        """The same under that bound, where the set just leaves out zero."""
        if not 0 < self.breakdown < np.inf:
            return None
        try:
            return self.under(with_settings(self.method, **self.bounds | {"b_y": self.breakdown}))
        except InputError:
            return None

    @property
    def breaks_down_on_the_other_side(self) -> bool:
        """Whether the estimate that a smaller bound makes significant has the opposite sign."""
        if not self.bare.contains(0) or self.at_breakdown is None:
            return False
        return self.at_breakdown.bare.estimate * self.bare.estimate < 0
