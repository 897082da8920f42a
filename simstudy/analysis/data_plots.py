"""Draws a sample's means, and functions fitted to them, on given axes."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from simstudy.analysis.binned import bins_of, mass_of, means_in
from simstudy.inference.estimators.local import PerSide, local_regression, per_side, windows
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.windows import UNIFORM, LocalPolynomial
from simstudy.inference.sample.checked import Sample, y_origin
from simstudy.inference.sample.points import Y, points_of, support_points, weighted_sides
from simstudy.inference.sample.support import DISTANCE, MEAN_T, MEAN_Y
from simstudy.inference.smoothness.extreme import extreme_functions
from simstudy.reporting.figures import COLOURS, mark_cutoff, plot_means


def local_curves(
    values: Array, x: Array, h: PerSide, polynomial: LocalPolynomial, weights: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """On each side, a grid from the window's edge to the cutoff, and the local fit there."""
    both = windows(points_of(Sample(values, x, weights=weights)), h, polynomial.kernel)
    for side, own in zip(both, per_side(h), strict=True):
        fit = local_regression(side, own, polynomial.order, polynomial.kernel)
        grid = np.linspace(min(side.x[0], 0), max(side.x[-1], 0), 100)
        yield grid, values[0] + fit.fitted_at(grid, side.means[Y])


def plot_fit(
    axes: Any, sample: Sample, order: int | None = None, h: float = inf, cutoff: float = 0
) -> None:
    """The mean of y at each x within h and, given an order, the polynomial fitted on each side."""
    points = sample.shared(support_points).within(h)
    plot_means(axes, points.x + cutoff, y_origin(sample) + points.means[Y], points.count)
    mark_cutoff(axes, cutoff)
    if order is not None:
        for grid, fitted in local_curves(sample.y, sample.x, h, LocalPolynomial(order, 0, UNIFORM)):
            axes.plot(grid + cutoff, fitted, color=COLOURS[3])


def plot_binned(
    axes: Any,
    values: Array,
    x: Array,
    cutoff: float = 0,
    direction: float = 1,
    weights: Array | None = None,
    each_side: int = 40,
) -> None:
    """Means at each x or, if there are many, in so many equally wide bins on each side."""
    bins = x if np.unique(x).size <= 3 * each_side else bins_of(x, each_side, (-x.min(), x.max()))
    means = means_in(bins, weights, x=x, y=values)
    plot_means(axes, cutoff + direction * means["x"], means["y"], means["mass"])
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
    both, origin = sample.shared(weighted_sides), 0.0 if of_t else y_origin(sample)
    values = sample.t if of_t and sample.t is not None else sample.y
    plot_binned(axes, values, sample.x, cutoff, direction, mass_of(sample))
    functions = extreme_functions(both, MEAN_T if of_t else MEAN_Y, bounds, derivative)
    for side, function, sign in zip(both, functions, (-direction, direction), strict=True):
        distances = np.linspace(0, side[DISTANCE, -1], 300)
        axes.plot(cutoff + sign * distances, origin + function(distances), color=COLOURS[3])
