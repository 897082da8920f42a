"""The warnings about a result that take some work to find. Each names its cause and a remedy."""

from collections.abc import Iterator
from functools import cached_property

from simstudy.analysis.diagnostics import first_stage, noise, smoothness, strays
from simstudy.analysis.findings import Finding


class Diagnosed(Finding):
    """A finding with its warnings, which are found when they are first read."""

    @classmethod
    def of(cls, finding: Finding) -> "Diagnosed":
        return cls(finding.data, finding.method, finding.options, finding.bare)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.data.warnings, *_diagnose(self), *self.bare.warnings]))


def _diagnose(finding: Finding) -> Iterator[str]:
    """A fault in the data explains much else, so it stands alone."""
    if found := [*strays.warnings(finding.data), *first_stage.wrong_side(finding)]:
        yield from found
    else:
        yield from smoothness.warnings(finding)
        yield from noise.warnings(finding)
        yield from first_stage.weakness(finding)
        yield from first_stage.reversal(finding)
