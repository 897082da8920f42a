"""The least bandwidths at which a fit makes sense."""

from bisect import bisect_left
from functools import partial
from typing import Any

import numpy as np

from simstudy.inference.estimators.covariates import Adjustment
from simstudy.inference.estimators.local import local_regression
from simstudy.inference.numerics.arrays import Array, Indices, over_sides
from simstudy.inference.numerics.kernels import TIE, LocalPolynomial, just_beyond
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import Windows, once
from simstudy.inference.variance.clusters import Clusters

_ROWS_A_COEFFICIENT = 3
_SLIGHT = 1e-3  # the least weight at which a point counts as inside


def _bearing_bandwidth(block: Block, local: LocalPolynomial) -> Array:
    """It holds enough points for the polynomial, and enough observations for the covariates."""
    reach = block.require_fit(local.order).distance_at(local.order)
    least, points = just_beyond(over_sides(reach, np.maximum), local.kernel), block.points
    if points.covariates is None:
        return least
    wanted, whole = _ROWS_A_COEFFICIENT * (len(points.names) + 2 * local.order + 2), points
    # So many are nearest if some lie on one side, and the rest on the other.
    below = np.arange(wanted + 1)[:, None, None]
    taken = np.concatenate([below, wanted - below], axis=2)
    reach = np.where(taken > 0, whole.distance_at(whole.place_of(np.maximum(taken - 1, 0))), 0.0)
    reach = over_sides(np.where(taken > whole.observations, np.inf, reach), np.maximum).min(axis=0)
    return np.asarray(np.maximum(least, np.minimum(reach, block.widest) * (1 + TIE)))


@once
def least_bandwidth(block: Block, local: LocalPolynomial) -> Array:
    """It fits the polynomial, bears the covariates, and leaves the clusters a residual.

    A polynomial of order p can pass through the means of p + 1 clusters. So the window reaches
    cluster p + 3 on each side, which gives cluster p + 2 some weight.
    """
    least, whole = _bearing_bandwidth(block, local), block.points
    if whole.points.cluster is None:
        return least
    clusters = Clusters(whole, whole)
    last = clusters.of_parts.firsts + np.minimum(clusters.of_parts.size, local.order + 3) - 1
    reach = whole.distance[clusters.order[clusters.members.firsts[last]]]
    return np.asarray(np.maximum(least, over_sides(reach, np.maximum) * (1 + TIE)))


def least_window(whole: Windows) -> Array:
    """RDHonest's: it reaches the third distinct value and the fourth observation on each side."""
    return np.asarray(over_sides(whole.distance_at(np.maximum(whole.place_of(3), 2)), np.maximum))


def identifying(block: Block, local: LocalPolynomial, h: Array, sample: Indices) -> Array:
    """h or, if within it the covariates tell the sides apart, as seasons can, one that is wider.

    h has a row for each target.
    """
    if "covariates" not in block.extras:
        return h
    least, wider = _identifying_bandwidths(block, local)[:, sample, None]
    return np.where(h >= least, h, wider)


@once
def _identifying_bandwidths(block: Block, local: LocalPolynomial) -> Array:
    """The least, and that halfway to the next point; zeros if all identify the jump, or none."""

    def identifies(sample: Indices, h: Array) -> Any:
        polynomial = local_regression(block.points, sample, h[:, None], local)
        adjustment = Adjustment.of(polynomial, polynomial.windows.joined)
        return adjustment.lacks_residuals(0.5) | ~adjustment.unidentified().any(axis=1)

    least, found = _bearing_bandwidth(block, local), np.zeros((2, len(block)))
    for s in np.argwhere(~identifies(block.points.sample, least)):
        entries = np.union1d(*(side.distance for side in block.support.sides(s.item())))
        entries = entries[entries * (1 + _SLIGHT) > least[s]]
        tried = entries[:, None] * (1 + _SLIGHT)
        if (first := bisect_left(tried, True, key=partial(identifies, s))) < entries.size:
            found[:, s] = tried[first], np.maximum(tried[first], entries[first : first + 2].mean())
    return found
