"""Draws a sample's means, and functions fitted to them, on given axes."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from simstudy.analysis.binned import bins_of, mass_of, means_in
from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial
from simstudy.inference.sample.block import block_of
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import SIGNS, T, Y
from simstudy.inference.smoothness.extreme import extreme_functions
from simstudy.reporting.figures import COLOURS, mark_cutoff, plot_means


def local_curves(
    values: Array, x: Array, h: Any, polynomial: LocalPolynomial, weights: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """On each side, a grid from the window's edge to the cutoff, and the local fit there."""
    windows = block_of(Sample(values, x, weights=weights)).points.within(h, polynomial.kernel)
    fit = Polynomial(windows, polynomial.order, h, polynomial.kernel)
    for side, sign in enumerate(SIGNS):
        grid = np.sort(np.linspace(0, sign * windows.reach[0, side], 100))
        yield grid, values[0] + polyval(abs(grid), fit.coefficients[:, Y, 0, side])


def plot_fit(
    axes: Any, sample: Sample, order: int | None = None, h: float = inf, cutoff: float = 0
) -> None:
    """The mean of y at each x within h and, given an order, the polynomial fitted on each side."""
    inside = block_of(sample).support.within(h)
    x = inside.distance * inside.spread(SIGNS)
    plot_means(axes, x + cutoff, sample.y[0] + inside.means[Y], inside.count)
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
    both, origin = block_of(sample).points.sides(), 0.0 if of_t else sample.y[0]
    values = sample.t if of_t and sample.t is not None else sample.y
    plot_binned(axes, values, sample.x, cutoff, direction, mass_of(sample))
    functions = extreme_functions(both, T if of_t else Y, bounds, derivative)
    for side, function, sign in zip(both, functions, (-direction, direction), strict=True):
        distances = np.linspace(0, side.distance[-1], 300)
        axes.plot(cutoff + sign * distances, origin + function(distances), color=COLOURS[3])
