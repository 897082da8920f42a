"""The warnings about a result that take some work to find. Each names its cause and a remedy."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property

import numpy as np

from simstudy.analysis.breakdown import breakdown_bound
from simstudy.analysis.choices import with_settings
from simstudy.analysis.diagnostics import design, first_stage, noise, outliers, smoothness
from simstudy.analysis.findings import Finding
from simstudy.errors import InputError
from simstudy.inference.smoothness.lower_bound import LowerBound
from simstudy.inference.variance.skew import Skew


class Diagnosed(Finding):
    """A finding with its warnings, which are found when they are first read."""

    @classmethod
    def of(cls, finding: Finding) -> "Diagnosed":
        return cls(*(getattr(finding, field.name) for field in fields(Finding)))

    @cached_property
    def faults(self) -> tuple[design.Fault, ...]:
        return design.faults(self)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """All warnings but the faults of the design."""
        found = self._faults_of_the_data or self._of_the_fit()
        return tuple(dict.fromkeys([*self.data.warnings, *found, *self.bare.warnings]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*(fault.text for fault in self.faults), *self.doubts)

    @cached_property
    def outliers(self) -> list[str]:
        return list(outliers.warnings(self.data))

    @property
    def ignores_skew(self) -> bool:
        is_skewed = not self._faults_of_the_data and self._skew.harms_usual
        return is_skewed and not self.bare.details.get("skew")

    @cached_property
    def lower_bounds(self) -> dict[str, LowerBound]:
        return {} if self._faults_of_the_data else smoothness.lower_bounds(self)

    @property
    def rejected_bounds(self) -> dict[str, LowerBound]:
        pairs = self.lower_bounds.items()
        return {name: least for name, least in pairs if np.max(self.bounds[name]) < least.lower}

    @cached_property
    def breakdown(self) -> float:
        return breakdown_bound(self)

    @cached_property
    def _faults_of_the_data(self) -> list[str]:
        """One explains much else, so it stands alone."""
        return [*self.outliers, *first_stage.wrong_side(self)]

    @cached_property
    def _skew(self) -> Skew:
        return noise.skew_of(self)

    def _of_the_fit(self) -> Iterator[str]:
        yield from smoothness.warnings(self, self.rejected_bounds)
        yield from noise.warnings(self, self._skew)
        yield from first_stage.weakness(self)
        yield from first_stage.reversal(self)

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
