"""The warnings about a result that take some work to find. Each names its cause and a remedy."""

from collections.abc import Iterator

from simstudy.analysis.diagnostics import first_stage, noise, smoothness, strays
from simstudy.analysis.findings import Finding


def diagnose(finding: Finding) -> Iterator[str]:
    """A fault in the data explains much else, so it stands alone."""
    if found := [*strays.warnings(finding.data), *first_stage.wrong_side(finding)]:
        yield from found
    else:
        yield from smoothness.warnings(finding)
        yield from noise.warnings(finding)
        yield from first_stage.weakness(finding)
        yield from first_stage.reversal(finding)
