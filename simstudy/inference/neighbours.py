"""Nearest-neighbour residuals, as sums of their squares and products at each support point."""

import numpy as np

from simstudy.inference.jit import Array, compiled, inlined, internal
from simstudy.inference.support import (
    COUNT,
    DISTANCE,
    MEAN_T,
    MEAN_Y,
    SUM_TT,
    SUM_YT,
    SUM_YY,
    TIE,
    observations,
)

# The number of neighbours, and whether they predict by a line or by their mean.
PROJECTION = (5, True)  # NR section 6.1
LOCAL_MEAN = (3, False)  # Abadie and Imbens (2006)


@compiled
def residual_products(side: Array, neighbours: int, linear: bool) -> Array:
    """Rows yy, yt and tt of `products_at`, for every point of a side."""
    points = side.shape[1]
    products = np.full((3, points), -1.0)
    if observations(side, points) == points:  # constants let the compiler unroll these
        if (neighbours, linear) == PROJECTION:
            _fill_untied(side, PROJECTION[0], PROJECTION[1], products)
        elif (neighbours, linear) == LOCAL_MEAN:
            _fill_untied(side, LOCAL_MEAN[0], LOCAL_MEAN[1], products)
    for j in range(points):
        if products[0, j] < 0:
            products[0, j], products[1, j], products[2, j] = products_at(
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
    yy, yt, tt = products[0], products[1], products[2]
    for i in range(a.size - 2 * neighbours):
        j, usable = i + neighbours, True
        sum_x = sum_y = sum_t = xx = xy = xt = 0.0
        for k in range(neighbours):
            low, high = i + k, i + k + neighbours + 1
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
def products_at(
    side: Array, j: int, points: int, neighbours: int, linear: bool
) -> tuple[float, float, float]:
    """Sums over point j's observations, with neighbours among the side's nearest `points`."""
    low, high, found = _neighbourhood(side, j, points, neighbours)
    if found == 0:
        return 0.0, 0.0, 0.0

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
    return (
        within * side[SUM_YY, j] + between * miss_y * miss_y,
        within * side[SUM_YT, j] + between * miss_y * miss_t,
        within * side[SUM_TT, j] + between * miss_t * miss_t,
    )


@inlined
def _neighbourhood(side: Array, j: int, points: int, neighbours: int) -> tuple[int, int, float]:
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
