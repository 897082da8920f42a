"""The working model under which a bandwidth is chosen: Moulton's, as RDHonest estimates it.

Rows on one side have one variance, and rows in one cluster have one covariance. A search that went
by a clustered standard error itself would stop where that happens to be low, and lose coverage.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.inference.bandwidths.imbens_kalyanaraman import imbens_kalyanaraman
from simstudy.inference.estimators.local import local_regression
from simstudy.inference.linear_fit import Residuals
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import TIE, TRIANGULAR
from simstudy.inference.sample.checked import Sample, supports
from simstudy.inference.sample.points import T, Y, points_of
from simstudy.inference.sample.support import COUNT, DISTANCE


class WorkingVariance(NamedTuple):
    """Each holds YY, YT and TT."""

    below: Array
    above: Array
    in_cluster: Array  # P, the covariance of two rows of one cluster; it may be negative


# `working_variance`, or its compiled twin.
Model = Callable[[Sample], WorkingVariance]


def least_window(sample: Sample) -> float:
    """The |x| that reaches the third distinct value and the fourth observation on each side."""
    reaches = []
    for side in sample.shared(supports):
        fourth = int(np.searchsorted(side[COUNT, :4].cumsum(), 4))
        reaches.append(float(side[DISTANCE, min(max(2, fourth), side.shape[1] - 1)]))
    return max(reaches)


def pilot_of_the_model(sample: Sample) -> float:
    """Imbens and Kalyanaraman's bandwidth or, where x is too coarse for that, all of the data."""
    if min(side.shape[1] for side in sample.shared(supports)) < 3:
        return np.inf
    least = sample.shared(least_window)
    return max(imbens_kalyanaraman(sample, least), least)


def working_variance(sample: Sample) -> WorkingVariance:
    """From the residuals of triangular local lines at the pilot bandwidth."""
    pilot = pilot_of_the_model(sample)
    near = points_of(sample).within(pilot * (1 - TIE))
    both = [
        Residuals(side, local_regression(side, pilot, int(side.holds(2)), TRIANGULAR))
        for side in near.sides()
    ]
    below, above = (residuals.products.sum(axis=1) for residuals in both)
    in_cluster = np.zeros(3)
    if near.cluster is not None and (pairs := _pairs(np.bincount(near.cluster))):
        e = np.concatenate([residuals.means for residuals in both], axis=1)
        sums = np.array([np.bincount(near.cluster, row) for row in e])
        in_cluster = ((sums[[Y, Y, T]] * sums[[Y, T, T]]).sum(axis=1) - below - above) / pairs
    counts = [residuals.points.observations for residuals in both]
    return WorkingVariance(below / counts[0], above / counts[1], in_cluster)


def _pairs(sizes: np.ndarray) -> int:
    """Σn_g² - Σn_g: the ordered pairs of rows that share a cluster."""
    return int(sizes @ (sizes - 1))
