"""The rows that the general path works on, in the order of x."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import UNIFORM
from simstudy.inference.sample.checked import Sample, sides
from simstudy.inference.sample.support import COUNT, DISTANCE, MEAN_T, MEAN_Y, SUM_TT, SUM_YY

Indices = NDArray[np.intp]
Y, T = range(2)  # the rows of an array that holds something for each outcome
YY, YT, TT = range(3)  # the rows of an array of their squares and products


@dataclass(frozen=True)
class Points:
    """Rows of a sample. Rows that every estimator treats alike stand together, as one point.

    A weight at a point is that of each of its rows. So Σ over rows of w·y is Σ count·w·mean here,
    and a discrete sample of any size costs only its support.
    """

    x: Array  # rising
    count: Array
    means: Array  # rows Y and T
    scatter: Array  # rows YY, YT and TT: the sums of squares and products about those means
    rows: Indices | None = None  # each point's row; None if a point is every row with its x
    start: int = 0  # where these points begin among all of the sample's

    def __len__(self) -> int:
        return self.x.size

    def __getitem__(self, span: slice) -> "Points":
        return Points(
            self.x[span],
            self.count[span],
            self.means[:, span],
            self.scatter[:, span],
            None if self.rows is None else self.rows[span],
            self.start + span.indices(len(self))[0],
        )

    @property
    def observations(self) -> float:
        return float(self.count.sum())

    @property
    def treated(self) -> Array:
        """D: 1 at or above the cutoff, and 0 below."""
        return np.asarray(self.x >= 0, dtype=float)

    def sides(self) -> tuple["Points", "Points"]:
        """Those below the cutoff, and those at or above it."""
        cutoff = int(np.searchsorted(self.x, 0))
        return self[:cutoff], self[cutoff:]

    def within(self, h: float, kernel: int = UNIFORM) -> "Points":
        """Those that a kernel weights. Only the uniform one includes |x| = h."""
        if kernel == UNIFORM:
            first, end = np.searchsorted(self.x, -h, "left"), np.searchsorted(self.x, h, "right")
        else:
            first, end = np.searchsorted(self.x, -h, "right"), np.searchsorted(self.x, h, "left")
        return self[first:end]

    def on_rows(self, values: Array, sample: Sample) -> Array:
        """Each row's value: that of its point, or zero if it is not among these."""
        spread = np.zeros(sample.x.size)
        if self.rows is not None:
            spread[self.rows] = values
        else:
            inside = (self.x[0] <= sample.x) & (sample.x <= self.x[-1])
            spread[inside] = values[np.searchsorted(self.x, sample.x[inside])]
        return spread


def support_points(sample: Sample) -> Points:
    """A point for each distinct x. Its y is measured from `y_origin`, which no jump depends on."""
    left, right = sample.shared(sides)
    both = np.concatenate([left[:, ::-1], right], axis=1)
    both[DISTANCE, : left.shape[1]] *= -1
    return Points(both[DISTANCE], both[COUNT], both[MEAN_Y : MEAN_T + 1], both[SUM_YY : SUM_TT + 1])


def single_rows(sample: Sample, rows: Indices) -> Points:
    """A point for each of these rows, which are in the order of x."""
    y = sample.y[rows]
    means = np.array([y - y.mean(), np.zeros(y.size) if sample.t is None else sample.t[rows]])
    return Points(sample.x[rows], np.ones(y.size), means, np.zeros((3, y.size)), rows)


def as_side(points: Points) -> Array:
    """One side's points as compiled code takes them: see `support.py`."""
    side = np.vstack([abs(points.x), points.count, points.means, points.scatter])
    return np.ascontiguousarray(side[:, ::-1]) if points.x[0] < 0 else side
