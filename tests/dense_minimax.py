"""The minimax problem as a plain dense quadratic program, solved by a general solver."""

from math import factorial

import numpy as np
import piqp


def influence(distances, s, k):
    return np.maximum(distances - s[:, None], 0) ** (k - 1) / factorial(k - 1)


def worst_case(x, weights, k, steps=20000):
    """The bias for a unit bound, by the midpoint rule. `weights` are totals at each x."""
    total = 0.0
    for side in (x < 0, x >= 0):
        reach = abs(x[side][weights[side] != 0]).max()
        s = (np.arange(steps) + 0.5) * reach / steps
        total += abs(influence(abs(x[side]), s, k) @ weights[side]).sum() * reach / steps
    return total


def solve(x, counts, ratio, k, common=False, cells=100):
    """The total weight at each distinct x. The variables: those, |r(s)| on a grid, and t."""
    unit = abs(x).max()
    z, sides = x / unit, (x < 0, x >= 0)
    s = (np.arange(cells) + 0.5) / cells
    r = np.vstack([influence(abs(z), s**2, k) * side * 2 * s[:, None] for side in sides])
    size = x.size + 2 * cells + 1
    equalities = [side * z**p for p in range(k - common) for side in sides] + [z**2] * common
    a = np.zeros((len(equalities) + 1, size))
    a[:-1, : x.size], a[-1, x.size : -1], a[-1, -1] = equalities, 1 / cells, -1
    b = np.zeros(len(a))
    b[:2] = -1, 1
    scale = ratio * unit**k * np.sqrt(counts.sum())
    slack = np.hstack([-np.eye(2 * cells), np.zeros((2 * cells, 1))])
    g = np.block([[scale * r, slack], [-scale * r, slack]])
    p = np.diag(np.concatenate([counts.sum() / counts, np.zeros(2 * cells), [1]]))
    solver = piqp.DenseSolver()
    solver.setup(*map(np.asfortranarray, (p, np.zeros(size), a, b, g)), None, np.zeros(len(g)))
    assert solver.solve() == piqp.PIQP_SOLVED
    return np.array(solver.result.x[: x.size])
