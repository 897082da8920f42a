"""Bounds on an effect where one side of the cutoff loses more of its outcomes (Lee 2009).

If crossing the cutoff moves every unit's chance to be observed the same way, the side that shows
more holds all the units of the other, and a share q of further ones. At worst those have its
highest outcomes, or its lowest. The effect is that on the units that either side would show.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from simstudy.inference.numerics.arrays import Array

_ROUNDING = 1e-9


def trimming_bounds(
    y: Array, x: Array, t: Array | None, w: Array, observed: Sequence[float]
) -> tuple[float, float]:
    """For the jump Σw·y, given the shares that are observed just below and just above the cutoff.

    In a fuzzy design they hold each c at which the bounds on the jump in y - c·t contain zero.
    """
    from scipy.optimize import brentq  # SciPy imports slowly

    sign, kept = (1 if observed[1] > observed[0] else -1), min(observed) / max(observed)
    trimmed = ((x >= 0) == (sign > 0)) & (w != 0)

    def of_jump(values: Array) -> list[float]:
        shifts = _shifts(values[trimmed], sign * w[trimmed], kept)
        return sorted(float(w @ values + sign * shift) for shift in shifts)

    if t is None:
        lower, upper = of_jump(y)
        return lower, upper
    low, high = of_jump(t)
    if low * high <= _ROUNDING * (high - low) ** 2:  # the first stage may be zero
        return -inf, inf
    # The jump in y - c·t moves with c at least as fast as the smaller first stage.
    reach = 2 * max(map(abs, of_jump(y))) / min(abs(low), abs(high))
    lower, upper = sorted(
        brentq(lambda c, end: of_jump(y - c * t)[end], -reach, reach, (end,), 1e-12 * reach)
        for end in range(2)
    )
    return lower, upper


def _shifts(values: Array, w: Array, kept: float) -> tuple[float, float]:
    """How far the mean moves if only the lowest share `kept` counts, or only the highest.

    Some weights are negative, so the distribution function Σw·1{y <= u} is sorted to make it one
    (Chernozhukov, Fernández-Val and Galichon 2010).
    """
    values, place = np.unique(values, return_inverse=True)
    cdf = np.append(0, np.sort(np.bincount(place, w).cumsum().clip(0, 1)))
    mean = values @ np.diff(cdf)
    lowest = values @ np.diff(cdf.clip(0, kept)) / kept
    highest = values @ np.diff(cdf.clip(1 - kept, 1)) / kept
    return float(lowest - mean), float(highest - mean)
