"""Bias-aware tests with a bandwidth for each side and for each of y and t (NR appendix B).

Each side's fits are tabulated on a grid of bandwidths, with the covariance of y's fit at one and
t's at another. Any choice of four bandwidths is then a look-up.
"""

from math import factorial, isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np

from simstudy.inference.bias_aware import Bounds, Interval, pooled_variances
from simstudy.inference.critical import bias_aware_half_length, critical_values, half_length
from simstudy.inference.jit import Array, compiled
from simstudy.inference.local_problem import LocalSettings, require_window, tables
from simstudy.inference.polynomial import fit_weights
from simstudy.inference.sample import Sample, neighbour_products, sides, spread
from simstudy.inference.support import COUNT, DISTANCE, MEAN_T, MEAN_Y, TIE

Four = tuple[float, float, float, float]  # for y below and above the cutoff, then for t
_GRID_POINTS = 80


class Freedom(NamedTuple):
    """Either the four bandwidths, or which of them the search lets differ."""

    fixed: Four | None
    by_side: bool
    by_variable: bool


class _Table(NamedTuple):
    """One side's fits, by bandwidth. Covariances are by y's bandwidth, then t's."""

    h: Array
    y: Array
    t: Array
    bias: Array  # infinite where the bandwidth is not allowed
    final: tuple[Array, Array, Array]  # yy, yt and tt
    search: tuple[Array, Array, Array]


def _tabulate(sample: Sample, settings: LocalSettings, fixed: Four | None) -> list[_Table]:
    order, deriv, kernel = settings.order, settings.deriv, settings.kernel
    running = sample.shared(tables, order, kernel, settings.neighbours)
    pooled = pooled_variances(*running, order, kernel, sample.shared(spread))
    both, found = sample.shared(sides), []
    least = [side[DISTANCE, order] * (1 + TIE) for side in both]
    origin, most = (
        min(side[DISTANCE, 0] for side in both),
        max(*least, *(side[DISTANCE, -1] for side in both)),
    )
    common = origin + np.geomspace(
        max(min(least) - origin, 1e-3 * (most - origin)), most - origin, _GRID_POINTS
    )
    common[-1] = most
    for s, (side, products) in enumerate(
        zip(both, sample.shared(neighbour_products, settings.neighbours), strict=True)
    ):
        grid = common if fixed is None else np.array(fixed[s::2])
        if fixed is not None:
            require_window(side[DISTANCE], side[DISTANCE], grid.min(), order + 1, kernel)
        w = np.zeros((grid.size, side.shape[1]))
        for row in np.flatnonzero(grid >= least[s] if fixed is None else grid):
            inside = fit_weights(side, grid[row], kernel, order, deriv)
            w[row, : inside.size] = factorial(deriv) * inside
        totals = w * side[COUNT]
        bias = abs(totals @ side[DISTANCE] ** (order + 1)) / factorial(order + 1)
        if fixed is None:  # the floor: one side carries about half of Σw², hence twice eta
            small = (w**2).max(axis=1) < 2 * (settings.eta or 1) * (w * totals).sum(axis=1)
            bias[: small.argmax() if small.any() else -1] = np.inf
        final = _covariances(w, products)
        search = _covariances(w, np.outer(pooled[s], side[COUNT])) if settings.pooled else final
        sign = 1 if s else (-1) ** (deriv + 1)
        found.append(
            _Table(
                grid,
                sign * totals @ side[MEAN_Y],
                sign * totals @ side[MEAN_T],
                bias,
                final,
                search,
            )
        )
    return found


def _covariances(w: Array, products: Array) -> tuple[Array, Array, Array]:
    return (w**2 @ products[0])[:, None], (w * products[1]) @ w.T, w**2 @ products[2]


@compiled
def _shortest(bias: Array, variance: Array, critical: Array) -> int:
    best, least = bias.size - 1, np.inf
    for i in range(bias.size):
        length = half_length(bias[i], sqrt(max(variance[i], 0.0)), critical)
        if length < least:
            best, least = i, length
    return best


