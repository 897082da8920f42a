"""`simstudy.smoothness_lower_bound`."""

from numpy.typing import ArrayLike

from simstudy.api.arrays import checked_sample
from simstudy.engine.settings import convert
from simstudy.engine.study import Options
from simstudy.inference.lower_bound import LowerBound, lower_bound


def smoothness_lower_bound(
    y: ArrayLike,
    x: ArrayLike,
    *,
    cutoff: float = 0.0,
    alpha: float = 0.05,
    points: int | None = None,
    nearest: bool = False,
) -> LowerBound:
    """The least bound on the second derivative of E[y | x] that the data allow.

    The result has `.estimate`, and `.lower`, where the one-sided confidence interval starts. It
    compares the means of y over triples of intervals of `points` support points each: by default
    about 100 observations, and at least 2 points. `nearest` keeps one triple on each side.
    """
    alpha, points = Options(alpha=alpha).alpha, convert("points", points, int | None)
    return lower_bound(checked_sample(y, x, None, cutoff)[0], alpha, points, nearest)
