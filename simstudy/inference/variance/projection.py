"""NR's variance (section 6.1), row by row, as the paper states it.

`neighbours.py` compiles the same for support points, and tests hold it to this.
"""

import numpy as np

from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import TIE
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import T, Y, row_points
from simstudy.inference.variance.neighbours import Neighbours


def row_products(x: Array, outcomes: Array, neighbours: Neighbours) -> Array:
    """Rows YY, YT and TT: σ̂²_y, σ̂_yt and σ̂²_t for each observation on one side of the cutoff.

    σ̂² = (m - m̂)²/(1 + H), where m̂ = Σa·m is the least-squares prediction of an outcome m from the
    row's neighbours, and H = Σa². With a line for the prediction, no slope of m inflates σ̂².
    """
    products = np.zeros((3, x.size))
    for i in range(x.size if x.size > 1 else 0):
        distance = abs(x - x[i])
        distance[i] = np.inf
        rank = min(neighbours.number, x.size - 1) - 1
        near = distance * (1 - TIE) <= np.partition(distance, rank)[rank]  # ties included
        is_line = neighbours.linear and np.ptp(x[near]) > 0
        a = np.linalg.pinv(np.vander(x[near] - x[i], 1 + is_line, increasing=True))[0]
        miss = outcomes[:, i] - outcomes[:, near] @ a
        products[:, i] = miss[[Y, Y, T]] * miss[[Y, T, T]] / (1 + a @ a)
    return products


def point_products(sample: Sample, neighbours: Neighbours) -> Array:
    """Their sums at each of the `support_points`."""
    rows = sample.shared(row_points)
    each = np.hstack([row_products(side.x, side.means, neighbours) for side in rows.sides()])
    return np.add.reduceat(each, rows.firsts(), axis=1)
