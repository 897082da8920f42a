"""Whether the estimate is near enough to normal, and its standard error can be believed."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from simstudy.analysis.findings import Finding
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import PolynomialFit
from simstudy.inference.sample.checked import Sample, counts_of, has_cells
from simstudy.inference.variance.shape import skewness
from simstudy.methods.base import RDMethod
from simstudy.methods.bounds import LocalBoundedMethod

_HEAVY_WEIGHT = 0.2
_MUCH_SKEW, _TOO_MUCH_SKEW = 0.15, 0.6  # docs/skew.md says how they were fitted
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
            rows = self._with_ties(max(rows, _ROWS_FOR_MOMENTS))
        x = self.x[:rows]
        order = min(3, int(np.count_nonzero(np.diff(x))))
        e = PolynomialFit(x, np.ones(x.size), order).residuals(self.noisy[:rows] - self.noisy[0])
        if (variance := float((e**2).mean())) <= 1e-20 * np.ptp(self.noisy) ** 2:
            return 0.0, 0.0
        return variance, max(abs(skewness(e)) - sqrt(6 / x.size), 0.0)

    def is_flat(self) -> bool:
        squares = (self.w**2).cumsum()
        core = max(int(squares.searchsorted(_CORE * squares[-1])) + 1, 10)
        return bool(np.ptp(self.y[: self._with_ties(core)]) == 0)

    def _with_ties(self, rows: int) -> int:
        """So many rows, and all others at the last one's x."""
        return int(self.x.searchsorted(self.x[:rows][-1], "right"))


class Skew(NamedTuple):
    size: float  # the index of `_skewness`
    is_flat: bool  # whether y is constant near the cutoff, on each side

    @classmethod
    def of(cls, sample: Sample, raw_y: Array, w: Array, effect: float) -> "Skew":
        """Of the noise in y - effect·t, under the rows' weights w. y may be less the covariates."""
        noisy = sample.y if sample.t is None else sample.y - effect * sample.t
        order = np.argsort(abs(sample.x))
        columns = np.array([abs(sample.x), raw_y, noisy, w])[:, order]
        below = sample.x[order] < 0
        both = [_Side(*columns[:, rows]) for rows in (below, ~below)]
        return cls(_skewness(both), all(side.is_flat() for side in both))

    @property
    def harms_usual(self) -> bool:
        return self.is_flat or self.size > _MUCH_SKEW

    @property
    def harms_adjusted(self) -> bool:
        return self.is_flat or self.size > _TOO_MUCH_SKEW


def skew_of(finding: Finding) -> Skew:
    sample, effect = finding.fitted.shown, finding.bare.estimate
    if has_cells(sample):  # means do not show the shape of the noise
        return Skew(0.0, False)
    effect = effect if finding.method.capabilities.fuzzy and isfinite(effect) else 0.0
    return Skew.of(sample, finding.data.sample.y, finding.fitted.spread_weights, effect)


def adjusted_method(method: RDMethod) -> RDMethod | None:
    """The same with skew=true, if that is another, and it can have it."""
    if not isinstance(method, LocalBoundedMethod) or method.skew:
        return None
    try:
        return replace(method, skew=True)
    except InputError:
        return None


def warnings(finding: Finding, skew: Skew) -> Iterator[str]:
    if skew.harms_usual:
        yield from _about_its_shape(finding, skew)
    yield from heavy_row(finding)


def heavy_row(finding: Finding) -> Iterator[str]:
    sample, w = finding.fitted.shown, finding.fitted.spread_weights
    if (largest := float((w**2).max() / (counts_of(sample) @ w**2))) > _HEAVY_WEIGHT:
        yield (
            f"One observation carries {largest:.0%} of the squared weights, so the normal "
            "approximation is doubtful. Raise h, lower the bounds, or lower eta where it applies."
        )


def _about_its_shape(finding: Finding, skew: Skew) -> Iterator[str]:
    method, y, name = finding.method, finding.data.sample.y, repr(finding.data.names["y"])
    is_adjusted = isinstance(method, LocalBoundedMethod) and method.skew
    if skew.is_flat:
        so = "this set rests on events elsewhere" if is_adjusted else "the usual set is too narrow"
        yield (
            f"{name} does not vary near the cutoff, so the standard error says nothing of its "
            f"noise, and {so}. If it is a rare event, the data hold too few: give a much larger "
            "h, or compare the counts on the two sides with an exact test."
        )
        return
    if method.capabilities.fuzzy:
        name += ", less the effect of the treatment,"
    if not is_adjusted:
        yield (
            f"{name} is skewed for the number of rows that carry the estimate (index "
            f"{skew.size:.2f}, over {_MUCH_SKEW:g}), so the usual set may cover less often than "
            f"it says. Report {_which_set(method)}."
        )
    if skew.harms_adjusted:
        remedies = ["a larger h"]
        if np.unique(y).size > 2 and skewness(y - y.mean()) > 1:
            remedies += ["a cap on its largest values", *(["its logarithm"] if y.min() > 0 else [])]
        yield (
            f"{name} is so skewed (index {skew.size:.2f}, over {_TOO_MUCH_SKEW:g}) that even a "
            f"set that allows for skew may cover too rarely. Try {', or '.join(remedies)}."
        )


def _which_set(method: RDMethod) -> str:
    if adjusted_method(method) is not None:
        return "the set that allows for skew, which the summary shows and skew=true gives"
    if isinstance(method, LocalBoundedMethod):
        return "the set of skew=true, which needs one bandwidth for y and t"
    return f"the set of method={'ar' if method.capabilities.fuzzy else 'bias_aware'} with skew=true"


def _skewness(both: list[_Side]) -> float:
    """Σ|μ₃·Σw³|/(Σσ²·Σw²)^(3/2), over the sides.

    It is the estimate's skewness, but that the sides may not cancel: the error of the standard
    error does not.
    """
    third = variance = 0.0
    for side in both:
        own, lean = side.moments()
        third += lean * own**1.5 * abs(float((side.w**3).sum()))
        variance += own * float(side.w @ side.w)
    return float(third / variance**1.5) if third else 0.0
