"""Variances from nearest neighbours: NR's standard error (section 6.1), and its relatives.

An observation's σ̂² is (m - m̂)²/(1 + ω·H). Here m̂ is the least-squares prediction of its outcome m
from its neighbours, and H is the variance of m̂ if each of theirs is 1/ω. With a line for the
prediction, no slope of m inflates σ̂².
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.jit import Array, Indices, in_lanes
from simstudy.inference.numerics.kernels import TIE
from simstudy.inference.numerics.runs import Runs
from simstudy.inference.sample.points import Points, Windows, once, products_of

_MOST = 5  # neighbours
_OWN, _ONE = np.uint64(_MOST), np.uint64(1)  # a signed index would be tested for wrapping
_STRETCH, _FAR, _GAIN = 256, 1e300, 2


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
    """At so many of each window's last points. Where points share their x, it must be all."""
    points = windows.points
    if points.is_support:
        residuals = _residuals(windows, last, neighbours)
        products = products_of(residuals)
        if points.is_rows:
            return products
        own = last.counting_from(windows.start + windows.size - last.size)
        return np.asarray(points.count[own] * products + residuals[_GAIN] * points.scatter[:, own])
    # An observation's residual follows from that of one at the mean of its x, with the mean ω.
    (at_x, values), omega = windows.by_x(), windows.omega if neighbours.weighted else 1.0
    count, mass = at_x.sum(windows.count), at_x.sum(omega * windows.count)
    first = windows.means[:, at_x.firsts]
    deviations = windows.means - at_x.spread(first)
    shift = at_x.sum(omega * windows.count * deviations) / mass
    support = Points(
        values, windows.distance[at_x.firsts], count, first + shift, count, mass / count
    )
    typical = at_x.spread(_residuals(support.whole(), values, neighbours))
    gain = typical[_GAIN]
    e = deviations - at_x.spread(shift) + typical[:_GAIN] / np.sqrt(gain)
    gain = gain / (1 + (1 - omega * at_x.spread(count / mass)) * (gain - 1))
    return np.asarray(gain * (windows.count * products_of(e) + windows.scatter))


def _residuals(windows: Windows, last: Runs, neighbours: Neighbours) -> Array:
    """For an observation at each point's mean: (m - m̂)/√(1 + ω·H) for y and t, and that gain."""
    points, (number, linear, weighted) = windows.points, neighbours
    columns = points.distance, points.count, points.mass if weighted else points.count, points.means
    found = np.empty((3, last.total))
    _predict(
        *columns, windows.start.ravel(), windows.size.ravel(), last.edges, number, linear, found
    )
    return found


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


@in_lanes
def _predict(
    distance: Array,
    count: Array,
    mass: Array,
    means: Array,
    start: Indices,
    size: Indices,
    edges: Indices,
    number: int,
    linear: bool,
    found: Array,
) -> None:
    """It copies a stretch of a window, between empty points. Then its lanes need no branch."""
    at_hand = np.empty((9, _STRETCH + 2 * _MOST + 1))
    a, up_to, m, y, t, reach = (
        at_hand[0],
        at_hand[1],
        at_hand[2],
        at_hand[3],
        at_hand[4],
        at_hand[5],
    )
    for window in range(size.size):
        first, end = start[window], start[window] + size[window]
        for at in range(edges[window], edges[window + 1], _STRETCH):
            points, low = (
                min(_STRETCH, edges[window + 1] - at),
                end - edges[window + 1] + at - _MOST,
            )
            up_to[0], observations, fewest, most = 0.0, 0.0, np.inf, 0.0
            for i in range(points + 2 * _MOST):
                if first <= low + i < end:
                    j = np.uint64(low + i)
                    a[i], m[i], y[i], t[i] = distance[j], mass[j], means[0, j], means[1, j]
                    observations, fewest, most = (
                        observations + count[j],
                        min(fewest, count[j]),
                        max(most, count[j]),
                    )
                else:
                    a[i], m[i], y[i], t[i] = _FAR if low + i >= end else -_FAR, 0.0, 0.0, 0.0
                up_to[i + 1], reach[i] = observations, _FAR / 2
            # The reach is the least distance within which so many others lie.
            farthest = int(max(np.ceil((number + 1) / fewest) - 1, 0))
            for down in range(farthest + 1):
                for up in range(0 if most > 1 else number - down, farthest - down + 1):
                    below, above = np.uint64(_MOST - down), np.uint64(_MOST + up)
                    for i in range(np.uint64(points)):
                        span = max(a[i + _OWN] - a[i + below], a[i + above] - a[i + _OWN])
                        is_enough = up_to[i + above + _ONE] - up_to[i + below] > number
                        reach[i] = min(span if is_enough else _FAR, reach[i])
            for i in range(np.uint64(points)):
                own, n = i + _OWN, up_to[i + _OWN + _ONE] - up_to[i + _OWN]
                x, omega, limit = a[own], m[own] / n, reach[i] * (1 + TIE)
                # x is measured from a neighbour's, so that a tight cluster of them keeps its spread.
                lower, upper = a[own - _ONE], a[own + _ONE]
                origin, total = (
                    x if n > 1 else lower if x - lower < upper - x else upper,
                    m[own] - omega,
                )
                sum_x = sum_y = sum_t = xx = xy = xt = 0.0
                for k in range(2 * _MOST):
                    j = i + np.uint64(k + (k >= _MOST))
                    w, dx = m[j] * (abs(a[j] - x) <= limit), a[j] - origin
                    dy, dt, moment = y[j] - y[own], t[j] - t[own], w * dx
                    total, sum_y, sum_t = total + w, sum_y + w * dy, sum_t + w * dt
                    sum_x, xx, xy, xt = (
                        sum_x + moment,
                        xx + moment * dx,
                        xy + moment * dy,
                        xt + moment * dt,
                    )
                leverage = 1 / total if total > 0 else 0.0
                offset = x - origin - sum_x * leverage
                lever = offset / (xx - sum_x * sum_x * leverage) if linear & (xx > 0) else 0.0
                gain = 1 + omega * (leverage + offset * lever)
                scale, level = -1 / np.sqrt(gain), leverage * (1 - lever * sum_x)
                at_hand[6, i] = scale * (level * sum_y + lever * xy)
                at_hand[7, i], at_hand[8, i] = scale * (level * sum_t + lever * xt), gain
            for row in range(3):
                for i in range(np.uint64(points)):
                    found[row, np.uint64(at) + i] = at_hand[6 + row, i]
