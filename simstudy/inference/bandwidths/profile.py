"""What a search needs to know of a local polynomial's weights a, at many bandwidths.

The weights are those without covariates. The cost is one pass over the window for each bandwidth.
"""

from math import gamma, log
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.working import WorkingVariance
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.lanes import sums_of_products
from simstudy.inference.numerics.orthogonal import (
    coefficient_weights,
    factor_in_jump,
    new_basis,
    orthogonalise,
    weighted_power,
)
from simstudy.inference.numerics.windows import LocalPolynomial, points_inside
from simstudy.inference.sample.checked import Sample, supports
from simstudy.inference.sample.points import Indices, row_points, weighted_sides
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y

_GRID_RATIO = 1.08


class Profile(NamedTuple):
    """Each has an entry for each bandwidth."""

    bias_below: Array  # for a unit bound
    bias_above: Array
    squares_below: Array  # Σa²
    squares_above: Array
    cluster_squares: Array  # Σ_g (Σa)²
    largest: Array  # max a²
    jump_y: Array
    jump_t: Array

    def bias(self, bound_below: float, bound_above: float) -> Array:
        return bound_below * self.bias_below + bound_above * self.bias_above

    def variance(self, working: WorkingVariance, on_y: Any, on_t: Any, least: float) -> Array:
        """q'(Σa²·Σ± + P·(Σ_g(Σa)² - Σa²))q for q = (on_y, on_t), with q'Pq at least `least`."""
        below, above, in_cluster = (
            on_y**2 * yy + 2 * on_y * on_t * yt + on_t**2 * tt
            for yy, yt, tt in (one.tolist() for one in working)
        )
        pairs = self.cluster_squares - self.squares_below - self.squares_above
        own = self.squares_below * below + self.squares_above * above
        return np.asarray(np.maximum(own + np.maximum(in_cluster, least) * pairs, 0.0))


class Grid(NamedTuple):
    """Bandwidths whose distances from `origin` are geometric. A step may be a fraction."""

    origin: float
    least: float
    most: float
    steps: int

    def at(self, step: float) -> float:
        return float(min(max(self._unclipped(step), self.least), self.most))

    def at_each_step(self) -> Array:
        return np.asarray(self._unclipped(np.arange(self.steps + 1)).clip(self.least, self.most))

    def _unclipped(self, step: Any) -> Any:
        near, far = self.least - self.origin, self.most - self.origin
        return self.origin + near * (far / near) ** (step / self.steps)


def grid_from(sample: Sample, least: float) -> Grid:
    """Up to max|x|. It is spaced from where the wider gap at the cutoff ends."""
    left, right = sample.shared(supports)
    origin = float(max(left[DISTANCE, 0], right[DISTANCE, 0]))
    most = float(max(left[DISTANCE, -1], right[DISTANCE, -1], least))
    origin = origin if least > origin else least - (1e-3 * (most - least) or 1.0)
    steps = int(log((most - origin) / (least - origin)) / log(_GRID_RATIO)) + 2
    return Grid(origin, least, most, steps)


class _Side(NamedTuple):
    """Its rows run outwards from the cutoff."""

    points: Array  # of `weighted_sides`
    point: Indices  # each row's
    omega: Array
    cluster: Indices


def profiled_rows(sample: Sample) -> tuple[Any, ...]:
    """The fields of each `_Side`, and the count of clusters."""
    rows, both = sample.shared(row_points), list[Any]()
    cluster, omega = np.arange(len(rows)) if rows.cluster is None else rows.cluster, rows.omega
    each = zip(rows.outwards(), sample.shared(supports), sample.shared(weighted_sides), strict=True)
    for own, counted, weighted in each:
        point = np.arange(counted.shape[1]).repeat(counted[COUNT].astype(np.intp))
        both.append((weighted, point, omega[own].copy(), cluster[own].copy()))
    return *both, int(cluster.max()) + 1


def profile(sample: Sample, polynomial: LocalPolynomial, h: Array) -> Profile:
    """Every h must weight enough points on each side."""
    return Profile(*profile_terms(sample.shared(profiled_rows), *polynomial, h))


# The rows of `profile_terms`, which are the fields of a `Profile`. Above the cutoff follows below.
BIAS, SQUARES, CLUSTER_SQUARES, _LARGEST, _JUMP_Y, _JUMP_T = 0, 2, 4, 5, 6, 7


@compiled
def profile_terms(rows: Any, order: int, deriv: int, kernel: int, bandwidths: Array) -> Array:
    both, totals = (_Side(*rows[0]), _Side(*rows[1])), np.zeros(rows[2])
    most = max(both[0].points.shape[1], both[1].points.shape[1])
    basis, unit = new_basis(order, most), np.empty(most)
    terms = np.zeros((_JUMP_T + 1, bandwidths.size))
    for at, h in enumerate(bandwidths):
        for s, (side, point, omega, cluster) in enumerate(both):
            points, count = points_inside(side[DISTANCE], h, kernel), side[COUNT]
            orthogonalise(side, points, h, kernel, order, basis)
            coefficient_weights(basis, points, order, deriv, unit)
            factor = factor_in_jump(deriv, s == 1)  # a row's a is this, times its unit and its ω
            moment = factor * weighted_power(side, unit, points, order + 1)
            y, t = sums_of_products(
                points, ((unit, count, side[MEAN_Y]), (unit, count, side[MEAN_T]))
            )
            squares = largest = 0.0
            for i in range(point.size):
                if point[i] == points:
                    break
                a = factor * unit[np.uint32(point[i])] * omega[i]
                squares, largest = squares + a * a, max(largest, a * a)
                totals[np.uint32(cluster[i])] += a
            terms[BIAS + s, at], terms[SQUARES + s, at] = abs(moment) / gamma(order + 2), squares
            terms[_LARGEST, at] = max(terms[_LARGEST, at], largest)
            terms[_JUMP_Y, at] += factor * y
            terms[_JUMP_T, at] += factor * t
        (terms[CLUSTER_SQUARES, at],) = sums_of_products(totals.size, ((totals, totals),))
        totals.fill(0.0)
    return terms
