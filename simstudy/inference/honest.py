"""The bandwidth of Armstrong and Kolesár's default interval: least worst-case MSE."""

import numpy as np
from numpy.polynomial.polynomial import polyvander

from simstudy.inference.bandwidth import STACK_SHAPE, Search, Target, build_grid, optimal_bandwidth
from simstudy.inference.jit import Array, compiled
from simstudy.inference.local_problem import tables
from simstudy.inference.moments import SCRATCH_SHAPE, Local
from simstudy.inference.neighbours import LOCAL_MEAN
from simstudy.inference.sample import Sample, require_points, spread
from simstudy.inference.support import COUNT, DISTANCE, MEAN_Y, SUM_YY, TIE


def honest_bandwidth(sample: Sample, kernel: int, bound_left: float, bound_right: float) -> float:
    both = require_points(sample, 3, "the preliminary bandwidth", "Give h, or use bsd.")
    # Every window reaches the third distinct value and the fourth observation on each side.
    least = max(_reach(side) for side in both)
    pilot = max(_imbens_kalyanaraman(sample, both, least), least)
    variances = np.zeros((2, 3))
    variances[:, 0] = [_residual_variance(side, pilot) for side in both]
    left, right = sample.shared(tables, 1, kernel, LOCAL_MEAN)
    grid = build_grid(left, right, variances, 1, 0, kernel, least)
    return _least_mse(left, right, variances, grid, kernel, bound_left, bound_right)


def _reach(side: Array) -> float:
    fourth = int(np.searchsorted(side[COUNT, :4].cumsum(), 4))
    return float(side[DISTANCE, min(max(2, fourth), side.shape[1] - 1)])


def _within(side: Array, h: float) -> Array:
    return side[:, : np.searchsorted(side[DISTANCE], h, "right")]


def _polynomial(side: Array, order: int, weights: Array | float = 1.0) -> tuple[float, Array]:
    """The top coefficient of a least squares fit in |x|, and each point's misfit."""
    low, span = side[DISTANCE, 0], side[DISTANCE, -1] - side[DISTANCE, 0]
    powers = polyvander(2 * (side[DISTANCE] - low) / span - 1, order)
    weighted = powers.T * (side[COUNT] * weights)
    coefficients = np.linalg.solve(weighted @ powers, weighted @ side[MEAN_Y])
    return coefficients[-1] * (2 / span) ** order, side[MEAN_Y] - powers @ coefficients


def _third_derivative(left: Array, right: Array) -> np.float64:
    """In one cubic with a jump."""
    unit, gram, moments = (
        max(left[DISTANCE, -1], right[DISTANCE, -1]),
        np.zeros((5, 5)),
        np.zeros(5),
    )
    for side, above in ((left, False), (right, True)):
        x = side[DISTANCE] / (unit if above else -unit)
        powers = np.vstack([polyvander(x, 3).T, np.full(x.size, above)])
        weighted = powers * side[COUNT]
        gram += weighted @ powers.T
        moments += weighted @ side[MEAN_Y]
    return np.float64(6 * np.linalg.solve(gram, moments)[3] / unit**3)


def _imbens_kalyanaraman(sample: Sample, both: tuple[Array, Array], least: float) -> float:
    """Their (2012) bandwidth for the triangular kernel."""
    n = sample.x.size
    h1 = 1.84 * sample.shared(spread) * n**-0.2
    density = sum(_within(side, h1)[COUNT].sum() for side in both) / (2 * n * h1)
    third = _third_derivative(*both)
    variances, curvatures, penalties = [], [], []
    with np.errstate(all="ignore"):  # no data near the cutoff, or no curvature, give h = inf
        for side in both:
            near = _within(side, max(h1, least))
            count = near[COUNT].sum()
            between = near[COUNT] @ (near[MEAN_Y] - near[COUNT] @ near[MEAN_Y] / count) ** 2
            variance = (near[SUM_YY].sum() + between) / (count - 1)
            h2 = np.fmax(
                (7200 * variance / (density * third**2 * side[COUNT].sum())) ** (1 / 7),
                side[DISTANCE, 2],
            )
            variances.append(variance)
            curvatures.append(2 * _polynomial(_within(side, h2), 2)[0])
            penalties.append(2160 * variance / (_within(side, h2)[COUNT].sum() * h2**4))
        bias = (curvatures[1] - curvatures[0]) ** 2 + sum(penalties)
        h = 3.4375 * (sum(variances) / (density * n * bias)) ** 0.2
    return float(h) if h >= 0 else np.inf


def _residual_variance(side: Array, h: float) -> float:
    """The mean squared residual of the local linear fit with the triangular kernel."""
    near = _within(side, h * (1 - TIE))
    misfit = _polynomial(near, 1, 1 - near[DISTANCE] / h)[1]
    return float((near[SUM_YY].sum() + near[COUNT] @ misfit**2) / near[COUNT].sum())


@compiled
def _least_mse(
    left: Array,
    right: Array,
    variances: Array,
    grid: Array,
    kernel: int,
    below: float,
    above: float,
) -> float:
    search = Search(
        left, right, variances, np.empty((0, 4)), Local(1, 0, kernel), np.empty(SCRATCH_SHAPE)
    )
    target = Target(1.0, 0.0, below, above)
    return optimal_bandwidth(
        search, grid, target, 0.0, np.empty(STACK_SHAPE), np.empty(grid.shape[0])
    )
