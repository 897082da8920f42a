"""Plain formulas on one row an observation, to hold the core against."""

from math import factorial

import numpy as np
from scipy import optimize, stats

KERNELS = {
    "triangular": lambda u: np.maximum(1 - abs(u), 0),
    "uniform": lambda u: 1.0 * (abs(u) <= 1),
    "epanechnikov": lambda u: np.maximum(1 - u**2, 0),
}


def cv(ratio, alpha=0.05):
    ratio = np.asarray(ratio, float)
    folded = np.sqrt(stats.ncx2.ppf(1 - alpha, 1, np.minimum(ratio, 10) ** 2))
    return folded + np.maximum(ratio - 10, 0)


def weights(x, h, kernel="triangular", order=1, deriv=0):
    """The weights of the jump in a derivative. `h` may be a pair: below and above."""
    w = np.zeros(x.size)
    for side, sign, width in zip((x < 0, x >= 0), (-1, 1), np.broadcast_to(h, 2), strict=True):
        root = np.sqrt(KERNELS[kernel](x[side] / width))
        design = np.vander(x[side] / width, order + 1, increasing=True) * root[:, None]
        w[side] = sign * np.linalg.pinv(design)[deriv] * root * factorial(deriv) / width**deriv
    return w


def bias(w, x, order=1):
    sides = (x < 0, x >= 0)
    return sum(abs(w[s] @ x[s] ** (order + 1)) for s in sides) / factorial(order + 1)


def neighbour_residuals(m, x, count=5, linear=True):
    """Signed square roots of the variance estimates of NR section 6.1."""
    residuals = np.zeros(x.size)
    for i in range(x.size):
        others = np.flatnonzero(((x >= 0) == (x[i] >= 0)) & (np.arange(x.size) != i))
        distance = abs(x[others] - x[i])
        near = others[distance <= np.sort(distance)[:count][-1] * (1 + 1.5e-8)]
        columns = 2 if linear and np.unique(x[near]).size > 1 else 1
        v = np.linalg.pinv(np.vander(x[near] - x[i], columns, increasing=True))[0]
        residuals[i] = (m[i] - v @ m[near]) / np.sqrt(1 + v @ v)
    return residuals


def pooled(variances, x):
    result = np.empty(x.size)
    for side in (x < 0, x >= 0):
        a = abs(x[side])
        pilot = 1.84 * x.std(ddof=1) * x.size**-0.2
        reach = max(pilot, np.sort(a)[:50][-1], np.unique(a)[:3][-1])
        result[side] = variances[side][a <= reach].mean()
    return result


def half_length(x, variances, bound, h, kernel="triangular", order=1, deriv=0):
    w = weights(x, h, kernel, order, deriv)
    se = np.sqrt(w**2 @ variances)
    return float(cv(bound * bias(w, x, order) / se) * se)


def candidates(x, order, kernel, between):
    """Every support point that leaves enough on each side, and `between` points in each gap."""
    least = max(np.unique(abs(x[side]))[order] for side in (x < 0, x >= 0))
    knots = np.unique(abs(x)[abs(x) >= least])
    if kernel == "uniform":
        return knots
    steps = np.arange(1, (between + 1) * (knots.size - 1) + 1) / (between + 1)
    return np.concatenate([[least * (1 + 1e-7)], np.interp(steps, np.arange(knots.size), knots)])


def shortest(x, variances, bound, kernel="triangular", order=1, deriv=0, between=3):
    """The least half-length, by brute force."""

    def length(h):
        return half_length(x, variances, bound, h, kernel, order, deriv)

    grid = candidates(x, order, kernel, between)
    w = np.array([weights(x, h, kernel, order, deriv) for h in grid])
    se = np.sqrt(w**2 @ variances)
    lengths = se * cv(bound * np.array([bias(one, x, order) for one in w]) / se)
    best = lengths.argmin()
    if kernel == "uniform":
        return lengths[best]
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    polished = optimize.minimize_scalar(length, bounds=bracket, options={"xatol": 1e-9})
    return min(lengths[best], polished.fun)


def weight_ratio(x, h, kernel="triangular", order=1, deriv=0):
    w = weights(x, h, kernel, order, deriv)
    return (w**2).max() / (w**2).sum()


def joint_fit(x, z, omega, h, kernel="triangular", order=1, deriv=0):
    """The window's rows, the weights of the jump, the hat matrix, and the map to γ."""
    weight = omega * KERNELS[kernel](x / h)
    inside = weight > 0
    powers = np.vander(x[inside], order + 1, increasing=True)
    design = np.column_stack([powers * (x[inside] >= 0)[:, None], powers, z[inside]])
    solve = np.linalg.solve(design.T * weight[inside] @ design, design.T * weight[inside])
    return inside, factorial(deriv) * solve[deriv], design @ solve, solve[2 * order + 2 :]


def clustered(a, hat, cluster, power):
    """The matrix A whose row g is a_g'(I - H_gg)^(-power)·(I - H)_g. The scores are A·y."""
    rest, rows = np.eye(a.size) - hat, []
    for label in np.unique(cluster):
        g = cluster == label
        values, vectors = np.linalg.eig(rest[np.ix_(g, g)])
        raised = np.where(values.real > 1e-9, abs(values.real), np.inf) ** -power
        rows.append(a[g] @ (vectors * raised @ np.linalg.inv(vectors)).real @ rest[g])
    return np.array(rows)


def worst_case_bias(w, x, order=1):
    """∫ |Σw·(|x| - s)₊^p| ds / p! over both sides, by the midpoint rule between the points."""
    total = 0.0
    for side in (x < 0, x >= 0):
        knots = np.unique(np.append(0, abs(x[side])))
        edges = np.interp(np.arange(300 * (knots.size - 1) + 1) / 300, range(knots.size), knots)
        beyond = abs(x[side]) - (edges[1:, None] + edges[:-1, None]) / 2
        total += np.diff(edges) @ abs(np.where(beyond > 0, beyond**order, 0) @ w[side])
    return total / factorial(order)
