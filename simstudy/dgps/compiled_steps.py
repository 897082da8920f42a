"""The compiled steps of drawing a sample."""

import math

import numpy as np

from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.sample.points import Indices

_PHI = np.array(
    [0.0, *(0.5 * math.erfc((8 - i / 64) * math.sqrt(0.5)) for i in range(1, 1024)), 1.0]
)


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
    for i in range(t.size):
        if is_score:
            t[i] = limit[i] >= t[i]
            continue
        # Φ at the nearest nodes settles all but a few, which saves most of the time.
        node = np.uint32(min(max((t[i] + 8) * 64, 0.0), _PHI.size - 2.0))
        if _PHI[node] <= limit[i] <= _PHI[node + 1]:
            t[i] = limit[i] >= 0.5 * math.erfc(-t[i] * math.sqrt(0.5))
        else:
            t[i] = limit[i] > _PHI[node]


@compiled
def quadratic_spline(
    distances: Array, level: float, slope: float, knots: Array, curvatures: Array
) -> Array:
    """The spline at distances in rising order."""
    values, piece, start = np.empty(distances.size), 0, 0.0
    for i in range(distances.size):
        while piece < knots.size and distances[i] >= knots[piece]:
            width = knots[piece] - start
            level += width * (slope + width * curvatures[piece] / 2)
            slope, start, piece = slope + width * curvatures[piece], knots[piece], piece + 1
        step = distances[i] - start
        values[i] = level + step * (slope + step * (curvatures[piece] / 2))
    return values


@compiled
def table_one_spline(x: Array, degree: int) -> Array:
    """NR's f(x) for degree 2, and its like for degree 3. The top derivative peaks by the cutoff."""
    values = np.zeros(x.size)
    for knot, factor in ((0.0, 1.0), (0.1, -1.5), (0.6, 1.25)):
        for i in range(x.size):
            beyond = max(abs(x[i]) - knot, 0.0)
            values[i] += factor * (beyond * beyond * (beyond if degree == 3 else 1.0))
    return values


@compiled
def table_one_means(
    x: Array, b_y: float, b_t: float, tau_t: float, theta: float
) -> tuple[Array, Array]:
    mean_y, mean_t = table_one_spline(x, 2), np.empty(x.size)
    for i in range(x.size):
        curve, jump = ((x[i] >= 0) - 0.5) * mean_y[i], tau_t * (x[i] >= 0)
        mean_y[i], mean_t[i] = b_y * curve + theta * jump, 0.3 - b_t * curve + jump
    return mean_y, mean_t


@compiled
def rows_in_pools(units: Indices, starts: Indices, sizes: Indices, uniforms: Array) -> Indices:
    """For each unit, a row of its pool, all equally likely."""
    rows = np.empty(units.size, np.intp)
    for i in range(units.size):
        start, size = starts[units[i]], sizes[units[i]]
        rows[i] = min(int(start + uniforms[i] * size), start + size - 1)
    return rows


@compiled
def between_ranks(low: Array, high: Array, rows: Indices, uniforms: Array) -> Array:
    """Uniform between each of these rows' low and high."""
    ranks = np.empty(rows.size)
    for i in range(rows.size):
        ranks[i] = low[rows[i]] + (high[rows[i]] - low[rows[i]]) * uniforms[i]
    return ranks


@compiled
def treatments(
    units: Indices, luck: Array, mean_t: Array, y_on_t: Array, is_binary: bool
) -> tuple[Array, Array]:
    """Each unit's t, and how far that moves its y. `luck` is t's noise, or a uniform if binary."""
    t, through_t = np.empty(units.size), np.empty(units.size)
    for i in range(units.size):
        mean = mean_t[units[i]]
        t[i] = (luck[i] < mean) if is_binary else mean + luck[i]
        through_t[i] = y_on_t[units[i]] * (t[i] - mean)
    return t, through_t


@compiled
def one_of_two(means: Array, uniforms: Array, low: float, high: float) -> Array:
    """`low` or `high`, with these means, or the nearest that two such values can have."""
    values = np.empty(means.size)
    for i in range(means.size):
        chance = (min(max(means[i], low), high) - low) / (high - low)
        values[i] = high if uniforms[i] < chance else low
    return values
