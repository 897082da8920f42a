"""Least squares under linear inequalities."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from simstudy.inference.numerics.jit import Array


def constrained_least_squares(a: Array, b: Array, g: Array, h: Array) -> Array:
    """The β that minimises ‖aβ - b‖ subject to gβ ≥ h. a has full rank, and some β is feasible.

    With a = QR and z = Rβ - Q'b, this is the shortest z in a polyhedron, whose dual is
    non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    q, r = np.linalg.qr(a)
    free = solve_triangular(r, q.T @ b)
    normals = solve_triangular(r, g.T, trans="T")
    lengths = np.linalg.norm(normals, axis=0)
    normals, gaps = normals / lengths, (h - g @ free) / lengths
    if (unit := gaps.max()) <= 0:
        return np.asarray(free)
    for _ in range(2):  # the dual loses digits unless z is measured in units of its own length
        dual, last = np.vstack([normals, gaps / unit]), np.eye(free.size + 1)[-1]
        residual = dual @ nnls(dual, last, maxiter=50 * gaps.size)[0] - last
        z = -unit * residual[:-1] / residual[-1]
        if (length := np.linalg.norm(z)) < 100 * unit:
            break
        unit = length
    return np.asarray(free + solve_triangular(r, z))
