"""Shocks that all observations at one x share, and that may persist from one x to the next.

Repeated rows, cohorts and time series all have them. The mean of the n_j observations at the j-th
distinct x is taken to be a polynomial on each side, plus an error u_j with

    Cov(u_j, u_k) = σ²·(s·ρ^|j-k| + (1 - s)·1{j = k}·m/n_j),

where m is the harmonic mean of the n_j. So s is the shocks' share of the variance, and ρ their
autocorrelation. No theorem backs this use of the model: see the exhibit `defaults`.
"""

from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.linear_fit import LinearFit, Target
from simstudy.inference.numerics.arrays import Array, Indices, Mask, Runs, either, over_sides
from simstudy.inference.numerics.jit import compiled
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.points import ABOVE, BELOW, TT, YT, YY, Points, T, Windows, Y, once
from simstudy.inference.sets.critical import variance_ratio_z
from simstudy.inference.variance.skew import beyond_rounding

Shocks = Literal["none", "independent", "serial"]
KINDS: tuple[Shocks, ...] = get_args(Shocks)
NONE, INDEPENDENT, SERIAL = range(3)

_FEWEST_POINTS = 5  # distinct x on each side
# With fewer distinct x, serial correlation cannot be told from a bend.
_FEWEST_IN_A_SERIES, _FEWEST_IN_TIME, _MOST_LAGS = 50, 30, 10
_POINTS_FOR_A_QUARTIC, _MOST_POINTS = 12, 2000  # on each side, nearest first
_CORRELATIONS = 1 - np.geomspace(1, 0.01, 30)
_SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0])
_CLEAR, _SUGGESTIVE = 2.33, 1.28  # the z of one-sided tests at 1% and 10%
_MANY_AT_EACH = 5
_FACTORS = 32  # so many variances share one logarithm, and their product cannot overflow
_FEW_TIES = 1.25  # Σn²/Σn, which is the most by which shocks could raise a variance


