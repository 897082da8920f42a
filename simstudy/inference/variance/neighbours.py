"""Variances from nearest neighbours: NR's standard error (section 6.1), and its relatives.

An observation's σ̂² is (m - m̂)²/(1 + ω·H). Here m̂ is the least-squares prediction of its outcome m
from its neighbours, and H is the variance of m̂ if each of theirs is 1/ω. With a line for the
prediction, no slope of m inflates σ̂².
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.jit import Array, Indices, compiled, in_lanes
from simstudy.inference.numerics.kernels import TIE
from simstudy.inference.numerics.runs import Runs
from simstudy.inference.sample.points import Points, Windows, once


class Neighbours(NamedTuple):
    """How many predict an observation, ties included, and whether by a line or by their mean."""

    number: int
    linear: bool
    weighted: bool = False  # or else ω is taken to be 1


PROJECTION = Neighbours(5, linear=True)  # NR section 6.1
LOCAL_MEAN = Neighbours(3, linear=False)  # Abadie and Imbens (2006)


@dataclass(frozen=True)
class NeighbourVariance:
    """Σw²σ̂². Neighbours come from the fit's windows or, without `in_window`, from whole sides."""

    neighbours: Neighbours
    in_window: bool = False
    is_shared: bool = True  # whether so many fits follow that whole sides are best done once

    def __call__(self, fit: LinearFit) -> Array:
        windows, points = fit.windows, fit.windows.points
        if fit.adjustment is not None:
            windows = windows.copy(means=fit.means)
        elif not self.in_window:
            return sandwich(fit, side_products(points, self.neighbours), windows.start)
        elif self.is_shared and points.is_support:
            # Only near a window's edge are the neighbours not those of the whole side.
            has_its_own = points.count[windows.start + windows.size - 1] > self.neighbours.number
            edge = Runs(np.where(has_its_own, 0, np.minimum(windows.size, self.neighbours.number)))
            inner = windows.size - edge.size
            whole = sandwich(fit, side_products(points, self.neighbours), windows.start, inner)
            outer = _products(windows, edge, self.neighbours)
            return whole + sandwich(fit, outer, edge.firsts, edge.size, inner)
        return sandwich(fit, _products(windows, windows, self.neighbours))


@once
def side_products(points: Points, neighbours: Neighbours) -> Array:
    """Rows YY, YT and TT: the sums of σ̂²_y, σ̂_yt and σ̂²_t over each point's observations."""
    return _products(points.whole(), points.runs, neighbours)


def _products(windows: Windows, last: Runs, neighbours: Neighbours) -> Array:
    """At so many of each window's last points."""
    points, products = windows.points, np.empty((3, last.total))
    mass = points.mass if neighbours.weighted else points.count
    _neighbour_products(
        points.distance, points.count, mass, points.means, points.scatter, windows.start.ravel(),
        windows.size.ravel(), last.edges, neighbours.number, neighbours.linear, products,
    )  # fmt: skip
    return products


def sandwich(
    fit: LinearFit,
    products: Array,
    start: Indices | None = None,
    size: Indices | None = None,
    skipped: Indices | None = None,
) -> Array:
    """Σw²σ̂² on each side, from the sums of σ̂² at each entry, or in the runs that begin at `start`.

    With `size`, over so many entries of each window, after those that are `skipped`.
    """
    windows, covariance = fit.windows, np.empty((3, fit.windows.size.size))
    firsts = windows.firsts if skipped is None else windows.firsts + skipped
    start, size = firsts if start is None else start, windows.size if size is None else size
    on_t = (fit.of_t or fit).weights
    _sandwich(fit.weights, on_t, firsts.ravel(), products, start.ravel(), size.ravel(), covariance)
    return covariance.reshape(3, *size.shape)


