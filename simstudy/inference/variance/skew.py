"""Skewed noise: whether it harms an interval, and intervals that allow for it.

With skewed noise a side's estimated variance moves with its estimate. One that draws too few of
the large values has a mean and a variance that are both too low. So each side's standard error is
widened towards its long tail, as in Wilson's interval for a proportion, and the sides are joined
as in Zou and Donner (2008). The bandwidth, the estimate and the bound on the bias stay as they are.
No theorem backs this: see the exhibit `skew`.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs, over_sides
from simstudy.inference.numerics.jit import compiled, in_lanes, quietly
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.checked import read_only
from simstudy.inference.sample.points import T, Windows, Y, once
from simstudy.inference.sets.critical import half_length, normal_quantile
from simstudy.inference.sets.intervals import Interval
from simstudy.inference.variance.clusters import Clusters

MUCH_SKEW, TOO_MUCH_SKEW = 0.15, 0.6  # of the index; docs/skew.md says how they were fitted
_ROWS_FOR_MOMENTS = 300  # on each side; a narrow window may well have missed the tail
_CORE = 0.8  # the share of Σw² that the observations near the cutoff carry
# Both were chosen by simulation, on the exhibit's audit, with other seeds.
_FOR_FEW_ROWS = 0.8  # allows for the noise in a variance, as degrees of freedom would
_MOST_SKEWNESS = 0.4  # beyond it, one large value has already made the variance large


def beyond_rounding(squares: Array, size: Array) -> Mask:
    """Whether a sum of squared residuals is more than the rounding in that of the outcome."""
    return np.asarray(squares > 1e-20 * size)


def skewness(residuals: Array) -> float:
    """About zero."""
    variance = float(np.mean(residuals**2))
    return float(np.mean(residuals**3)) / variance**1.5 if variance > 0 else 0.0


class Lean(NamedTuple):
    """Of each side's Σw·e, if all e were alike in law."""

    sd: Array
    skewness: Array

    @property
    def index(self) -> Array:  # type: ignore[override]
        """Σ|μ₃·Σw³|/(Σσ²·Σw²)^(3/2), over the sides.

        It is the estimate's skewness, but that the sides may not cancel: the error of the standard
        error does not.
        """
        third = over_sides(abs(self.skewness) * self.sd**3)
        return np.where(third > 0, third / over_sides(self.sd**2) ** 1.5, 0.0)


def _lean(n: Any, powers: Any, weights: Array, size: Array, errors: float, lost: int) -> Lean:
    """√(m₂·Σw²), and g·Σw³/(Σw²)^(3/2), from the sums of squares and cubes of n residuals and of w.

    g is their skewness, less so many of its standard `errors` under normality. A fit has `lost`
    degrees of freedom, and the outcome's squares sum to `size`.
    """
    (e2, e3), (w2, w3), doubt = powers, weights, errors * np.sqrt(6 / n)
    g = e3 / n / (e2 / n) ** 1.5
    is_known = (n >= 3) & beyond_rounding(e2, size) & (w2 > 0)
    sd, skew = np.sqrt(e2 / (n - lost) * w2), (g - g.clip(-doubt, doubt)) * w3 / w2**1.5
    return Lean(np.where(is_known, sd, 0.0), np.where(is_known, skew, 0.0))


@once
def _cubes(block: Block) -> Array:
    """At each point, the sums of y³, y²t, yt² and t³ about its means."""
    (runs, rows), given = block.rows_by_x, block.rows
    cubes = np.empty((4, runs.size.size))
    y, t = (read_only(one[rows]) for one in (given.y, given.y if given.t is None else given.t))
    _central_cubes(y, t, runs.edges, cubes)
    return cubes.take(block.points.in_order_of_x(), axis=1)


@in_lanes
def _central_cubes(y: Array, t: Array, edges: Indices, cubes: Array) -> None:
    for run in range(edges.size - 1):
        low, high = np.uint64(edges[run]), np.uint64(edges[run + 1])
        sum_y = sum_t = yyy = yyt = ytt = ttt = 0.0
        for i in range(low, high):  # about the first row, so that a constant leaves exactly nothing
            sum_y, sum_t = sum_y + (y[i] - y[low]), sum_t + (t[i] - t[low])
        mean_y, mean_t = y[low] + sum_y / (high - low), t[low] + sum_t / (high - low)
        for i in range(low, high):
            a, b = y[i] - mean_y, t[i] - mean_t
            yyy, yyt, ytt, ttt = yyy + a * a * a, yyt + a * a * b, ytt + a * b * b, ttt + b * b * b
        cubes[0, run], cubes[1, run], cubes[2, run], cubes[3, run] = yyy, yyt, ytt, ttt


