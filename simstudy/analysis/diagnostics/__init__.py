"""The warnings about a result that take some work to find. Each names its cause and a remedy."""

from collections.abc import Iterator
from functools import cached_property

from simstudy.analysis.diagnostics import first_stage, noise, smoothness, strays
from simstudy.analysis.findings import Finding, examine
from simstudy.methods.result import Result


class Diagnosed(Finding):
    """A finding with its warnings, which are found when they are first read."""

    @classmethod
    def of(cls, finding: Finding) -> "Diagnosed":
        return cls(finding.data, finding.method, finding.options, finding.bare)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = self._faults_of_the_data or self._doubts()
        return tuple(dict.fromkeys([*self.data.warnings, *found, *self.bare.warnings]))

    @cached_property
    def allowing_for_skew(self) -> Result | None:
        """The same method's result with skew=true, where a warning says to report that."""
        method = noise.adjusted_method(self.method)
        if method is None or self._faults_of_the_data or not self._skew.harms_usual:
            return None
        return examine(self.data, self.bare.method, method, self.options).bare

    @cached_property
    def _faults_of_the_data(self) -> list[str]:
        """One explains much else, so it stands alone."""
        return [*strays.warnings(self.data), *first_stage.wrong_side(self)]

    @cached_property
    def _skew(self) -> noise.Skew:
        return noise.skew_of(self)

    def _doubts(self) -> Iterator[str]:
        yield from smoothness.warnings(self)
        yield from noise.warnings(self, self._skew)
        yield from first_stage.weakness(self)
        yield from first_stage.reversal(self)
