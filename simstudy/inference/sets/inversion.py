"""The set of all c that a test accepts, over the whole real line."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from math import inf

import numpy as np
from scipy.optimize import brentq

from simstudy.inference.sets.intervals import Interval

Test = Callable[[float], Interval]  # for a value c, the interval for the jump in y - c·t
Intervals = tuple[tuple[float, float], ...]

_AROUND = np.tan(np.linspace(-1, 1, 17) * 1.4)
_TAIL = 4.0 ** np.arange(2, 6).astype(float)
_FAR = np.concatenate([_TAIL, [1e4, 1e6, 1e9]])
_HALVINGS = 12


def invert(test: Test, landmarks: Iterable[tuple[float, float]]) -> Intervals:
    """The accepted values, as disjoint intervals in rising order.

    `landmarks` are centres and scales near which the set may have ends. The search starts from
    grids around them, and halves each cell in which the verdict might change unseen: the statistic
    jumps where the bandwidth does, which can cut small pieces off the set.
    """
    marks = [(centre, scale) for centre, scale in landmarks if 0 < abs(centre) + scale < inf]
    reach = max(abs(centre) + scale for centre, scale in marks)
    around = [centre + scale * _AROUND for centre, scale in marks]
    c = np.unique(np.concatenate([*around, reach * _FAR, -reach * _FAR]))

    def measure(value: float) -> tuple[float, float]:
        """A statistic in [-1, 1] that is accepted within ±1/2, and the bandwidth."""
        found = test(value)
        jump = found.centre
        return jump / (abs(jump) + found.half_length) if jump else 0.0, found.bandwidth

    measured = np.array([measure(value) for value in c.tolist()])
    for _ in range(_HALVINGS):
        cells = np.flatnonzero(_doubtful(*measured.T))
        if cells.size == 0:
            break
        middles = (c[cells] + c[cells + 1]) / 2
        c = np.insert(c, cells + 1, middles)
        measured = np.insert(measured, cells + 1, [measure(m) for m in middles.tolist()], axis=0)

    statistic, _ = measured.T
    accepted = np.abs(statistic) <= 0.5
    ends = [-inf] if accepted[0] else []
    for cell in np.flatnonzero(accepted[1:] != accepted[:-1]):
        low, high = c[cell], c[cell + 1]
        root = brentq(lambda v: abs(measure(v)[0]) - 0.5, low, high, xtol=1e-9 * (high - low))
        ends.append(float(root))
    if accepted[-1]:
        ends.append(inf)
    return tuple(pairwise(ends))[::2]


def _doubtful(statistic: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
    """Which cells come too near the critical value for how much changes across them."""
    slack = np.abs(np.abs(statistic) - 0.5)
    change = np.abs(np.diff(statistic))
    move = np.nan_to_num(np.abs(np.diff(np.log(bandwidth))))
    # At a peak the ends of a cell agree, so its neighbours show how much it can hide.
    rising = np.diff(statistic) > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1])
    hidden = np.zeros_like(change)
    hidden[turns] = change[turns + 1]
    hidden[turns + 1] = np.maximum(hidden[turns + 1], change[turns])
    nearest = np.minimum(slack[1:], slack[:-1])
    return np.asarray(nearest < np.maximum(change, hidden) + 0.5 * move)
