"""Kolesár and Rothe's interval under a bounded misspecification error (BME)."""

from typing import NamedTuple

import numpy as np

from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.points import BELOW, YY, Y
from simstudy.inference.sets.critical import tail


class Shifted(NamedTuple):
    """Estimates of the jump plus a misfit from each side. BME's interval spans all of theirs."""

    centre: Array
    se: Array

    def interval(self, critical: float) -> tuple[float, float]:
        margin = critical * self.se
        return float((self.centre - margin).min()), float((self.centre + margin).max())

    def p_value(self) -> float:
        """That of the estimate that is nearest to zero, or 1 if they lie on both sides of it."""
        if self.centre.min() <= 0 <= self.centre.max():
            return 1.0
        return float(tail(1 / (float((self.se / abs(self.centre)).max()) or 1e-300), 0.0))


def shifted_estimates(fit: LinearFit, sample: int) -> Shifted:
    """The jump plus or minus one misfit from each side, in every way (KR proposition 2).

    For misfits δ_g below and δ_h above, and signs s and r, its centre is jump + s·δ_g + r·δ_h,
    with variance V_jump + (V_g + 2s·C_g,jump) + (V_h + 2r·C_h,jump) + 2sr·C_gh.
    """
    own, below = slice(*fit.parts.edges[sample : sample + 2]), fit.windows.size[sample, BELOW]
    misfit, n = fit.residuals[Y, own], fit.windows.count[own].sum()
    covariance = _covariance(fit, own)
    of_jump, with_jump, of_misfits = covariance[-1, -1], covariance[-1, :-1], covariance[:-1, :-1]

    # The axes are a sign and a point below the cutoff, then a sign and a point above.
    signs = np.array([[-1.0], [1.0]])
    shift, alone = signs * misfit, of_misfits.diagonal() + 2 * signs * with_jump
    between = 2 * signs[:, :, None, None] * of_misfits[:below, None, below:] * signs
    variance = of_jump + alone[:, :below, None, None] + alone[:, below:] + between
    centre = fit.jumps[Y, sample] + shift[:, :below, None, None] + shift[:, below:]
    return Shifted(centre, np.sqrt(np.maximum(variance, 0) * (n / (n - 1))))


def _covariance(fit: LinearFit, own: slice) -> Array:
    """Of the influence functions of every point's misfit and, last, of the jump (appendix B.2).

    A misfit is its point's mean less the fit. `on_residuals` holds how the fits and the jump move
    with a residual at each point; the terms in `scatter` come from the points' own means.
    """
    count, scatter, basis = fit.windows.count[own], fit.windows.scatter[YY, own], fit.basis[:, own]
    on_residuals = np.vstack([-basis.T @ basis, fit.weights[own]])
    covariance = (on_residuals * (scatter + count * fit.residuals[Y, own] ** 2)) @ on_residuals.T
    with_means = on_residuals * (scatter / count)
    covariance[:, :-1] += with_means
    covariance[:-1] += with_means.T
    covariance[:-1, :-1] += np.diag(scatter / count**2)
    return np.asarray(covariance)
