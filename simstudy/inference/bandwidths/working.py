"""The variances under which a bandwidth is chosen.

A search that went by a standard error itself would stop where that happens to be low, and lose
coverage. Each array here is by YY, YT and TT; then below the cutoff, above it, and for two
observations of one cluster; and last by sample.
"""

import numpy as np

from simstudy.inference.bandwidths.least import least_window
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array, over_sides
from simstudy.inference.numerics.kernels import TIE, TRIANGULAR
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import ABOVE, BELOW, SIGNS, T, Y, once, products_of
from simstudy.inference.variance.clusters import Clusters
from simstudy.inference.variance.neighbours import Neighbours, side_products

_POOLED_OBSERVATIONS, _POOLED_POINTS = 50, 3  # the least that a pooled variance rests on


def pooled_variances(block: Block, neighbours: Neighbours) -> Array:
    """For each side, the mean σ̂² and σ̂_yt of the neighbours' residuals near the cutoff."""
    whole = block.support
    least = np.maximum(whole.place_of(_POOLED_OBSERVATIONS - 1) + 1, _POOLED_POINTS)
    near = whole.nearest(np.maximum(whole.within(block.silverman_bandwidth[:, None]).size, least))
    by_side = near.sum(near.take(side_products(near, neighbours))) / near.observations
    return np.stack([by_side[..., BELOW], by_side[..., ABOVE], 0 * by_side[..., 0]], axis=1)


@once
def working_variances(block: Block) -> Array:
    """Moulton's model, as RDHonest estimates it from local lines at Imbens and Kalyanaraman's h.

    Observations on one side have one variance. Those in one cluster have one covariance, which is
    (Σ_g s_g·s_g' - Σee')/(Σn_g² - Σn_g), for the sum s_g of its n_g residuals. It may be negative.
    """
    support = block.support
    pilot = np.maximum(imbens_kalyanaraman(block), least_window(support))
    pilot = np.where(over_sides(support.size, np.minimum) < 3, np.inf, pilot)[:, None]
    near = block.points.within(pilot * (1 - TIE))
    order = np.minimum(near.distinct - 1, 1)
    lines = Polynomial(near, order, pilot, TRIANGULAR, fitted=near)
    residuals = lines.residuals(near.means)
    squares = near.sum(lines.squared_residuals(residuals))
    squares[:, near.observations <= order + 1] = np.nan
    in_cluster = np.zeros((3, len(block)))
    if near.points.cluster is not None:
        clusters = Clusters(near, near.joined)
        each, sizes = clusters.of_parts, clusters.members.size
        between = each.sum(products_of(clusters.sum(residuals)))[..., 0] - over_sides(squares)
        pairs = each.sum(sizes * (sizes - 1))[:, 0]
        in_cluster = np.where(pairs > 0, between / pairs, 0.0)
    by_side = squares / near.observations
    return np.stack([by_side[..., BELOW], by_side[..., ABOVE], in_cluster], axis=1)


def imbens_kalyanaraman(block: Block) -> Array:
    """Their (2012) bandwidth for the triangular kernel, section 4.2.

    It is infinite with no data near the cutoff, or no curvature. As in RDHonest, the user's weights
    enter only the mean about which a variance is taken.
    """
    whole, n, h1 = block.support, block.n[:, None], block.silverman_bandwidth[:, None]
    density = over_sides(whole.within(h1).observations)[:, None] / (2 * n * h1)
    near = block.points.within(np.maximum(h1, least_window(whole)[:, None]))
    variance = near.variation()[Y] / (near.observations - 1)
    third = _third_derivative(block)
    h2 = (7200 * variance / (density * third**2 * whole.observations)) ** (1 / 7)
    h2 = np.fmax(h2, whole.distance_at(2))  # a quadratic needs three points
    inside = whole.within(h2)
    curvature = 2 * Polynomial(inside, 2).coefficients[2, Y]
    penalty = 2160 * variance / (inside.observations * h2**4)  # so that a small bias cannot decide
    squared_bias = over_sides(SIGNS * curvature) ** 2 + over_sides(penalty)
    h = (480 * over_sides(variance) / ((density * n)[:, 0] * squared_bias)) ** 0.2  # 3.4375⁵ is 480
    return np.where(h >= 0, h, np.inf)


def _third_derivative(block: Block) -> Array:
    """Of one cubic with a jump at the cutoff. By Frisch and Waugh, the jump is found first.

    It is the ratio of y's residuals about a cubic to those of D, each summed above the cutoff.
    """
    whole = block.support
    means = np.array([whole.means[Y], whole.spread(np.array([0.0, 1.0]))])  # D stands for t
    cubic = Polynomial(whole.across_the_cutoff(means=means), 3).coefficients[..., 0]
    residuals, power = whole.sum(whole.counted(means))[..., ABOVE], whole.count
    for coefficient in cubic:
        residuals -= coefficient * whole.sum(power)[:, ABOVE]
        power = power * whole.distance
    return np.asarray(6 * (cubic[3, Y] - residuals[Y] / residuals[T] * cubic[3, T]))[:, None]
