"""Variances from nearest neighbours: NR's standard error (section 6.1), and its relatives.

An observation's σ̂² is (m - m̂)²/(1 + ω·H). Here m̂ is the least-squares prediction of its outcome m
from its neighbours, and H is the variance of m̂ if each of theirs is 1/ω. With a line for the
prediction, no slope of m inflates σ̂². *Products* have rows YY, YT and TT: the sums of σ̂²_y, σ̂_yt
and σ̂²_t over each point's observations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.jit import in_lanes
from simstudy.inference.numerics.kernels import TIE
from simstudy.inference.sample.points import Points, Windows, once, products_of
from simstudy.inference.variance.hc import sandwich

_STRETCH, _LANES = 64, 8  # points that are done at once, and those in the widest vector
_ONE = np.uint64(1)  # a signed index would be tested for wrapping
_FAR = 1e300
_NO_SCATTER = np.empty((3, 0))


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

    def __call__(self, fit: LinearFit) -> Array:
        windows, neighbours = fit.windows, self.neighbours
        if fit.adjustment is not None or (self.in_window and not windows.points.is_support):
            return sandwich(fit, _products_of_rows(windows, fit.means, neighbours))
        products = side_products(windows, neighbours)
        if not self.in_window:
            return sandwich(fit, products, windows.start)
        # Only near a window's edge are the neighbours not those of the whole side.
        lacks_some = windows.points.count[windows.start + windows.size - 1] <= neighbours.number
        edge = lacks_some * np.minimum(windows.size, neighbours.number)
        covariance = sandwich(fit, products, windows.start, inner := windows.size - edge)
        if np.count_nonzero(edge):
            at_edge = np.empty((3, edge.size * neighbours.number))
            at = np.arange(0, at_edge.shape[1], neighbours.number).reshape(edge.shape)
            _fill(at_edge, at, windows, inner, windows.size, neighbours)
            covariance += sandwich(fit, at_edge, at, edge, inner)
        return covariance


def side_products(windows: Windows, neighbours: Neighbours) -> Array:
    """At the points, with neighbours from their whole sides. Those in the windows are known."""
    points = windows.points
    products, known = _known_products(points, neighbours)
    if np.count_nonzero(windows.size > known.take(windows.sample, axis=0)):
        wanted = known.copy()
        np.maximum.at(wanted, windows.sample, windows.size)
        # Stretches always begin at the same points, or the last digits could differ.
        wanted = np.minimum(-(-wanted // _STRETCH) * _STRETCH, points.size)
        _fill(products, points.firsts + known, points, known, wanted, neighbours)
        known[:] = wanted
    return products


@once
def _known_products(points: Points, neighbours: Neighbours) -> tuple[Array, Indices]:
    """And at how many points of each side they are known so far."""
    if points.is_support:
        return np.empty((3, points.total)), np.zeros_like(points.size)
    return _products_of_rows(points, points.means, neighbours), points.size


def _products_of_rows(windows: Windows, means: Array, neighbours: Neighbours) -> Array:
    """At each entry, where points may share their x, and the outcomes have these means.

    An observation's residual follows from that of one at the mean of its x, with the mean ω.
    """
    (at_x, values), omega = windows.by_x(), windows.weighted(1.0) if neighbours.weighted else 1.0
    count, mass = at_x.sum(windows.count), at_x.sum(omega * windows.count)
    first = means[:, at_x.firsts]
    deviations = means - at_x.spread(first)
    shift, found = at_x.sum(omega * windows.count * deviations) / mass, np.empty((3, count.size))
    columns = {"distance": windows.distance[at_x.firsts], "means": np.add(first, shift, order="C")}
    support = Points(values.size, **columns, count=count, scatter=_NO_SCATTER, weight=mass / count)
    _fill(found, values.firsts, support, 0 * values.size, values.size, neighbours)
    *miss, gain = at_x.spread(found)
    e = deviations - at_x.spread(shift) + miss / gain
    gain = gain / (1 + (1 - omega * at_x.spread(count / mass)) * (gain - 1))
    return np.asarray(gain * (windows.count * products_of(e) + windows.scatter))


def _fill(found: Array, at: Indices, windows: Windows, low: Any, high: Any, of: Neighbours) -> None:
    """From `at` on, for each window's points with the places from `low` up to `high`."""
    points, places = windows.points, np.array([at, windows.start, windows.size, low, high])
    mass = points.mass if of.weighted else points.count
    columns = points.distance, points.before, mass, points.means, points.scatter
    _predictor(of.number, of.linear)(columns, places.reshape(5, -1), found)


