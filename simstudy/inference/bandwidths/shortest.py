"""The bandwidth of the shortest bias-aware interval, with covariates, clusters or weights."""

from bisect import bisect_left

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.bandwidths.profile import grid_from, profile
from simstudy.inference.bandwidths.risk import floor_among, risk
from simstudy.inference.bandwidths.working import Model
from simstudy.inference.estimators.local import adjust_for_covariates
from simstudy.inference.linear_fit import Bounds, Combination
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import TIE, LocalPolynomial, just_enough
from simstudy.inference.sample.adjustment import UnidentifiedError
from simstudy.inference.sample.checked import (
    Sample,
    named_covariates,
    ordered,
    require_fit,
    supports,
)
from simstudy.inference.sample.points import Indices, points_of
from simstudy.inference.sample.support import DISTANCE
from simstudy.inference.smoothness.worst_case import bounds_on

_ROWS_A_COEFFICIENT = 3
_SLIGHT = 1e-3  # the least weight at which a point counts as inside


def _bearing_bandwidth(sample: Sample, polynomial: LocalPolynomial) -> float:
    """It holds enough points for the polynomial, and enough rows for the covariates."""
    order, _, kernel = polynomial
    left, right = require_fit(sample, order, kernel, None)
    least = just_enough(left[DISTANCE], right[DISTANCE], order + 1, kernel)
    if (covariates := named_covariates(sample)) is None:
        return least
    x, rows = (
        sample.shared(ordered).x,
        _ROWS_A_COEFFICIENT * (len(covariates.names) + 2 * order + 2),
    )
    cutoff = int(x.searchsorted(0))
    nearest = np.sort(abs(x[max(cutoff - rows, 0) : cutoff + rows]))[:rows]
    return max(least, float(nearest[-1] * (1 + TIE)))


def identifying(sample: Sample, polynomial: LocalPolynomial, h: float) -> float:
    """h or, if within it the covariates tell the sides apart, as seasons can, one that is wider."""
    least, wider = sample.shared(_identifying_bandwidths, polynomial)
    return h if h >= least else wider


def _identifying_bandwidths(sample: Sample, polynomial: LocalPolynomial) -> tuple[float, float]:
    """The least, and that halfway to the next point; zeros if all identify the jump, or none."""

    def identifies(h: float) -> bool:
        try:
            adjust_for_covariates(points_of(sample), h, polynomial)
        except InputError as error:
            return not isinstance(error, UnidentifiedError)
        return True

    if sample.covariates is None or identifies(least := _bearing_bandwidth(sample, polynomial)):
        return 0.0, 0.0
    entries = np.union1d(*(side[DISTANCE] for side in sample.shared(supports)))
    entries = entries[entries * (1 + _SLIGHT) > least]
    first = bisect_left(entries * (1 + _SLIGHT), True, key=identifies)
    if first == entries.size:
        return 0.0, 0.0
    least = float(entries[first] * (1 + _SLIGHT))
    return least, max(least, float(entries[first : first + 2].mean()))


def least_bandwidth(sample: Sample, polynomial: LocalPolynomial) -> float:
    """It fits the polynomial, bears the covariates, and leaves the clusters a residual.

    A polynomial of order p can pass through the means of p + 1 clusters. So the window reaches
    cluster p + 3 on each side, which gives cluster p + 2 some weight.
    """
    points, reaches = points_of(sample), [_bearing_bandwidth(sample, polynomial)]
    if points.cluster is not None:
        for own in points.outwards():
            entry = _last_entry(points.cluster[own], polynomial.order + 3)
            reaches.append(abs(points.x[own][entry]) * (1 + TIE))
    return float(max(reaches))


def _last_entry(cluster: Indices, most: int) -> int:
    """The row at which the last of the first few clusters is met."""
    entries: dict[int, int] = {}
    for row, label in enumerate(cluster):
        entries.setdefault(label, row)
        if len(entries) == most:
            break
    return max(entries.values())


class Search:
    """The lengths on one grid of bandwidths, for any combination of y and t (NR section 6.2)."""

    def __init__(
        self, sample: Sample, polynomial: LocalPolynomial, least: float, model: Model
    ) -> None:
        """The sample has ỹ and t̃, and no covariates."""
        self._grid, self._working = grid_from(sample, least), sample.shared(model)
        self._terms = profile(sample, polynomial, self._grid.at_each_step())

    def bandwidth(self, target: Combination, bounds: Bounds, alpha: float, eta: float) -> float:
        lowest = _lowest(self._lengths(target, bounds, alpha))
        return self._grid.at(max(lowest, self._floor(eta)))

    def cost_of_floor(self, target: Combination, bounds: Bounds, alpha: float, eta: float) -> float:
        """The length at the floor over the least length, or 1 if the floor does not bind."""
        lengths, floor = self._lengths(target, bounds, alpha), self._floor(eta)
        return float(lengths[floor] / lengths.min()) if floor > _lowest(lengths) else 1.0

    def _lengths(self, target: Combination, bounds: Bounds, alpha: float) -> Array:
        variance = self._terms.variance(self._working, *target, least=0.0)
        bias = self._terms.bias(*bounds_on(target, bounds))
        return risk(bias, variance, alpha)

    def _floor(self, eta: float) -> int:
        terms = self._terms
        return floor_among(terms.largest, terms.squares_below + terms.squares_above, eta)


def _lowest(lengths: Array) -> float:
    """The vertex of the parabola through the lowest step and its neighbours.

    It moves smoothly with the value that is tested. A step itself would jump, and cut stray pieces
    off an AR set.
    """
    if not (lengths > 0).all():  # no residual was left to estimate a variance
        return lengths.size - 1
    best = int(lengths.argmin())
    if not 0 < best < lengths.size - 1:
        return best
    down, up = lengths[best - 1] - lengths[best], lengths[best + 1] - lengths[best]
    return float(best + (down - up) / (2 * (down + up)))