@in_lanes
def _sandwich(
    on_y: Array,
    on_t: Array,
    firsts: Indices,
    products: Array,
    start: Indices,
    size: Indices,
    covariance: Array,
) -> None:
    for window in range(size.size):
        at, first = np.uint64(firsts[window]), np.uint64(start[window])
        yy = yt = tt = 0.0
        for i in range(np.uint64(size[window])):
            y, t = on_y[at + i], on_t[at + i]
            yy, yt = yy + y * y * products[0, first + i], yt + y * t * products[1, first + i]
            tt += t * t * products[2, first + i]
        covariance[0, window], covariance[1, window], covariance[2, window] = yy, yt, tt


@compiled
def _neighbour_products(
    a: Array,
    count: Array,
    mass: Array,
    means: Array,
    scatter: Array,
    start: Indices,
    size: Indices,
    edges: Indices,
    number: int,
    linear: bool,
    products: Array,
) -> None:
    """The points from `own` up to `stop` share one x. Their neighbours run from `low` to `high`."""
    one = np.uint64(1)
    for window in range(size.size):
        first, end = np.uint64(start[window]), np.uint64(start[window] + size[window])
        at, own = np.uint64(edges[window]), end - np.uint64(edges[window + 1] - edges[window])
        while own < end:
            x, y, t = a[own], means[0, own], means[1, own]
            stop, found, own_mass, own_y, own_t = own + one, count[own] - 1, mass[own], 0.0, 0.0
            while stop < end and a[stop] == x:
                found, own_mass = found + count[stop], own_mass + mass[stop]
                own_y += mass[stop] * (means[0, stop] - y)
                own_t += mass[stop] * (means[1, stop] - t)
                stop += one
            low, high, reach = own, stop, -1.0
            # x is measured from the nearest other point, so that a tight cluster keeps its spread.
            origin, total, sum_x, sum_y, sum_t, xx, xy, xt = x, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            while low > first or high < end:
                down = x - a[low - one] if low > first else np.inf
                up = a[high] - x if high < end else np.inf
                if found >= number and min(down, up) * (1 - TIE) > reach:
                    break
                reach = min(down, up) if found < number else reach
                goes_down = np.uint64(down <= up)  # arithmetic, since a branch is a coin toss
                k = high - goes_down * (high - low + one)
                low, high, origin = (
                    low - goes_down,
                    high + one - goes_down,
                    origin if total else a[k],
                )
                m, dx, dy, dt = mass[k], a[k] - origin, means[0, k] - y, means[1, k] - t
                found, total = found + count[k], total + m
                sum_x, sum_y, sum_t = sum_x + m * dx, sum_y + m * dy, sum_t + m * dt
                xx, xy, xt = xx + m * dx * dx, xy + m * dx * dy, xt + m * dx * dt
            for i in range(own, stop):  # for an observation at the point's mean
                omega, dx, dy, dt = mass[i] / count[i], x - origin, means[0, i] - y, means[1, i] - t
                rest, rest_y, rest_t = own_mass - omega, own_y - omega * dy, own_t - omega * dt
                leverage = 1 / (total + rest) if found > 0 else 0.0
                fit_y, fit_t = (sum_y + rest_y) * leverage, (sum_t + rest_t) * leverage
                if linear and xx + rest * dx * dx > 0:
                    moment = sum_x + rest * dx
                    offset = dx - moment * leverage
                    lever = offset / (xx + rest * dx * dx - moment * moment * leverage)
                    fit_y += lever * (xy + dx * rest_y - moment * fit_y)
                    fit_t += lever * (xt + dx * rest_t - moment * fit_t)
                    leverage += offset * lever
                gain = 1 + omega * leverage
                scale, dy, dt = count[i] / gain, dy - fit_y, dt - fit_t
                products[0, at] = scale * dy * dy + gain * scatter[0, i]
                products[1, at] = scale * dy * dt + gain * scatter[1, i]
                products[2, at] = scale * dt * dt + gain * scatter[2, i]
                at += one
            own = stop
