"""How far the means at single values of a discrete x lie from any smooth curve."""

from math import sqrt

import numpy as np

from simstudy.inference.numerics.arrays import Array

_NEAREST, _FEWEST_ROWS = 12, 30  # points on each side, and the rows at each of them
_FEWEST_DIFFERENCES = 8
_BEYOND_CHANCE = 6.0  # a ratio of variances; a median of so few differences is itself rough
_MEDIAN_OF_NORMAL = 0.6745  # in size


def roughness(x: Array, values: Array) -> float:
    """Their sd about it near the cutoff; zero unless that is far more than chance gives.

    Third differences remove any parabola. Their median is not moved by one heap or jump.
    """
    differences, by_chance = [], []
    for side in (x < 0, x >= 0):
        points, point, counts = np.unique(abs(x[side]), return_inverse=True, return_counts=True)
        if np.median(counts[:_NEAREST]) < _FEWEST_ROWS:
            return 0.0
        means = np.bincount(point, values[side]) / counts
        variances = np.bincount(point, (values[side] - means[point]) ** 2) / counts**2
        for first in range(min(points.size, _NEAREST) - 3):
            four = slice(first, first + 4)
            weights = 1 / (np.subtract.outer(points[four], points[four]) + np.eye(4)).prod(axis=1)
            weights /= np.linalg.norm(weights)
            differences.append(abs(weights @ means[four]))
            by_chance.append(weights**2 @ variances[four])
    if len(differences) < _FEWEST_DIFFERENCES:
        return 0.0
    variance, chance = (np.median(differences) / _MEDIAN_OF_NORMAL) ** 2, np.median(by_chance)
    return sqrt(variance - chance) if variance > _BEYOND_CHANCE * chance > 0 else 0.0
