"""Rows that are means of cells, as registers publish them."""

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.block import sides
from simstudy.inference.sample.checked import Sample, altered
from simstudy.inference.sample.extras import Cells
from simstudy.inference.sample.points import YY, Points, Y, products_of

_MEDIAN_CHI_SQUARE = 0.455  # with one degree of freedom
_REACH = 20  # in cells: how far, at most, the means lie that give one cell's variance
_FEWEST_CELLS = 6  # on a side


def cells_of(
    y: Array, x: Array, t: Array | None, count: Array, sd: Array | None, alpha: float
) -> tuple[Cells, bool]:
    """With the scatter that `sd` gives; and whether some had to be inferred from the means.

    Where t varies within cells, sds leave its covariance with y open. All three then come from the
    means, so that the variance of every y - c·t is that of its own means.
    """
    t = np.zeros(y.size) if t is None else t
    scatter, is_inferred = np.zeros((3, y.size)), False
    bare = sides(altered(Sample(y, x, t), cells=Cells(count, scatter.copy())))
    for rows, side in zip((x < 0, x >= 0), bare, strict=True):
        if sd is not None and np.isin(t[rows], (0, 1)).all():
            scatter[0, rows] = (count[rows] - 1) * sd[rows] ** 2
        elif (count[rows] > 1).any():
            point = side.distance.searchsorted(abs(x[rows]))
            scatter[:, rows] = (count[rows] - 1) * _covariance_from_means(side, alpha)[:, point]
            is_inferred = True
    return Cells(count, scatter), is_inferred


def means_belie_their_noise(side: Points) -> bool:
    """Whether they scatter about as if each cell's sd were the standard error of its mean."""
    count = side.count[1:-1]
    if side.count.size < _FEWEST_CELLS or (typical := np.median(count)) < 2:
        return False
    given = np.median(side.scatter[YY, 1:-1] / np.maximum(count - 1, 1))
    seen = np.median(_products_of_misses(side)[0]) / _MEDIAN_CHI_SQUARE
    # Curvature shows the more plainly, the larger the cells are.
    return bool(seen > max(10, typical / 10) * given + 1e-20 * np.ptp(side.means[Y]) ** 2)


def _products_of_misses(side: Points) -> Array:
    """Rows YY, YT and TT: at each inner point, a noisy estimate of one observation's covariance.

    A mean's distance from the line through its two neighbours has a known multiple of that
    covariance. Any curvature only adds to it.
    """
    a, count, means = side.distance, side.count, side.means
    share = (a[2:] - a[1:-1]) / (a[2:] - a[:-2])
    misses = share * means[:, :-2] + (1 - share) * means[:, 2:] - means[:, 1:-1]
    multiple = share**2 / count[:-2] + (1 - share) ** 2 / count[2:] + 1 / count[1:-1]
    return np.asarray(products_of(misses) / multiple)


def _covariance_from_means(side: Points, alpha: float) -> Array:
    """Rows YY, YT and TT for one observation at each point, if that is the same in nearby cells."""
    from scipy.special import ndtri, stdtrit  # SciPy imports slowly

    a = side.distance
    if a.size < _FEWEST_CELLS:
        raise InputError(
            f"The noise within cells must be inferred from their means, which needs "
            f"{_FEWEST_CELLS} cells on each side. Give the rows behind them or, if sharp, sds."
        )
    products = _products_of_misses(side)

    # Each cell takes a mean of the products near it, with weights that fall with their distance.
    reach = int(np.clip(a.size // 2, _FEWEST_CELLS, _REACH))  # half the side keeps it local
    offsets = np.arange(-reach, reach + 1)
    places = np.arange(a.size)[:, None] + offsets - 1  # the first product is the second cell's
    weights = (1 - abs(offsets) / reach) * ((places >= 0) & (places < a.size - 2))
    weights /= weights.sum(axis=1, keepdims=True)
    pooled = (products.take(places, axis=1, mode="clip") * weights).sum(axis=2)

    # Satterthwaite's degrees of freedom, for misses whose correlations are -2/3 and 1/6. The
    # estimate is raised so that a normal quantile does the work of Student's.
    same, next_to, two_apart = (
        (weights[:, k:] * np.roll(weights, k, 1)[:, k:]).sum(axis=1) for k in range(3)
    )
    degrees = 1 / (same + 2 * (2 / 3) ** 2 * next_to + 2 * (1 / 6) ** 2 * two_apart)
    return np.asarray(pooled * (stdtrit(degrees, alpha / 2) / ndtri(alpha / 2)) ** 2)