class Series:
    """The means at the distinct x near the cutoff, about a polynomial on each side.

    It takes the nearer half of a side's observations, so that a quartic's misfit stays slight. A
    series of noisy means hides that misfit, and needs all its length to show its correlation.
    Each sample has a run of `count`, and of residuals, in the order of x.
    """

    def __init__(self, whole: Windows, shocks: Shocks) -> None:
        reach, least = whole.distance_quantile(0.5), _POINTS_FOR_A_QUARTIC
        if shocks == "serial":
            is_noisy = whole.observations < _MANY_AT_EACH * whole.size
            reach, least = np.where(is_noisy, whole.outer_fence(), reach), _FEWEST_IN_A_SERIES // 2
        self.windows = near = whole.nearest(whole.within(reach).size.clip(least, _MOST_POINTS))
        self.fit = Polynomial(near, np.minimum(near.size // 3, 4))
        self.runs, self.order = Runs(over_sides(near.size)), near.in_order_of_x()
        self.terms = over_sides(self.fit.order + 1)
        self.count = near.count if whole.points.is_rows else near.count.take(self.order)

    def combined(self, c: Array) -> tuple[Array, Mask]:
        """The residuals of y - c·t, and whether they are more than rounding."""
        y, t = self.windows.means
        means = y - self.runs.spread(c) * t if c.any() else y
        e = self.fit.residuals(means).take(self.order)
        return e, beyond_rounding(*(self.runs.sum(one * one) for one in (e, means)))

    @cached_property
    def is_evenly_spaced(self) -> Mask:
        """Most gaps are alike, as between days without weekends, or between months."""
        near, pairs = self.windows, Runs(self.runs.size - 1)
        gaps = np.diff(near.distance)
        gaps[near.firsts[:, ABOVE] - 1] = over_sides(near.distance_at(0))  # that at the cutoff
        return np.asarray(share_alike(pairs, pairs.gather(gaps, self.runs.firsts)) > 0.6)


def share_alike(runs: Runs, gaps: Array) -> Array:
    """In each run, the share of the gaps that are within a tenth of their median."""
    return np.asarray(runs.mean(abs(gaps / runs.spread(runs.quantile(gaps, 0.5)) - 1) < 0.1))


@once
def series_of(block: Block, shocks: Shocks) -> Series:
    return Series(block.support, shocks)


class Evidence(NamedTuple):
    """For each sample."""

    kind: Indices  # a place in `KINDS`
    z: Array
    correlation: Array  # of serial ones


@once
def evidence_in_y(block: Block) -> Evidence:
    return evidence_of_shocks(block, np.zeros(len(block)))


def clearest_evidence(block: Block, c: Array | None) -> Evidence:
    """In y - c·t; or in y, since a weak first stage can make that all t."""
    in_y = evidence_in_y(block)
    other = in_y if c is None else evidence_of_shocks(block, c)
    is_clearer = (other.kind > in_y.kind) | ((other.kind == in_y.kind) & (other.z > in_y.z))
    return either(is_clearer & (other.kind != NONE), other, in_y)


def evidence_of_shocks(block: Block, c: Array) -> Evidence:
    """In y - c·t. The block has no covariates."""
    is_serial, z, correlation = _serial_correlation(series_of(block, "serial"), c)
    excess = np.zeros(len(block))
    if not block.support.is_rows:
        excess = _excess_variance(series_of(block, "independent"), c)
    kind = np.where(is_serial, SERIAL, np.where(excess > _CLEAR, INDEPENDENT, NONE))
    kind *= over_sides(block.support.size, np.minimum) >= _FEWEST_POINTS
    return Evidence(kind, np.choose(kind, [0.0, excess, z]), np.minimum(correlation, 0.99))


def _serial_correlation(series: Series, c: Array) -> tuple[Mask, Array, Array]:
    """Tests of the residuals' autocorrelations. After k terms, each of J has the mean -k/J."""
    runs, count, points = series.runs, series.count, series.runs.size
    e, is_noisy = series.combined(c)
    e = e if series.windows.points.is_rows else e * np.sqrt(count)

    def up_to(lags: Any) -> tuple[Array, Array]:
        squares, *each = (runs.lagged_sums(e, lag).products for lag in range(np.max(lags) + 1))
        products = sum((lag < lags) * one for lag, one in enumerate(each))
        rho = products / lags / squares + series.terms / points
        return rho * np.sqrt(lags * points), rho

    z, rho = up_to(1)
    is_even = series.is_evenly_spaced
    # Unless the means are of many, a poor fit could pass for correlation.
    robust = np.minimum(z, _variogram(runs, e)[1] * np.sqrt(points / 2))
    if not is_even.any():
        return is_noisy & (points >= _FEWEST_IN_A_SERIES) & (robust > _CLEAR), robust, rho
    z_off_time = np.where(is_even & (runs.mean(count) >= _MANY_AT_EACH), z, robust)
    may_be_time = is_even & (runs.mean(count == runs.spread(runs.quantile(count, 0.5))) > 0.9)
    # A slight but lasting part shows only over several lags.
    lags = np.where(may_be_time & (z <= _SUGGESTIVE), (points // 40).clip(1, _MOST_LAGS), 1)
    lasting = up_to(lags)
    z, rho = np.where(may_be_time, lasting[0], z_off_time), lasting[1]
    is_long = points >= np.where(may_be_time, _FEWEST_IN_TIME, _FEWEST_IN_A_SERIES)
    return is_noisy & is_long & (z > np.where(may_be_time, _SUGGESTIVE, _CLEAR)), z, rho


def _variogram(runs: Runs, e: Array) -> tuple[Array, Array]:
    """Var(e_j - e_(j-1)), and ρ from Var(e_j - e_(j-2)) being 1 + ρ times that.

    A smooth trend hardly moves this ρ.
    """
    one, two = (runs.lagged_sums(e, lag).steps / np.maximum(runs.size - lag, 0) for lag in (1, 2))
    return one, np.where(one > 0, two / one - 1, 0.0)


def long_run_variance(runs: Runs, means: Array, counts: Array) -> Array:
    """Of one observation, from the steps between the mean residuals at neighbouring x.

    For an AR(1), a step has the variance 2σ²(1 - ρ), and the long run has σ²(1 + ρ)/(1 - ρ).
    """
    has_ties = runs.sum(counts) > runs.size
    step, rho = _variogram(runs, means * np.sqrt(counts) if has_ties.any() else means)
    rho, half_step = rho.clip(0, 0.9) * (runs.size >= _FEWEST_IN_A_SERIES), step / 2
    if has_ties.any():
        (pairs, a, b), (_, of_a, of_b) = runs.lagged(means, 1), runs.lagged(1 / counts, 1)
        half_step = np.where(has_ties, pairs.mean((b - a) ** 2 / (of_a + of_b)), half_step)
    return np.asarray(half_step * (1 + rho) / (1 - rho) ** 2)


def _excess_variance(series: Series, c: Array) -> Array:
    """The z of the F test of lack of fit: the means' scatter, over what that within x explains."""
    runs, count, (e, is_noisy) = series.runs, series.count, series.combined(c)
    is_tied, leverage = count > 1, (series.fit.basis**2).sum(axis=0).take(series.order)
    free = is_tied * (1 - count * leverage)
    target = Target.auxiliary(series.order, runs.spread(c))
    scatter = target.variance(series.windows.scatter).take(series.order)
    per_degree = np.where(is_tied, 1 / (count - 1), 0.0)
    # Each x counts once in both, so that unequal variances cancel.
    between, within = runs.sum(is_tied * count * e * e), runs.sum(free * scatter * per_degree)
    degrees = runs.sum(free), runs.sum(is_tied) ** 2 / runs.sum(per_degree)
    z = variance_ratio_z(np.where(within > 0, between / within, np.inf), *degrees)
    has_ties = runs.sum(count * count) >= _FEW_TIES * runs.sum(count)
    return np.where(is_noisy & has_ties & (degrees[0] >= 2) & (between > 0), z, 0.0)


class ShockModel:
    """The model's restricted likelihood on a grid of (ρ, s), for any combination of y and t."""

    def __init__(self, block: Block, shocks: Shocks) -> None:
        block.require_points(_FEWEST_POINTS, "a variance with shocks", "Give shocks=none.")
        self._series = series = series_of(block, shocks)
        self._rhos = _CORRELATIONS if shocks == "serial" else np.zeros(1)
        self._harmonic_mean = 1 / series.runs.mean(1 / series.count)
        rho, share = (one.ravel() for one in np.meshgrid(self._rhos, _SHARES, indexing="ij"))
        near = series.windows
        columns = np.concatenate([series.fit.basis, residuals := series.fit.residuals(near.means)])
        self._residuals = residuals.take(series.order, axis=1)
        own = near.spread(self._harmonic_mean[:, None]) / near.count
        self._log_determinant = np.empty((len(block), rho.size))
        self._squares = np.empty((3, len(block), rho.size))
        for s, (orders, first) in enumerate(zip(series.fit.order, near.firsts, strict=True)):
            sides = []
            for order, low, size in zip(orders, first, near.size[s], strict=True):
                rows, run = [*range(order + 1), -2, -1], slice(low, low + size)
                sides.append(_Whitened.of(columns[rows, run].copy(), own[run], rho, share))
            products, log_determinant = _joined(sides[BELOW], sides[ABOVE], rho / share)
            while len(products) > 2:  # Gauss eliminates the regressors, and finds |X'Σ⁻¹X| so
                pivot, row = products[0, 0], products[0, 1:]
                products = products[1:, 1:] - row[:, None] * (row / pivot)
                log_determinant += np.log(pivot)
            self._log_determinant[s] = log_determinant
            self._squares[[YY, YT, TT], s] = products[Y, Y], products[Y, T], products[T, T]

    def standard_error(self, fit: LinearFit, target: Target) -> tuple[Array, Array]:
        """That of each target's jump, and its degrees of freedom ν.

        Each (ρ, s) gives a variance V, and has the weight of its restricted likelihood. The result
        is exp(E[log V]/2), with 1/ν = 1/(J - k) + Var(log V)/2 for J means and k coefficients.
        """
        series, sample, windows = self._series, target.sample, fit.windows
        degrees = (series.runs.size - series.terms)[sample, None]
        scale = target.at((slice(None), None)).variance(self._squares[:, sample]) / degrees  # σ²
        log_likelihood = -(self._log_determinant[sample] + degrees * np.log(scale)) / 2
        weight = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        weight /= weight.sum(axis=1, keepdims=True)

        at_x, values = windows.by_x()
        totals = at_x.sum(windows.count * fit.weights)
        shared, in_order = (
            np.empty((sample.size, self._rhos.size)),
            Points(values.size).in_order_of_x(),
        )
        _autoregressive_forms(totals[in_order], values.joined.edges, self._rhos, shared)
        own = self._harmonic_mean[sample] * over_sides(windows.sum(windows.count * fit.weights**2))
        variance = shared[..., None] * _SHARES + own[:, None, None] * (1 - _SHARES)
        logs = np.log(scale * variance.reshape(scale.shape))
        mean = (weight * logs).sum(axis=1)
        spread = (weight * (logs - mean[:, None]) ** 2).sum(axis=1)
        se = np.sqrt(np.exp(mean) * self._local_factor(values, totals, target))
        is_noisy = (scale > 0).all(axis=1)
        degrees = 1 / (1 / degrees[:, 0] + spread / 2)
        return np.where(is_noisy, se, 0.0), np.where(is_noisy, degrees, np.inf)

    def _local_factor(self, values: Runs, totals: Array, target: Target) -> Array:
        """How much noisier the series is where the weights lie than on the whole, if it is."""
        series, sample = self._series, target.sample
        own = Points(series.windows.size[sample])
        both = Runs(np.minimum(own.size, values.size))
        near, (runs, entries) = np.zeros(own.total), series.runs.at(sample)
        near[both.counting_from(own.firsts)] = totals[both.counting_from(values.firsts)] ** 2
        e = target.spread(runs).of(self._residuals[:, entries])
        pairs, a, b = runs.lagged(e, 1)
        _, of_a, of_b = runs.lagged(near[own.in_order_of_x()], 1)
        steps, weight = (b - a) ** 2, of_a + of_b
        where_weighted = pairs.sum(weight * steps) / pairs.sum(weight)
        return np.asarray(np.maximum(where_weighted / pairs.mean(steps), 1))


class _Whitened(NamedTuple):
    """Some columns X on one side, under the model's Σ at σ = 1. The grid is the last axis."""

    products: Array  # X'Σ⁻¹X
    log_determinant: Array  # of Σ
    shock: Array  # m, by column: its best prediction of the shock that is nearest the cutoff
    explained: Array  # R, the variance of that prediction

    @classmethod
    def of(cls, columns: Array, own: Array, rho: Array, share: Array) -> "_Whitened":
        k, grid = len(columns), rho.size
        found = np.zeros((k, k, grid)), np.zeros(grid), np.zeros((k, grid)), np.zeros(grid)
        _filter(columns, own, rho, share, found)
        return cls(*found)


def _joined(below: _Whitened, above: _Whitened, link: Array) -> tuple[Array, Array]:
    """X'Σ⁻¹X and log|Σ| on both sides, for the regressors below, those above, and then y and t.

    The sides are tied only by their nearest shocks. With κ = ρ/s as the `link`, Woodbury's identity
    adds (κ²R₊·m₋m₋' + κ²R₋·m₊m₊' - κ·m₋m₊' - κ·m₊m₋')/D to their products, for D = 1 - κ²R₋R₊.
    """
    own, size = len(below.shock) - 2, len(below.shock) + len(above.shock) - 2
    products, m = np.zeros((size, size, link.size)), np.zeros((2, size, link.size))
    for side, one, rows in (BELOW, below, [*range(own), -2, -1]), (ABOVE, above, range(own, size)):
        products[np.ix_(rows, rows)] += one.products
        m[side, rows] = one.shock
    rest = 1 - link**2 * below.explained * above.explained
    for side, other in (BELOW, above), (ABOVE, below):
        factor = link / rest * (link * other.explained * m[side] - m[1 - side])
        products += m[side, :, None] * factor
    return products, below.log_determinant + above.log_determinant + np.log(rest)


@once
def shock_model(block: Block, shocks: Shocks) -> ShockModel:
    return ShockModel(block, shocks)


@compiled
def _autoregressive_forms(w: Array, edges: Indices, rhos: Array, forms: Array) -> None:
    """Σ_j Σ_k w_j·w_k·ρ^|j-k|, for each run and each ρ."""
    forms.fill(0.0)
    for run in range(edges.size - 1):
        earlier = np.zeros(rhos.size)
        for j in range(edges[run], edges[run + 1]):
            for i in range(rhos.size):
                forms[run, i] += w[j] * (w[j] + 2 * earlier[i])
                earlier[i] = rhos[i] * (earlier[i] + w[j])


@compiled
def _filter(columns: Array, own: Array, rho: Array, share: Array, found: Any) -> None:
    """Kalman's, from the last entry to the first. Vector lanes run along the grid.

    |Σ| is the product of the innovations' variances.
    """
    products, log_determinant, shock, explained = found
    innovations, determinant = np.empty(shock.shape), np.ones(rho.size)
    gain, inverse, scaled = np.empty(rho.size), np.empty(rho.size), np.empty(rho.size)
    for j in range(own.size - 1, -1, -1):
        noise = own[j]
        for i in range(rho.size):
            uncertainty = share[i] - rho[i] ** 2 * explained[i]
            variance = uncertainty + (1 - share[i]) * noise
            inverse[i], determinant[i] = 1 / variance, determinant[i] * variance
            gain[i] = uncertainty * inverse[i]
            explained[i] = share[i] - (1 - gain[i]) * uncertainty
        for i in range(rho.size if j % _FACTORS == 0 else 0):
            log_determinant[i], determinant[i] = log_determinant[i] + np.log(determinant[i]), 1.0
        for a in range(len(columns)):
            value = columns[a, j]
            for i in range(rho.size):
                predicted = rho[i] * shock[a, i]
                innovations[a, i] = miss = value - predicted
                shock[a, i], scaled[i] = predicted + gain[i] * miss, miss * inverse[i]
            for b in range(a + 1):
                for i in range(rho.size):
                    products[a, b, i] += scaled[i] * innovations[b, i]
    for a in range(len(columns)):
        for b in range(a):
            for i in range(rho.size):
                products[b, a, i] = products[a, b, i]
