"""Least squares under linear inequalities."""

import numpy as np
from scipy.linalg.lapack import dtrtrs
from scipy.optimize import nnls

from simstudy.inference.numerics.arrays import Array


class ConstrainedLeastSquares:
    """Minimise ‖aβ - b‖ subject to gβ ≥ h, for many b. a has full rank, and some β is feasible.

    With a = QR and z = Rβ - Q'b, this is the shortest z in a polyhedron, whose dual is
    non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """

    def __init__(self, a: Array, g: Array, h: Array) -> None:
        self._q, self._r = np.linalg.qr(a)
        self._g, self._h, self._last = g, h, np.eye(a.shape[1] + 1)[-1]
        normals = dtrtrs(self._r, g.T, trans=1)[0]
        self._lengths = np.linalg.norm(normals, axis=0)
        self._normals = normals / self._lengths

    def solve(self, b: Array) -> Array:
        free = dtrtrs(self._r, self._q.T @ b)[0]  # R⁻¹Q'b
        gaps = (self._h - self._g @ free) / self._lengths
        if (unit := gaps.max()) <= 0:
            return np.asarray(free)
        for _ in range(2):  # the dual loses digits unless z is measured in units of its own length
            dual, last = np.vstack([self._normals, gaps / unit]), self._last
            residual = dual @ nnls(dual, last, maxiter=50 * gaps.size)[0] - last
            z = -unit * residual[:-1] / residual[-1]
            if (length := np.linalg.norm(z)) < 100 * unit:
                break
            unit = length
        return np.asarray(free + dtrtrs(self._r, z)[0])
