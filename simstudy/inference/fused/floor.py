"""The floor on the bandwidth that keeps every observation's weight small (NR section 6.2)."""

from simstudy.inference.fused.search import GRID_RATIO, Fits, gap_end, next_point, points_up_to
from simstudy.inference.numerics.jit import internal, out_of_line
from simstudy.inference.numerics.side_fits import largest_weight, side_fit
from simstudy.inference.numerics.windows import UNIFORM
from simstudy.inference.sample.support import DISTANCE

_FAR = 0.15  # by how much, relatively, the largest weight exceeds its limit


@internal
def lindeberg_floor(fits: Fits, eta: float) -> float:
    """h_min(eta): the least h at which every w² is below eta·Σw², or max|x| if there is none."""
    out_of_line()
    left, right = fits.left.side[DISTANCE], fits.right.side[DISTANCE]
    order, _, kernel = fits.polynomial
    most, origin = max(left[-1], right[-1]), gap_end(fits)
    low = high = max(left[order], right[order])
    on_left = points_up_to(left, high, 0, left.size)
    on_right = points_up_to(right, high, 0, right.size)
    excess = at_low = _weight_excess(fits, high, on_left, on_right, eta)
    while not excess < 0:
        if high >= most:
            return float(most)
        if excess > _FAR * eta and kernel != UNIFORM and high > origin:
            # Far from the floor, skip ahead, unless that lands anywhere near it.
            ahead = min(origin + GRID_RATIO * (high - origin), most)
            far_left = points_up_to(left, ahead, on_left, left.size)
            far_right = points_up_to(right, ahead, on_right, right.size)
            at_ahead = _weight_excess(fits, ahead, far_left, far_right, eta)
            if at_ahead > _FAR * eta:
                high, excess, on_left, on_right = ahead, at_ahead, far_left, far_right
                continue
        low, at_low = high, excess
        on_left += next_point(left, on_left) <= low
        on_right += next_point(right, on_right) <= low
        high = min(next_point(left, on_left), next_point(right, on_right))
        if kernel == UNIFORM:
            on_left += next_point(left, on_left) <= high
            on_right += next_point(right, on_right) <= high
        elif low > origin:
            high = min(high, origin + GRID_RATIO * (low - origin))
        excess = _weight_excess(fits, high, on_left, on_right, eta)

    moved = 0
    while kernel != UNIFORM and high - low > 1e-11 * high:  # false position, Illinois variant
        middle = low + (high - low) * min(max(at_low / (at_low - excess), 0.01), 0.99)
        at_middle = _weight_excess(fits, middle, on_left, on_right, eta)
        if at_middle < 0:
            high, excess, at_low, moved = middle, at_middle, at_low / (2 if moved > 0 else 1), 1
        else:
            low, at_low, excess, moved = middle, at_middle, excess / (2 if moved < 0 else 1), -1
    return float(high)


@internal
def _weight_excess(fits: Fits, h: float, on_left: int, on_right: int, eta: float) -> float:
    """max w² / Σw² - eta, or a lower bound on it if that is already positive."""
    out_of_line()
    left = side_fit(fits.left, on_left, h, fits.polynomial, fits.scratch)
    right = side_fit(fits.right, on_right, h, fits.polynomial, fits.scratch)
    squares = left.squares + right.squares
    largest = max(left.nearest**2, right.nearest**2)
    if largest < eta * squares:
        for table, points in ((fits.left, on_left), (fits.right, on_right)):
            largest = max(
                largest, largest_weight(table, points, h, fits.polynomial, fits.scratch) ** 2
            )
    return float(largest / squares - eta)
