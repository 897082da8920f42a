"""Draws a sample's means, and functions fitted to them, on given axes."""

from math import inf
from typing import Any

import numpy as np
import pandas as pd

from simstudy.inference.extreme import extreme_functions
from simstudy.inference.jit import Array
from simstudy.inference.sample import Sample, sides, y_origin
from simstudy.inference.support import DISTANCE, MEAN_T, MEAN_Y
from simstudy.reporting.figures import COLOURS, mark_cutoff, plot_means


def plot_fit(
    axes: Any, sample: Sample, order: int | None = None, h: float = inf, cutoff: float = 0
) -> None:
    """The mean of y at each x within h and, given an order, the polynomial fitted on each side."""
    inside = abs(sample.x) <= h
    points = pd.Series(sample.y[inside]).groupby(sample.x[inside]).agg(["mean", "size"])
    plot_means(axes, points.index + cutoff, points["mean"], points["size"])
    mark_cutoff(axes, cutoff)
    for side in (points[points.index < 0], points[points.index >= 0]) if order is not None else ():
        polynomial = np.polynomial.Polynomial.fit(
            side.index, side["mean"], order or 0, w=np.sqrt(side["size"])
        )
        x = np.linspace(min(side.index.min(), 0), max(side.index.max(), 0), 100)
        axes.plot(x + cutoff, polynomial(x), color=COLOURS[3])


def plot_binned(
    axes: Any, values: Array, x: Array, cutoff: float = 0, direction: float = 1
) -> None:
    """Means at each x or, if there are many, in 40 equally wide bins on each side."""
    reach = np.where(x < 0, -x.min(), x.max() or 1.0)
    bins = x if np.unique(x).size <= 120 else np.floor(x / reach * 39.999)
    points = pd.DataFrame({"x": x, "mean": values}).groupby(bins)
    means = points.mean()
    plot_means(axes, cutoff + direction * means["x"], means["mean"], points.size())
    mark_cutoff(axes, cutoff)


def plot_extreme(
    axes: Any,
    sample: Sample,
    of_t: bool,
    bounds: tuple[float, float],
    derivative: int = 2,
    cutoff: float = 0,
    direction: float = 1,
) -> None:
    """The means of y or t, and an extreme function under the bounds on each side."""
    both, origin = sample.shared(sides), 0.0 if of_t else y_origin(sample)
    plot_binned(
        axes, sample.t if of_t and sample.t is not None else sample.y, sample.x, cutoff, direction
    )
    functions = extreme_functions(both, MEAN_T if of_t else MEAN_Y, bounds, derivative)
    for side, function, sign in zip(both, functions, (-direction, direction), strict=True):
        distances = np.linspace(0, side[DISTANCE, -1], 300)
        axes.plot(cutoff + sign * distances, origin + function(distances), color=COLOURS[3])
