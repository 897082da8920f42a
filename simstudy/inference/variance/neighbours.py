"""Variances from nearest neighbours: a row's σ̂² is its squared distance from their prediction."""

from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import Covariance, Residuals, Variance
from simstudy.inference.numerics.jit import Array, compiled, inlined, internal
from simstudy.inference.numerics.windows import TIE
from simstudy.inference.sample.checked import Sample, sides, silverman_bandwidth
from simstudy.inference.sample.points import TT, YT, YY
from simstudy.inference.sample.support import (
    COUNT,
    DISTANCE,
    MEAN_T,
    MEAN_Y,
    SUM_TT,
    SUM_YT,
    SUM_YY,
    observations,
)
from simstudy.inference.variance.sandwich import sandwich


class Neighbours(NamedTuple):
    """How many neighbours predict a row, ties included, and whether by a line or by their mean."""

    number: int
    linear: bool


PROJECTION = Neighbours(5, linear=True)  # NR section 6.1
LOCAL_MEAN = Neighbours(3, linear=False)  # Abadie and Imbens (2006)

POOLED_OBSERVATIONS, POOLED_POINTS = 50, 3  # the least that a pooled variance rests on


def whole_side_variance(sample: Sample, neighbours: Neighbours) -> Variance:
    """Σw²σ̂², with neighbours from the row's whole side. With `PROJECTION` it is NR's ŝ².

    `projection.row_products` defines σ̂², and `products_at` computes its sum at a support point.
    """
    return variance_from(products_in_order(sample, neighbours))


def variance_from(products: Array) -> Variance:
    """Σw²σ̂², from the sums of σ̂² at all of a sample's `support_points`."""

    def variance(weights: Array, residuals: Residuals) -> Covariance:
        points = residuals.points
        return sandwich(weights, products[:, points.start : points.start + len(points)])

    return variance


def neighbour_products(sample: Sample, neighbours: Neighbours) -> tuple[Array, Array]:
    """`residual_products` of each side."""
    left, right = sample.shared(sides)
    return residual_products(left, *neighbours), residual_products(right, *neighbours)


def products_in_order(sample: Sample, neighbours: Neighbours) -> Array:
    """The same at the `support_points`."""
    left, right = sample.shared(neighbour_products, neighbours)
    return np.concatenate([left[:, ::-1], right], axis=1)


def pooled_variances(sample: Sample, neighbours: Neighbours) -> Array:
    """For each side, the mean σ̂² and σ̂_yt near the cutoff. A search for h goes by these."""
    reach = silverman_bandwidth(sample)
    return pooled_near_cutoff(
        *sample.shared(sides), *sample.shared(neighbour_products, neighbours), reach
    )


@compiled
def pooled_near_cutoff(
    left: Array, right: Array, on_left: Array, on_right: Array, reach: float
) -> Array:
    pooled = np.zeros((2, 3))
    for s, (side, products) in enumerate(((left, on_left), (right, on_right))):
        count = 0.0
        for j in range(side.shape[1]):
            if side[DISTANCE, j] > reach and j >= POOLED_POINTS and count >= POOLED_OBSERVATIONS:
                break
            count += side[COUNT, j]
            for kind in range(3):
                pooled[s, kind] += products[kind, j]
        for kind in range(3):
            pooled[s, kind] /= count
    return pooled


@compiled
def residual_products(side: Array, neighbours: int, linear: bool) -> Array:
    """Rows YY, YT and TT of `products_at`, for every point of a side."""
    points = side.shape[1]
    products = np.full((3, points), -1.0)
    if observations(side, points) == points:  # constants let the compiler unroll these
        if neighbours == PROJECTION.number and linear:
            _fill_untied(side, PROJECTION.number, True, products)
        elif neighbours == LOCAL_MEAN.number and not linear:
            _fill_untied(side, LOCAL_MEAN.number, False, products)
    for j in range(points):
        if products[YY, j] < 0:  # not yet filled
            products[YY, j], products[YT, j], products[TT, j] = products_at(
                side, j, points, neighbours, linear
            )
    return products


