"""Shocks that all observations at one x share, and that may persist from one x to the next.

Repeated rows, cohorts and time series all have them. The mean of the n_j observations at the j-th
distinct x is taken to be a polynomial on each side, plus an error u_j with

    Cov(u_j, u_k) = σ²·(s·ρ^|j-k| + (1 - s)·1{j = k}·m/n_j),

where m is the harmonic mean of the n_j. So s is the shocks' share of the variance, and ρ their
autocorrelation. No theorem backs this use of the model: see the exhibit `defaults`.
"""

from functools import cached_property
from itertools import product
from math import exp, sqrt
from typing import Literal, NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Combination, LinearFit
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.least_squares import Polynomials, Regression, on_each_side
from simstudy.inference.sample.checked import Sample, require_points, sides
from simstudy.inference.sample.points import Y, support_points
from simstudy.inference.sample.support import COUNT, DISTANCE, outer_fence, quantiles
from simstudy.inference.sets.critical import variance_ratio_z
from simstudy.inference.variance.shape import beyond_rounding

Shocks = Literal["none", "independent", "serial"]

_FEWEST_POINTS = 5  # distinct x on each side
# With fewer distinct x, serial correlation cannot be told from a bend.
_FEWEST_IN_A_SERIES, _FEWEST_IN_TIME, _MOST_LAGS = 50, 30, 10
_POINTS_FOR_A_QUARTIC, _MOST_POINTS = 12, 2000  # on each side, nearest first
_CORRELATIONS = 1 - np.geomspace(1, 0.01, 30)
_SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0])
_CLEAR, _SUGGESTIVE = 2.33, 1.28  # the z of one-sided tests at 1% and 10%
_MANY_AT_EACH = 5
_FEW_TIES = 1.25  # Σn²/Σn, which is the most by which shocks could raise a variance