@cache
def _predictor(number: int, linear: bool) -> Callable[..., None]:
    """A kernel for the products; or without a `scatter`, for m - m̂ and 1 + ω·H at the mean.

    It copies a stretch of a window, between empty points, so that its vector lanes need no branch.
    Its loops over neighbours are unrolled, so their number must be known when it is compiled.
    """
    to_own = np.uint64(number)

    @in_lanes
    def predict(columns: Any, places: Indices, found: Array) -> None:
        (distance, before, mass, means, scatter), room = columns, _STRETCH + 2 * number + 1
        # Each is an array of its own, so that the compiler knows it to overlap with nothing.
        a, m, y, t = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
        up_to, of_y, of_t, gains = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
        reaches = np.empty(room)
        for window in range(places.shape[1]):
            at, first, size = places[0, window], places[1, window], places[2, window]
            start, stop = places[3, window], places[4, window]
            for place in range(start, stop, _STRETCH):
                points, low, end = min(_STRETCH, stop - place), first + place - number, first + size
                lead, known = max(first - low, 0), min(points + 2 * number, end - low)
                padded = -(-points // _LANES) * _LANES  # a vector costs no more than one point
                for i in range(np.uint64(lead), np.uint64(known)):
                    j = np.uint64(low + np.int64(i))
                    a[i], m[i], up_to[i] = distance[j], mass[j], before[j]
                    y[i], t[i] = means[0, j], means[1, j]
                for i in range(lead):
                    a[i], m[i], y[i], t[i], up_to[i] = -_FAR, 0.0, 0.0, 0.0, before[first]
                in_all = before[low + known]
                for i in range(np.uint64(known), np.uint64(padded + 2 * number + 1)):
                    a[i], m[i], y[i], t[i], up_to[i] = _FAR, 0.0, 0.0, 0.0, in_all
                has_ties = in_all - up_to[0] > known - lead
                # The reach is the least distance within which so many others lie.
                for i in range(np.uint64(padded)):
                    x, reach = a[i + to_own], _FAR / 2
                    for up in range(number + 1):
                        below = i + np.uint64(up)
                        reach = min(reach, max(x - a[below], a[below + to_own] - x))
                    reaches[i] = reach
                for i in range(np.uint64(padded if has_ties else 0)):  # fewer points may hold them
                    own, reach = i + to_own, reaches[i]
                    for down in range(number):
                        for up in range(number):
                            below, above = own - np.uint64(down), own + np.uint64(up)
                            held = up_to[above + _ONE] - up_to[below]
                            span = max(a[own] - a[below], a[above] - a[own])
                            is_enough = (down + up < number) & (held > number)
                            reach = min(reach, span if is_enough else _FAR)
                    reaches[i] = reach
                for i in range(np.uint64(padded)):
                    own, n = i + to_own, up_to[i + to_own + _ONE] - up_to[i + to_own]
                    x, omega, reach = a[own], m[own] / n, reaches[i] * (1 + TIE)
                    # x is measured from a neighbour's, so that a tight cluster keeps its spread.
                    lower, upper, total = a[own - _ONE], a[own + _ONE], m[own] - omega
                    origin = x if n > 1 else lower if x - lower < upper - x else upper
                    sum_x = sum_y = sum_t = xx = xy = xt = 0.0
                    for other in range(2 * number):
                        j = i + np.uint64(other + (other >= number))
                        w, dx = m[j] if abs(a[j] - x) <= reach else 0.0, a[j] - origin
                        dy, dt, moment = y[j] - y[own], t[j] - t[own], w * dx
                        total, sum_x, xx = total + w, sum_x + moment, xx + moment * dx
                        sum_y, xy = sum_y + w * dy, xy + moment * dy
                        sum_t, xt = sum_t + w * dt, xt + moment * dt
                    leverage = 1 / total if total > 0 else 0.0
                    e, f = -leverage * sum_y, -leverage * sum_t
                    if linear:
                        offset = x - origin - sum_x * leverage
                        lever = offset / (xx - sum_x * sum_x * leverage) if xx > 0 else 0.0
                        e, f = e - lever * (xy + sum_x * e), f - lever * (xt + sum_x * f)
                        leverage += offset * lever
                    of_y[i], of_t[i], gains[i] = e, f, 1 + omega * leverage
                k = np.uint64(at + place - start)
                for i in range(np.uint64(points)):
                    e, f, gain = of_y[i], of_t[i], gains[i]
                    if scatter.size:
                        scale = (up_to[i + to_own + _ONE] - up_to[i + to_own]) / gain
                        e, f, gain = scale * e * e, scale * e * f, scale * f * f
                    found[0, k + i], found[1, k + i], found[2, k + i] = e, f, gain
                for kind in range(3 if has_ties and scatter.size else 0):
                    for i in range(np.uint64(points)):
                        found[kind, k + i] += gains[i] * scatter[kind, np.uint64(low + number) + i]

    return predict
