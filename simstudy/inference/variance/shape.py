"""The shape of the noise under a linear fit's weights, on each side of the cutoff."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Combination, LinearFit, Part
from simstudy.inference.numerics.jit import Array
from simstudy.inference.sample.checked import Sample
from simstudy.inference.sample.points import Indices, Points, T, Y, points_of, row_points

_ROUNDING = 1e-20  # a variance under this share of the outcome's mean square is none


class Lean(NamedTuple):
    """Σw·e, if all e were alike in law."""

    sd: float
    skewness: float


class Moments(NamedTuple):
    """Sums over some rows, of powers of their residuals e and of their weights w."""

    rows: float
    e2: float
    e3: float
    w2: float
    w3: float
    size: float  # the outcome's mean square


class Shape(NamedTuple):
    """One side's noise, in a combination of y and t. Sums are over the N rows in its window."""

    squares: float  # Σw²e²
    concentration: float  # Σw⁴/(Σw²)², which is one over the rows that count for a variance
    leans: tuple[Lean, ...]  # of the rows and, if there are clusters, of their means
    unseen: float  # what one event would add to the variance, if the window holds none


def shapes(fit: LinearFit, combination: Combination, sample: Sample) -> list[Shape]:
    """Below and above the cutoff. The fit must weight y and t alike."""
    everyone = sample.shared(row_points)
    found = []
    for part in fit.parts:
        for window in _windows(part):
            rows = _rows_at(part.points[window].x, everyone)
            w, e = _weights_and_residuals(part, window, rows, combination, sample)
            size = float(np.square(np.array(combination) @ rows.means).mean())
            leans = [_lean(w, e, size)]
            if rows.cluster is not None:
                leans.append(_lean_of_clusters(w, e, rows.cluster, size))
            w2 = w * w
            unseen = _event_size(rows, everyone, combination) * w2.mean()
            concentration = float(w2 @ w2 / w2.sum() ** 2)
            squares = beyond_rounding(float(w2 @ (e * e)), size, float(w2.sum()))
            found.append(Shape(squares, concentration, tuple(leans), unseen))
    return found


def beyond_rounding(squares: float, size: float, weight: float) -> float:
    """A weighted sum of squared residuals, or zero where those are only rounding."""
    return squares if squares > _ROUNDING * size * weight else 0.0


def _windows(part: Part) -> list[slice]:
    """The points that its regression weights, on each side that it has."""
    inside = np.flatnonzero(part.residuals.regression.weight)
    cutoff = int(part.points.x.searchsorted(0))
    both = (
        slice(inside[0], min(cutoff, inside[-1] + 1)),
        slice(max(cutoff, inside[0]), inside[-1] + 1),
    )
    return [span for span in both if span.start < span.stop]


def _rows_at(x: Array, everyone: Points) -> Points:
    return everyone[everyone.x.searchsorted(x[0]) : everyone.x.searchsorted(x[-1], "right")]


def _weights_and_residuals(
    part: Part, window: slice, rows: Points, combination: Combination, sample: Sample
) -> tuple[Array, Array]:
    """For each row. Where a point stands for several, they differ from its mean."""
    points, w, e = part.points[window], part.weights[Y, window], part.residuals.means[:, window]
    if points.rows is None and rows.rows is not None:
        place = points.places_of(rows.rows, sample)
        unadjusted = points_of(sample).means[:, points.start : points.start + len(points)]
        w, e = w[place], rows.means + (e - unadjusted)[:, place]
    return w, np.array(combination) @ e


def _lean(w: Array, e: Array, size: float, doubt: float = 0.0) -> Lean:
    e2, e3, w2, w3 = map(float, (e @ e, (e * e) @ e, w @ w, (w * w) @ w))
    return lean_from(Moments(e.size, e2, e3, w2, w3, size), doubt)


def lean_from(moments: Moments, doubt: float = 0.0) -> Lean:
    """√(m₂·Σw²), and g·Σw³/(Σw²)^(3/2), where g is e's skewness, less `doubt` in size."""
    rows, e2, e3, w2, w3, size = moments
    if rows < 3 or not beyond_rounding(e2, size, rows):
        return Lean(0.0, 0.0)
    g = e3 / rows / (e2 / rows) ** 1.5
    g -= min(max(g, -doubt), doubt)
    return Lean(sqrt(e2 / (rows - 2) * w2), g * w3 / w2**1.5)


def _lean_of_clusters(w: Array, e: Array, cluster: Indices, size: float) -> Lean:
    """Each cluster counts as one row, with its total weight and its mean residual.

    Few means of normal errors look skewed by chance, so 1.5 standard errors of that are let go.
    """
    count = np.bincount(cluster)
    seen = count > 0
    means = np.bincount(cluster, e)[seen] / count[seen]
    totals = np.asarray(np.bincount(cluster, w)[seen], dtype=float)
    if not totals.any():
        return Lean(0.0, 0.0)
    return _lean(totals, means - means.mean(), size, doubt=1.5 * sqrt(6 / means.size))


def _event_size(window: Points, everyone: Points, combination: Combination) -> float:
    """The square of a departure from a y or t that is constant in the window; or else zero.

    The rest of the sample says how large one is. A t that is constant on its whole side is taken
    to be so by design, as under one-sided compliance.
    """
    own_side = everyone.sides()[int(window.x[0] >= 0)]
    square = 0.0
    for variable, factor, others in zip((Y, T), combination, (everyone, own_side), strict=True):
        values = window.means[variable]
        if factor != 0 and values.min() == values.max():
            departures = others.means[variable] - values[0]
            square += factor**2 * (departures @ departures) / max(np.count_nonzero(departures), 1)
    return float(square)


def skewness(residuals: Array) -> float:
    """About zero."""
    squares = residuals * residuals
    variance = float(squares.mean())
    return float(squares @ residuals) / residuals.size / variance**1.5 if variance > 0 else 0.0