def _powers(block: Block, windows: Windows, e: Array, target: Target) -> tuple[Array, Array]:
    """At each entry, the sums of the squares and cubes of its observations' combined residuals.

    `e` has their means.
    """
    if windows.points.is_rows:
        return (squares := e * e), squares * e
    target = target.spread(windows)
    squares, (yyy, yyt, ytt, ttt) = target.variance(windows.scatter), windows.take(_cubes(block))
    _, a, b = target
    cubes = a * a * (a * yyy + 3 * b * yyt) + b * b * (b * ttt + 3 * a * ytt)
    of_mean = windows.count * e * e
    return squares + of_mean, cubes + e * (3 * squares + of_mean)


def _sums_of_weights(runs: Runs, count: Any, w: Array) -> Array:
    return np.array([runs.sum(squares := count * w * w), runs.sum(squares * w)])


class Shape:
    """The noise of each target on each side, under a fit that weights y and t alike.

    Attributes
    ----------
    squares : array
        Σw²e².
    concentration : array
        Σw⁴/(Σw²)², which is one over the observations that count for a variance.
    leans : list of Lean
        Of the observations and, if there are clusters, of their means.
    unseen : array
        What one event would add to the variance, if the window holds none.
    """

    def __init__(self, block: Block, fit: LinearFit, target: Target) -> None:
        windows = fit.regression.fitted
        inside, each = windows.counting_from(fit.windows.firsts), target.spread(windows)
        w, e = fit.weights[inside], each.of(fit.residuals[:, inside])
        count, n = windows.count, windows.observations
        powers = np.array(_powers(block, windows, e, target))
        weights = _sums_of_weights(windows, count, w)
        size = windows.sum(each.variance(windows.scatter) + count * each.of(windows.means) ** 2)
        squares = windows.sum(w * w * powers[0])
        self.squares = squares * beyond_rounding(squares, size / n * weights[0])
        self.concentration = windows.sum(count * (w * w) ** 2) / weights[0] ** 2
        self.unseen = _event_size(block, windows, target) * weights[0] / n
        self.leans = [_lean(n, windows.sum(powers), weights, size, errors=0.0, lost=2)]
        if windows.points.cluster is not None:
            # Each cluster counts as one observation. Few means look skewed by chance.
            clusters = Clusters(windows, windows)
            runs, means = clusters.of_parts, clusters.sum(e) / clusters.members.size
            means -= runs.spread(runs.mean(means))
            totals = _sums_of_weights(runs, 1, clusters.sum(w))
            powers, size = _sums_of_weights(runs, 1, means), size / n * runs.size
            self.leans.append(_lean(runs.size, powers, totals, size, errors=1.5, lost=2))


def _event_size(block: Block, windows: Windows, target: Target) -> Array:
    """The square of a departure from a y or t that is constant in the window; or else zero.

    The rest of the sample says how large one is. A t that is constant on its whole side is taken
    to be so by design, as under one-sided compliance.
    """
    found, factors = np.zeros(windows.size.shape), np.array(target[1:])[..., None]
    is_flat = np.array([windows.is_flat(Y), windows.is_flat(T)])
    for variable, row, side in np.argwhere(is_flat & (factors != 0)):
        given, (low, high) = block.rows, block.runs.edges[target.sample[row] :][:2]
        counts = np.ones(high - low, bool) if given.weights is None else given.weights[low:high] > 0
        value = windows.points.means[variable, windows.start[row, side]]
        if variable == Y or given.t is None:
            departures = (given.y[low:high] - given.y[low] - value)[counts]
        else:
            departures = (given.t[low:high] - value)[counts & ((given.x[low:high] >= 0) == side)]
        square = departures @ departures / max(np.count_nonzero(departures), 1)
        found[row, side] += factors[variable, row, 0] ** 2 * square
    return found


