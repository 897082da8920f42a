"""The compiled steps of drawing a fuzzy sample."""

import math

import numpy as np

from simstudy.inference.jit import Array, compiled


@compiled
def pick_columns(table: Array, uniforms: Array) -> Array:
    """A column of `table` for each uniform draw, all equally likely."""
    picked = np.empty((table.shape[0], uniforms.size))
    for row in range(table.shape[0]):
        for i in range(uniforms.size):
            picked[row, i] = table[row, np.uint32(uniforms[i] * table.shape[1])]
    return picked


@compiled
def add_noise(
    normals: Array, mean_y: Array, limit: Array, is_score: bool, own: float, shared: float
) -> None:
    """Turn the rows e1 and e2 into y = mean_y + own·e1 + shared·e2, and t.

    t is 1 if e2 is at most `limit`, which is a normal score or else a probability.
    """
    y, t = normals[0], normals[1]
    for i in range(y.size):
        y[i] = y[i] * own + t[i] * shared + mean_y[i]
    if not is_score:
        for i in range(t.size):
            t[i] = 0.5 * math.erfc(-t[i] * math.sqrt(0.5))
    for i in range(t.size):
        t[i] = limit[i] >= t[i]


@compiled
def table_one_spline(x: Array, degree: int) -> Array:
    """NR's f(x) for degree 2, and its like for degree 3. The top derivative peaks by the cutoff."""
    values = np.zeros(x.size)
    for knot, factor in ((0.0, 1.0), (0.1, -1.5), (0.6, 1.25)):
        for i in range(x.size):
            beyond = max(abs(x[i]) - knot, 0.0)
            values[i] += factor * (beyond * beyond * (beyond if degree == 3 else 1.0))
    return values