class Series:
    """The means at the distinct x near the cutoff, about a polynomial on each side."""

    def __init__(self, sample: Sample, shocks: Shocks) -> None:
        require_points(sample, _FEWEST_POINTS, "a variance with shocks", "Give shocks=none.")
        below, above = (_points_near(side, shocks) for side in sample.shared(sides))
        everyone = sample.shared(support_points)
        cutoff = int(everyone.x.searchsorted(0))
        self.points = points = everyone[cutoff - below : cutoff + above]
        blocks = [Polynomials(min(4, len(side) // 3), side.x).at(side.x) for side in points.sides()]
        self.regressors = on_each_side(*blocks)
        self.regression = Regression(self.regressors, points.count)
        self.residuals = self.regression.residuals(points.means)  # rows Y and T

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.points) - len(self.regressors)

    def fits_exactly(self, of: Combination) -> bool:
        e, means = np.array(of) @ self.residuals, np.array(of) @ self.points.means
        return not beyond_rounding(float(e @ e), float(means @ means), 1.0)

    @cached_property
    def is_evenly_spaced(self) -> bool:
        """Most gaps are alike, as between days without weekends, or between months."""
        gaps = np.diff(self.points.x)
        return bool(np.mean(abs(gaps / np.median(gaps) - 1) < 0.1) > 0.6)


def _points_near(side: Array, shocks: Shocks) -> int:
    """Those of the nearer half of a side's observations, so that a quartic's misfit stays slight.

    A series of noisy means hides that misfit, and needs all its length to show its correlation.
    """
    distances, counts = side[DISTANCE], side[COUNT]
    reach = quantiles(distances, counts, (0.5,))[0]
    if shocks == "serial" and counts.mean() < _MANY_AT_EACH:
        reach = outer_fence(distances, counts)
    inside = int(distances.searchsorted(reach, "right"))
    least = _FEWEST_IN_A_SERIES // 2 if shocks == "serial" else _POINTS_FOR_A_QUARTIC
    return min(max(inside, least), _MOST_POINTS, distances.size)


class Evidence(NamedTuple):
    shocks: Shocks = "none"
    z: float = 0.0
    correlation: float = 0.0  # of serial ones


def evidence_of_shocks(sample: Sample, of: Combination) -> Evidence:
    """In this combination of y and t. The sample has no covariates."""
    if min(side.shape[1] for side in sample.shared(sides)) < _FEWEST_POINTS:
        return Evidence()
    return _serial_correlation(sample, of) or _excess_variance(sample, of) or Evidence()


def _serial_correlation(sample: Sample, of: Combination) -> Evidence | None:
    """Tests of the residuals' autocorrelations. After k terms, each of J has the mean -k/J."""
    series = sample.shared(Series, "serial")
    count, points = series.points.count, len(series.points)
    may_be_time = series.is_evenly_spaced and np.mean(count == np.median(count)) > 0.9
    if points < (_FEWEST_IN_TIME if may_be_time else _FEWEST_IN_A_SERIES):
        return None
    if series.fits_exactly(of):
        return None
    e = np.array(of) @ series.residuals * np.sqrt(count)

    def up_to(lags: int) -> Evidence:
        products = np.mean([e[lag:] @ e[:-lag] for lag in range(1, lags + 1)])
        rho = float(products / (e @ e)) + len(series.regressors) / points
        return Evidence("serial", rho * sqrt(lags * points), min(rho, 0.99))

    found = up_to(1)
    if may_be_time:  # a slight but lasting part shows only over several lags
        each = (found, up_to(int(np.clip(points // 40, 1, _MOST_LAGS))))
        return next((one for one in each if one.z > _SUGGESTIVE), None)
    if not (series.is_evenly_spaced and count.mean() >= _MANY_AT_EACH):  # a poor fit is no cause
        found = found._replace(z=min(found.z, _variogram_correlation(e) * sqrt(points / 2)))
    return found if found.z > _CLEAR else None


def _variogram_correlation(e: Array) -> float:
    """ρ from Var(e_j - e_(j-2)) = (1 + ρ)·Var(e_j - e_(j-1)). A smooth trend hardly moves it."""
    one, two = np.square(e[1:] - e[:-1]).mean(), np.square(e[2:] - e[:-2]).mean()
    return float(two / one - 1) if one > 0 else 0.0


def long_run_variance(means: Array, counts: Array) -> float:
    """Of one observation, from the steps between the mean residuals at neighbouring x.

    For an AR(1), a step has the variance 2σ²(1 - ρ), and the long run has σ²(1 + ρ)/(1 - ρ).
    """
    steps = float(np.mean(np.diff(means) ** 2 / (1 / counts[1:] + 1 / counts[:-1])))
    if means.size < _FEWEST_IN_A_SERIES:
        return steps
    rho = float(np.clip(_variogram_correlation(means * np.sqrt(counts)), 0, 0.9))
    return steps * (1 + rho) / (1 - rho) ** 2


def _excess_variance(sample: Sample, of: Combination) -> Evidence | None:
    """The F test of lack of fit: the means' scatter, over what that within each x explains."""
    if all(side[COUNT].max() == 1 for side in sample.shared(sides)):  # no ties, so no fit is needed
        return None
    series = sample.shared(Series, "independent")
    points = series.points
    if points.count @ points.count < _FEW_TIES * points.observations:
        return None
    if series.fits_exactly(of):
        return None
    tied = points.count > 1
    count, free = points.count[tied], 1 - (points.count * series.regression.leverage)[tied]
    between = count @ (np.array(of) @ series.residuals[:, tied]) ** 2 / max(free.sum(), 1e-9)
    scatter = np.array([of.on_y**2, 2 * of.on_y * of.on_t, of.on_t**2]) @ points.scatter[:, tied]
    # Each x counts once in both, so that unequal variances cancel.
    within = free @ (scatter / (count - 1)) / max(free.sum(), 1e-9)
    ratio = float(between / within) if within > 0 else np.inf
    degrees = free.sum(), count.size**2 / (1 / (count - 1)).sum()
    z = variance_ratio_z(ratio, *degrees) if degrees[0] >= 2 and between > 0 else 0.0
    return Evidence("independent", z) if z > _CLEAR else None


class ShockModel:
    """The model's restricted likelihood on a grid of (ρ, s), for any combination of y and t."""

    def __init__(self, sample: Sample, shocks: Shocks) -> None:
        self.shocks = shocks
        self._series = series = sample.shared(Series, shocks)
        self._rhos = _CORRELATIONS if shocks == "serial" else np.zeros(1)
        self._harmonic_mean = 1 / float(np.mean(1 / series.points.count))
        own = self._harmonic_mean / series.points.count
        columns, k = (
            np.vstack([series.regressors, series.residuals]).T.copy(),
            len(series.regressors),
        )
        self._log_determinant = np.empty((self._rhos.size, _SHARES.size))
        self._squares = np.empty((self._rhos.size, _SHARES.size, 2, 2))
        for (i, rho), (j, share) in product(enumerate(self._rhos), enumerate(_SHARES)):
            white, log_determinant = _whitened(columns, rho, share, own)
            products = white.T @ white
            xx, xy, yy = products[:k, :k], products[:k, k:], products[k:, k:]
            self._log_determinant[i, j] = log_determinant + np.linalg.slogdet(xx)[1]
            self._squares[i, j] = yy - xy.T @ np.linalg.solve(xx, xy)

    def standard_error(self, fit: LinearFit, combination: Combination) -> tuple[float, float]:
        """That of the fit's jump in this combination, and its degrees of freedom ν.

        Each (ρ, s) gives a variance V, and has the weight of its restricted likelihood. The result
        is exp(E[log V]/2), with 1/ν = 1/(J - k) + Var(log V)/2 for J means and k coefficients.
        """
        q, degrees = np.array(combination), self._series.degrees_of_freedom
        scale = self._squares @ q @ q / degrees  # σ²
        if not (scale > 0).all():
            return 0.0, np.inf
        log_likelihood = -(self._log_determinant + degrees * np.log(scale)) / 2
        weight = np.exp(log_likelihood - log_likelihood.max())
        x, totals, squares = _weights_by_x(fit)
        shared = np.array([_autoregressive_form(totals, rho) for rho in self._rhos])
        variance = scale * (
            np.outer(shared, _SHARES) + (1 - _SHARES) * self._harmonic_mean * squares
        )
        mean = np.average(np.log(variance), weights=weight)
        spread = np.average((np.log(variance) - mean) ** 2, weights=weight)
        return sqrt(exp(mean) * self._local_factor(x, totals, q)), float(
            1 / (1 / degrees + spread / 2)
        )

    def _local_factor(self, x: Array, totals: Array, q: Array) -> float:
        """How much noisier the series is where the weights lie than on the whole, if it is."""
        steps = np.square(np.diff(q @ self._series.residuals))
        near = np.interp(self._series.points.x, x, totals**2, left=0, right=0)
        return max(float(np.average(steps, weights=near[1:] + near[:-1]) / steps.mean()), 1.0)


def _weights_by_x(fit: LinearFit) -> tuple[Array, Array, float]:
    """The distinct x, the total weight at each, and Σw² over observations."""
    x, count, w = np.hstack([(p.points.x, p.points.count, p.weights[Y]) for p in fit.parts])
    x, point = np.unique(x, return_inverse=True)
    return x, np.asarray(np.bincount(point, count * w), float), float(count @ w**2)


@compiled
def _autoregressive_form(w: Array, rho: float) -> float:
    """Σ_j Σ_k w_j·w_k·ρ^|j-k|."""
    total = earlier = 0.0
    for one in w:
        total += one * (one + 2 * earlier)
        earlier = rho * (earlier + one)
    return total


@compiled
def _whitened(columns: Array, rho: float, share: float, own: Array) -> tuple[Array, float]:
    """L⁻¹·columns and log|LL'|, for the model's covariance LL' at σ = 1, by Kalman's filter."""
    white, predicted = np.empty_like(columns), np.zeros(columns.shape[1])
    uncertainty, log_determinant = share, 0.0
    for j in range(own.size):
        variance = uncertainty + (1 - share) * own[j]
        gain, sd = uncertainty / variance, sqrt(variance)
        for column in range(predicted.size):
            innovation = columns[j, column] - predicted[column]
            white[j, column] = innovation / sd
            predicted[column] = rho * (predicted[column] + gain * innovation)
        uncertainty = rho**2 * (1 - gain) * uncertainty + (1 - rho**2) * share
        log_determinant += np.log(variance)
    return white, log_determinant
