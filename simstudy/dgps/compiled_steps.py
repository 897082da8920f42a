"""The compiled steps of drawing a sample."""

import math

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.jit import compiled, inlined

# Wichura's (1988) rational approximations to the normal quantile, in falling powers: for the
# middle, and then for the tails. They are good to 1e-16 down to a chance of 1e-11.
_MIDDLE = np.array([
    [2509.0809287301226727, 33430.575583588128105, 67265.770927008700853, 45921.953931549871457,
     13731.693765509461125, 1971.5909503065514427, 133.14166789178437745, 3.387132872796366608],
    [5226.495278852545925, 28729.085735721942674, 39307.89580009271061, 21213.794301586595867,
     5394.1960214247511077, 687.1870074920579083, 42.313330701600911252, 1.0],
])  # fmt: skip
_TAIL = np.array([
    [7.7454501427834140764e-4, 0.0227238449892691845833, 0.24178072517745061177,
     1.27045825245236838258, 3.64784832476320460504, 5.7694972214606914055, 4.6303378461565452959,
     1.42343711074968357734],
    [1.05075007164441684324e-9, 5.475938084995344946e-4, 0.0151986665636164571966,
     0.14810397642748007459, 0.68976733498510000455, 1.6763848301838038494, 2.05319162663775882187,
     1.0],
])  # fmt: skip
_RAREST = 40.0  # minus the logarithm that stands for that of a draw of zero


@inlined
def _horner(c: Array, at: float) -> float:
    high = ((c[0] * at + c[1]) * at + c[2]) * at + c[3]
    return float((((high * at + c[4]) * at + c[5]) * at + c[6]) * at + c[7])


def normal_quantiles(u: Array, sd: float, mean: Array) -> Array:
    """mean + sd·Φ⁻¹(u). With the uniform draws, it takes half the time of NumPy's normals."""
    found = 1 - u
    with np.errstate(divide="ignore"):  # NumPy's logarithm runs in vector lanes, and Numba's not
        np.log(np.minimum(u, found, out=found), out=found)
    _wichura(u.ravel(), sd, mean.ravel(), found.ravel())
    return found


@compiled
def _wichura(u: Array, sd: float, mean: Array, found: Array) -> None:
    """`found` starts as the logarithm of the nearer tail's chance."""
    for i in range(u.size):
        q = u[i] - 0.5
        middle, tail = 0.180625 - q * q, math.sqrt(min(-found[i], _RAREST)) - 1.6
        of_middle = q * _horner(_MIDDLE[0], middle), _horner(_MIDDLE[1], middle)
        of_tail = math.copysign(_horner(_TAIL[0], tail), q), _horner(_TAIL[1], tail)
        above, below = of_middle if middle >= 0 else of_tail
        found[i] = mean[i] + sd * above / below


@compiled
def quadratic_spline(x: Array, pieces: Array) -> Array:
    """Each column of `pieces` has where one begins, and its origin, level, slope and curvature.

    It is quickest if x rises.
    """
    values, piece = np.empty(x.size), 0
    for i in range(x.size):
        while piece > 0 and x[i] < pieces[0, piece]:
            piece -= 1
        while piece + 1 < pieces.shape[1] and x[i] >= pieces[0, piece + 1]:
            piece += 1
        step = x[i] - pieces[1, piece]
        values[i] = pieces[2, piece] + step * (pieces[3, piece] + step * (pieces[4, piece] / 2))
    return values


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
    cells: Indices, noise: Array, means: tuple[Array, ...], is_binary: bool
) -> tuple[Array, Array]:
    """Each unit's t, and its mean y given that. `noise` is t's, or a uniform if t is binary."""
    mean_y, mean_t, y_on_t = means
    t, given_t = np.empty(cells.size), np.empty(cells.size)
    for i in range(cells.size):
        cell = np.uint64(cells[i])
        own = (noise[i] < mean_t[cell]) if is_binary else mean_t[cell] + noise[i]
        t[i], given_t[i] = own, mean_y[cell] + y_on_t[cell] * (own - mean_t[cell])
    return t, given_t


@compiled
def one_of_two(means: Array, uniforms: Array, low: float, high: float) -> Array:
    """`low` or `high` in place of these means, or of the nearest that two such values can have."""
    for i in range(means.size):
        means[i] = high if low + uniforms[i] * (high - low) < means[i] else low
    return means
