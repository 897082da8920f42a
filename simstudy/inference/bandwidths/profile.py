"""What a search needs to know of a local polynomial's weights a, at many bandwidths.

The weights are those without covariates. The cost is one pass over the window for each bandwidth.
"""

from math import factorial, log
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.bandwidths.working import WorkingVariance
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.orthogonal import coefficient_weights, new_basis, orthogonalise
from simstudy.inference.numerics.windows import LocalPolynomial, points_inside
from simstudy.inference.sample.checked import Sample, supports
from simstudy.inference.sample.points import TT, YT, YY, Indices, row_points, weighted_sides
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
            on_y**2 * one[YY] + 2 * on_y * on_t * one[YT] + on_t**2 * one[TT] for one in working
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

    def at(self, step: Any) -> Any:
        near, far = self.least - self.origin, self.most - self.origin
        h = self.origin + near * (far / near) ** (np.asarray(step) / self.steps)
        return np.clip(h, self.least, self.most)


def grid_from(sample: Sample, least: float) -> Grid:
    """Up to max|x|. It is spaced from where the wider gap at the cutoff ends."""
    left, right = sample.shared(supports)
    origin = float(max(left[DISTANCE, 0], right[DISTANCE, 0]))
    most = float(max(left[DISTANCE, -1], right[DISTANCE, -1], least))
    origin = origin if least > origin else least - (1e-3 * (most - least) or 1.0)
    steps = int(log((most - origin) / (least - origin)) / log(_GRID_RATIO)) + 2
    return Grid(origin, least, most, steps)


class _Side(NamedTuple):
    """Its rows run outwards from the cutoff. Point j has those from edges[j] up to edges[j + 1]."""

    points: Array  # of `weighted_sides`
    edges: Indices
    omega: Array
    cluster: Indices


def _both(sample: Sample) -> list[tuple[Any, ...]]:
    found: list[tuple[Any, ...]] = []
    counted, weighted = sample.shared(supports), sample.shared(weighted_sides)
    for s, (rows, outwards) in enumerate(
        zip(sample.shared(row_points).sides(), (-1, 1), strict=True)
    ):
        edges = np.append(0, counted[s][COUNT].cumsum()).astype(np.intp)
        cluster = rows.start + np.arange(len(rows)) if rows.cluster is None else rows.cluster
        found.append(
            (weighted[s], edges, rows.omega[::outwards].copy(), cluster[::outwards].copy())
        )
    return found


def profile(sample: Sample, polynomial: LocalPolynomial, h: Array) -> Profile:
    """Every h must weight enough points on each side."""
    left, right = sample.shared(_both)
    clusters = max(int(_Side(*side).cluster.max()) for side in (left, right)) + 1
    order, deriv, kernel = polynomial
    factors = factorial(deriv), factorial(order + 1)
    return Profile(*_terms(left, right, clusters, order, deriv, kernel, h, *factors))


_BIAS, _SQUARES = 0, 2  # rows of the result, below the cutoff; the next is above it
_CLUSTER_SQUARES, _LARGEST, _JUMP_Y, _JUMP_T = range(4, 8)


@compiled
def _terms(
    left: Any,
    right: Any,
    clusters: int,
    order: int,
    deriv: int,
    kernel: int,
    bandwidths: Array,
    deriv_factorial: int,
    bias_factorial: int,
) -> Array:
    both = _Side(*left), _Side(*right)
    most = max(both[0].points.shape[1], both[1].points.shape[1])
    basis, unit, totals = new_basis(order, most), np.empty(most), np.zeros(clusters)
    terms = np.zeros((_JUMP_T + 1, bandwidths.size))
    for at, h in enumerate(bandwidths):
        for s, (side, edges, omega, cluster) in enumerate(both):
            points = points_inside(side[DISTANCE], h, kernel)
            orthogonalise(side, points, h, kernel, order, basis)
            coefficient_weights(basis, points, order, deriv, unit)  # a row's a is its ω times this
            sign = -deriv_factorial if s == 0 and deriv % 2 == 0 else deriv_factorial
            moment = squares = largest = y = t = 0.0
            for j in range(points):
                total = sign * unit[j] * side[COUNT, j]
                moment += total * side[DISTANCE, j] ** (order + 1)
                y, t = y + total * side[MEAN_Y, j], t + total * side[MEAN_T, j]
                for i in range(edges[j], edges[j + 1]):
                    a = sign * unit[j] * omega[i]
                    squares, largest = squares + a * a, max(largest, a * a)
                    totals[cluster[i]] += a
            terms[_BIAS + s, at], terms[_SQUARES + s, at] = abs(moment) / bias_factorial, squares
            terms[_LARGEST, at] = max(terms[_LARGEST, at], largest)
            terms[_JUMP_Y, at] += y
            terms[_JUMP_T, at] += t
        for g in range(clusters):
            terms[_CLUSTER_SQUARES, at] += totals[g] ** 2
            totals[g] = 0.0
    return terms