def widened(usual: Interval, shape: Shape, alpha: float) -> Interval:
    """The interval with a standard error of its own for each margin.

    Each side has a share V of the usual variance. Its variance grows with its mean at a rate that
    its skewness G and standard deviation s give. With a = z·G·s/2, Wilson's score equation then
    has the standard error √(V + a²) + |a| towards the long tail. The other way it stays √V.
    """
    squares = over_sides(shape.squares)[:, None]
    variance = usual.se[:, None] ** 2 * np.where(squares > 0, shape.squares / squares, 0.5)
    variance *= 1 + _FOR_FEW_ROWS * shape.concentration * (usual.degrees == inf)[:, None]
    variance += shape.unseen
    a = np.zeros(variance.shape)
    for lean in shape.leans:
        skew = lean.skewness.clip(-_MOST_SKEWNESS, _MOST_SKEWNESS)
        own = normal_quantile(alpha) * skew * lean.sd / 2
        a = np.where(abs(own) > abs(a), own, a)
    towards_tail = (np.sqrt(variance + a * a) + abs(a)) ** 2
    se_down = np.sqrt(over_sides(np.where(a < 0, towards_tail, variance)))
    se_up = np.sqrt(over_sides(np.where(a > 0, towards_tail, variance)))
    down, up = (half_length(usual.bias, se, alpha, usual.degrees) for se in (se_down, se_up))
    return usual._replace(down=down, up=up, se_down=se_down, se_up=se_up)


class Skew(NamedTuple):
    """For each sample."""

    size: Any  # see `Lean.index`
    is_flat: Any  # whether y is constant near the cutoff, on each side

    @classmethod
    @quietly
    def of(
        cls,
        block: Block,
        windows: Windows,
        w: Array,
        effect: Array,
        gamma: Any = None,
        raw: Block | None = None,
    ) -> "Skew":
        """Of the noise in y - effect·t about a cubic, under the weights w, and less any z'γ.

        If that has been taken out already, `raw` has the same points with y as it was.
        """
        whole, raw = block.points, raw or block
        reach = windows.max(np.where(w != 0, windows.distance, 0.0))
        # A binary y has no tail that the window could miss.
        further = np.maximum(reach, whole.distance_at(whole.place_of(_ROWS_FOR_MOMENTS - 1)))
        near = whole.within(np.where(_is_binary(raw), reach, further))
        target, means = Target.auxiliary(whole.sample, effect), near.means
        if gamma is not None:
            means = means - near.joined.combine(gamma, near.covariates)
        noisy = means[Y] - near.spread(effect[:, None]) * means[T] if effect.any() else means[Y]
        unweighted = near if near.weight is None else near.copy(weight=None)
        e = Polynomial(unweighted, np.minimum(near.distinct - 1, 3)).residuals(noisy)
        powers, n = [near.sum(one) for one in _powers(block, near, e, target)], near.observations
        weights = _sums_of_weights(windows, windows.count, w)
        lean = _lean(n, powers, weights, n * near.range(noisy) ** 2, errors=1.0, lost=0)
        return cls(lean.index, _is_flat(windows, w, raw.points))

    @property
    def harms_usual(self) -> Any:
        return self.is_flat | (self.size > MUCH_SKEW)

    @property
    def harms_adjusted(self) -> Any:
        return self.is_flat | (self.size > TOO_MUCH_SKEW)


def _is_flat(windows: Windows, w: Array, whole: Windows) -> Mask:
    """Whether y is so on each side, among the nearest points that carry most of Σw².

    They hold at least ten observations, which alone settle it for most samples.
    """

    def up_to(place: Indices) -> Mask:
        is_flat = whole.within(whole.distance_at(place)).is_flat(Y)
        return np.asarray(over_sides(is_flat, np.logical_and))

    if not (may_be := up_to(tenth := whole.place_of(9))).any():
        return may_be
    squares = windows.count * w * w
    shares = np.append(0, np.round(2**32 * squares / windows.spread(windows.sum(squares))).cumsum())
    last = shares.searchsorted(shares[windows.firsts] + _CORE * 2**32) - 1 - windows.firsts
    return up_to(np.maximum(last, tenth))


def _is_binary(block: Block) -> Mask:
    """Whether y has at most two values, by sample and side."""
    points = block.points
    y, edges, found = points.means[Y], points.edges, np.ones(points.size.shape, bool)
    if not points.is_rows:
        runs, rows = block.rows_by_x
        y, edges = block.rows.y[rows], runs.edges[edges]
    _seek_a_third(read_only(y), edges, found.ravel())
    return found


@compiled
def _seek_a_third(values: Array, edges: Indices, has_none: Mask) -> None:
    for run in range(edges.size - 1):
        first = second = values[edges[run]]
        for value in values[edges[run] : edges[run + 1]]:
            if second == first:
                second = value
            elif value not in (first, second):
                has_none[run] = False
                break
