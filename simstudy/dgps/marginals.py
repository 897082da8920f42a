"""What both recipes for a generator take from the data: coarse tables of x and of y."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from simstudy.dgps.generator import Array
from simstudy.errors import InputError

_FEWEST_ROWS = 50
_X_CELLS = 40
_Y_KNOTS = 65
_MOST_SUPPORT = 250  # with more values than this on a side, x counts as continuous
_FEWEST_TIES = 5


def checked_columns(outcome: ArrayLike, running: ArrayLike) -> tuple[Array, Array]:
    y, x = np.asarray(outcome, dtype=float), np.asarray(running, dtype=float)
    if y.ndim != 1 or y.shape != x.shape:
        raise InputError("y and x must each be one column, of one length.")
    if not (np.isfinite(y).all() and np.isfinite(x).all()):
        raise InputError("y and x must be finite. Drop the rows with missing or infinite values.")
    for side, name in ((x[x < 0], "below"), (x[x >= 0], "at or above")):
        if side.size < _FEWEST_ROWS or side.min() == side.max():
            raise InputError(
                f"A generator needs {_FEWEST_ROWS} rows and 2 distinct x on each side, but there "
                f"are {side.size:,} and {np.unique(side).size:,} {name} the cutoff. "
                "Check the cutoff, or use more data."
            )
    if y.min() == y.max():
        raise InputError("y is constant, so there is nothing to learn. Check the outcome.")
    return y, x


def _quantile_table(values: Array, ranks: Array) -> tuple[Array, Array]:
    """Ranks and their quantiles: those asked for, and both ends of each mass point."""
    distinct, counts = np.unique(values, return_counts=True)
    heavy = counts >= max(_FEWEST_TIES, 0.01 * values.size)
    ends = np.cumsum(counts)[heavy] / values.size
    starts = ends - counts[heavy] / values.size
    free = ranks[~((ranks[:, None] > starts - 1e-9) & (ranks[:, None] < ends + 1e-9)).any(axis=1)]
    # Mass points are in order and free ranks lie outside them, so the two sort alike.
    quantiles = [np.quantile(values, free, method="hazen"), distinct[heavy], distinct[heavy]]
    return np.sort(np.concatenate([free, starts, ends])), np.sort(np.concatenate(quantiles))


def x_cells(x: Array) -> Array:
    """As `TrainedGenerator.x_cells`."""
    return np.concatenate([_side_cells(x[x < 0], x.size), _side_cells(x[x >= 0], x.size)])


def _side_cells(x: Array, total: int) -> Array:
    support, counts = np.unique(x, return_counts=True)
    if support.size <= min(_MOST_SUPPORT, x.size / _FEWEST_TIES):
        return np.column_stack([support, support, counts / total])
    # Cells shrink towards both ends, for the cutoff's sake at one and the tail's at the other.
    cells = min(_X_CELLS, x.size // 10)
    even = np.linspace(0, 1, cells + 1)
    ranks, knots = _quantile_table(x, (even + np.sin(even * np.pi / 2) ** 2) / 2)
    # The gap between the cutoff and the nearest unit is chance, unless it is wider than a cell.
    if 0 < knots[0] < knots[1] - knots[0]:
        knots[0] = 0.0
    elif 0 < -knots[-1] < knots[-1] - knots[-2]:
        knots[-1] = 1e-9 * knots[-2]
    return np.column_stack([knots[:-1], knots[1:], np.diff(ranks) * x.size / total])


def y_table(y: Array) -> Array:
    edge = 0.5 / y.size
    scores = np.linspace(ndtri(edge), -ndtri(edge), min(_Y_KNOTS, y.size // 10))
    ranks, quantiles = _quantile_table(y, ndtr(scores))
    return np.array([ndtri(np.clip(ranks, edge, 1 - edge)), quantiles])