def jumps(
    sample: Sample,
    settings: LocalSettings,
    freedom: Freedom,
    on_y: float,
    on_t: float,
    bounds: Bounds,
) -> tuple[float, float, float, float, Four]:
    """The jumps in y and t; the standard error and bias of on_y·y + on_t·t; the bandwidths."""
    found = sample.shared(_tabulate, settings, freedom.fixed)

    def variance(parts: tuple[Array, Array, Array]) -> Array:
        return on_y**2 * parts[0] + 2 * on_y * on_t * parts[1] + on_t**2 * parts[2]

    with np.errstate(invalid="ignore"):  # a bound of 0 at a bandwidth that is not allowed
        biases = [
            np.nan_to_num(
                np.add.outer(abs(on_y) * bounds[s] * f.bias, abs(on_t) * bounds[2 + s] * f.bias),
                nan=np.inf,
                posinf=np.inf,
            )
            for s, f in enumerate(found)
        ]
    if freedom.fixed is not None:
        chosen = [(0, 1), (0, 1)]
    else:
        chosen = _search(
            biases, [variance(f.search) for f in found], freedom, critical_values(settings.alpha)
        )
    (left, right), ((a, b), (c, d)) = found, chosen
    se = sqrt(max(variance(left.final)[a, b] + variance(right.final)[c, d], 0.0))
    bandwidths = float(left.h[a]), float(right.h[c]), float(left.h[b]), float(right.h[d])
    return (
        left.y[a] + right.y[c],
        left.t[b] + right.t[d],
        se,
        biases[0][a, b] + biases[1][c, d],
        bandwidths,
    )


def _search(
    biases: list[Array], variances: list[Array], freedom: Freedom, critical: Array
) -> list[tuple[int, int]]:
    """From the best choice that both sides share, each side in turn takes its own best."""
    size = len(biases[0])
    allowed = np.arange(size * size) if freedom.by_variable else np.arange(size) * (size + 1)
    bias, variance = ([table.ravel()[allowed] for table in pair] for pair in (biases, variances))
    chosen = [_shortest(bias[0] + bias[1], variance[0] + variance[1], critical)] * 2
    for s in (0, 1) * (4 if freedom.by_side else 0):
        other = chosen[1 - s]
        chosen[s] = _shortest(
            bias[s] + bias[1 - s][other], variance[s] + variance[1 - s][other], critical
        )
    return [divmod(int(allowed[index]), size) for index in chosen]


def jump_interval(
    sample: Sample, settings: LocalSettings, freedom: Freedom, c: float, bounds: Bounds
) -> Interval:
    """The test of c. Its bandwidth is the wider of y's two."""
    y, t, se, bias, bandwidths = jumps(sample, settings, freedom, 1.0, -c, bounds)
    return (
        y - c * t,
        bias_aware_half_length(bias, se, critical_values(settings.alpha)),
        max(bandwidths[:2]),
        se,
        bias,
    )


def preliminary_ratio(
    sample: Sample, settings: LocalSettings, freedom: Freedom, bounds: Bounds
) -> tuple[float, float]:
    """The ratio of the two jumps, each at its own best bandwidths, and the first stage."""
    first_stage = jumps(sample, settings, freedom, 0.0, 1.0, bounds)[1]
    return jumps(sample, settings, freedom, 1.0, 0.0, bounds)[0] / (first_stage or nan), first_stage


def ratio_interval(
    sample: Sample, settings: LocalSettings, freedom: Freedom, bounds: Bounds
) -> Interval:
    ratio, first_stage = preliminary_ratio(sample, settings, freedom, bounds)
    if not isfinite(ratio):
        return nan, nan, nan, nan, nan
    y, t, se, bias, bandwidths = jumps(sample, settings, freedom, 1.0, -ratio, bounds)
    se, bias = se / abs(first_stage), bias / abs(first_stage)
    half = bias_aware_half_length(bias, se, critical_values(settings.alpha))
    return y / (t or nan), half, max(bandwidths[:2]), se, bias