@inlined
def _fill_untied(side: Array, neighbours: int, linear: bool, products: Array) -> None:
    """The inner points of a side with one observation at each.

    Of the k-th point down and the (R + 1 - k)-th up, exactly one is a neighbour. With no branch
    left, this is several times quicker. It skips tied distances and clustered neighbours.
    """
    a, y, t = side[DISTANCE], side[MEAN_Y], side[MEAN_T]
    yy, yt, tt = products[YY], products[YT], products[TT]
    for i in range(a.size - 2 * neighbours):
        j, usable = np.uint64(i + neighbours), True  # a signed index is tested for wrapping
        sum_x = sum_y = sum_t = xx = xy = xt = 0.0
        for k in range(neighbours):
            low, high = np.uint64(i + k), np.uint64(i + k + neighbours + 1)
            down, up = a[j] - a[low], a[high] - a[j]
            y_low, y_high, t_low, t_high = y[low], y[high], t[low], t[high]
            usable &= abs(down - up) > TIE * (down + up)
            dx = -down if down < up else up
            dy, dt = (
                (y_low if down < up else y_high) - y[j],
                (t_low if down < up else t_high) - t[j],
            )
            sum_x, sum_y, sum_t = sum_x + dx, sum_y + dy, sum_t + dt
            xx, xy, xt = xx + dx * dx, xy + dx * dy, xt + dx * dt
        leverage = 1 / neighbours
        miss_y, miss_t = sum_y * leverage, sum_t * leverage
        if linear:
            centre = sum_x * leverage
            spread = xx - centre * sum_x
            usable &= spread > 1e-3 * xx
            lever = centre / spread
            leverage += centre * lever
            miss_y, miss_t = (
                miss_y - lever * (xy - centre * sum_y),
                miss_t - lever * (xt - centre * sum_t),
            )
        scale = 1 / (1 + leverage)
        yy[j] = scale * miss_y * miss_y if usable else -1.0
        yt[j], tt[j] = scale * miss_y * miss_t, scale * miss_t * miss_t


@internal
def products_at(side: Array, j: int, points: int, neighbours: int, linear: bool) -> Covariance:
    """Sums over point j's observations, with neighbours among the side's nearest `points`."""
    low, high, found = neighbourhood(side, j, points, neighbours)
    if found == 0:
        return Covariance(0.0, 0.0, 0.0)

    # Everything is measured from point j, so its other observations add nothing but their count.
    own = side[COUNT, j] - 1
    sum_x = sum_y = sum_t = 0.0
    for k in range(low, high + 1):
        sum_x += side[COUNT, k] * (side[DISTANCE, k] - side[DISTANCE, j])
        sum_y += side[COUNT, k] * (side[MEAN_Y, k] - side[MEAN_Y, j])
        sum_t += side[COUNT, k] * (side[MEAN_T, k] - side[MEAN_T, j])
    leverage = 1 / found
    miss_y, miss_t = sum_y * leverage, sum_t * leverage
    if linear and high - low + (own > 0) >= 2:
        centre = sum_x * leverage
        xx = xy = xt = 0.0
        for k in range(low, high + 1):
            dx = side[DISTANCE, k] - side[DISTANCE, j] - centre
            weighted = (side[COUNT, k] - (k == j)) * dx
            xx += weighted * dx
            xy += weighted * (side[MEAN_Y, k] - side[MEAN_Y, j])
            xt += weighted * (side[MEAN_T, k] - side[MEAN_T, j])
        lever = centre / xx
        leverage += centre * lever
        miss_y -= lever * xy
        miss_t -= lever * xt

    # An observation's residual is (1 + H) times its distance from its point's mean, less the miss.
    within, between = 1 + leverage, side[COUNT, j] / (1 + leverage)
    return Covariance(
        within * side[SUM_YY, j] + between * miss_y * miss_y,
        within * side[SUM_YT, j] + between * miss_y * miss_t,
        within * side[SUM_TT, j] + between * miss_t * miss_t,
    )


@inlined
def neighbourhood(side: Array, j: int, points: int, neighbours: int) -> tuple[int, int, float]:
    """The first and last point among j's neighbours, ties included, and their observations."""
    low = high = j
    found = side[COUNT, j] - 1
    while found < neighbours and (low > 0 or high < points - 1):
        before, after = max(low - 1, 0), min(high + 1, points - 1)
        down = side[DISTANCE, j] - side[DISTANCE, before] if low > 0 else np.inf
        up = side[DISTANCE, after] - side[DISTANCE, j] if high < points - 1 else np.inf
        # Arithmetic in place of branches: which way to go is a coin toss for the processor.
        go_down, go_up = down * (1 - TIE) <= up, up * (1 - TIE) <= down
        found += go_down * side[COUNT, before] + go_up * side[COUNT, after]
        low -= go_down
        high += go_up
    return low, high, found
