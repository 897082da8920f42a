"""Whether the estimate is near enough to normal, and its standard error can be believed."""

from collections.abc import Iterator
from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from simstudy.analysis.findings import Finding
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.sample.checked import counts_of, has_cells

_HEAVY_WEIGHT = 0.2
_MUCH_SKEW = 0.2  # see docs/analysis.md for what it costs
_ROWS_FOR_MOMENTS = 300  # on each side; a narrow window may well have missed the tail
_CORE = 0.8  # the share of Σw² that the rows near the cutoff carry


class _Side(NamedTuple):
    """Its rows run outwards from the cutoff."""

    x: Array  # |x|
    y: Array
    noisy: Array  # y less the effect of t
    w: Array

    def moments(self) -> tuple[float, float]:
        """The variance and the skewness of the residuals about a cubic, less what chance gives."""
        rows = int(np.flatnonzero(self.w).max(initial=0)) + 1
        if np.unique(self.y).size > 2:  # a binary y has no tail that the window could miss
            rows = max(rows, _ROWS_FOR_MOMENTS)
        x = self.x[:rows]
        order = min(3, int(np.count_nonzero(np.diff(x))))
        e = PolynomialFit(x, np.ones(x.size), order).residuals(self.noisy[:rows] - self.noisy[0])
        if (variance := float((e**2).mean())) <= 1e-20 * np.ptp(self.noisy) ** 2:
            return 0.0, 0.0
        return variance, max(abs(float((e**3).mean())) / variance**1.5 - sqrt(6 / x.size), 0.0)

    def is_flat(self) -> bool:
        squares = (self.w**2).cumsum()
        core = self.y[: max(int(squares.searchsorted(_CORE * squares[-1])) + 1, 10)]
        return bool(np.ptp(core) == 0)


def warnings(finding: Finding) -> Iterator[str]:
    sample, w = finding.fitted.shown, finding.fitted.spread_weights
    if not has_cells(sample):  # means do not show the shape of the noise
        yield from _about_its_shape(finding)
    if (largest := float((w**2).max() / (counts_of(sample) @ w**2))) > _HEAVY_WEIGHT:
        yield (
            f"One observation carries {largest:.0%} of the squared weights, so the normal "
            "approximation is doubtful. Raise h, lower the bounds, or lower eta where it applies."
        )


def _about_its_shape(finding: Finding) -> Iterator[str]:
    sample, w, name = finding.fitted.shown, finding.fitted.spread_weights, finding.data.names["y"]
    noisy, effect = sample.y, finding.bare.estimate
    if finding.method.capabilities.fuzzy and sample.t is not None and isfinite(effect):
        noisy = sample.y - effect * sample.t
    order = np.lexsort((sample.y, abs(sample.x)))
    columns = np.array([abs(sample.x), finding.data.sample.y, noisy, w])[:, order]
    below = sample.x[order] < 0
    both = [_Side(*columns[:, rows]) for rows in (below, ~below)]

    if all(side.is_flat() for side in both):
        yield (
            f"{name!r} does not vary near the cutoff, so the standard error says nothing of its "
            "noise, and the set is too narrow. If it is a rare event, the data hold too few: give "
            "a much larger h, or compare the counts on the two sides with an exact test."
        )
    elif (skew := _skewness(both)) > _MUCH_SKEW:
        yield (
            f"{name!r} is skewed for the number of rows that carry the estimate (index {skew:.2f}, "
            f"over {_MUCH_SKEW:g}), so the normal approximation is doubtful, and the set may cover "
            "a few points less often than it says. Try a larger h, a cap on its largest values "
            "or, if all are positive, its logarithm."
        )


def _skewness(both: list[_Side]) -> float:
    """Σ|μ₃·Σw³|/(Σσ²·Σw²)^(3/2), over the sides.

    It is the estimate's skewness, but that the sides may not cancel: the error of the standard
    error does not.
    """
    third = variance = 0.0
    for side in both:
        own, skewness = side.moments()
        third += skewness * own**1.5 * abs(float((side.w**3).sum()))
        variance += own * float(side.w @ side.w)
    return float(third / variance**1.5) if third else 0.0
