"""y and t less the part that covariates explain: ỹ = y - z'γ_y, and t̃ = t - z'γ_t."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array
from simstudy.inference.numerics.least_squares import Regression
from simstudy.inference.sample.extras import Covariates
from simstudy.inference.sample.points import Points

# A covariate is collinear if the regressors before it leave under this share of its variation.
_COLLINEAR = 1e-10


class UnidentifiedError(InputError):
    """The covariates tell the sides of the cutoff apart."""


class Adjustment:
    """γ from one regression on z and on each side's own polynomial.

    By Frisch, Waugh and Lovell, γ = (Z̃'WZ̃)⁻¹Z̃'Wy, where Z̃ is z less its fit by the polynomials.
    A covariate that is collinear with those, or with earlier covariates, gets γ = 0.
    """

    def __init__(self, sides: Sequence[tuple[Points, Regression]], scales: Sequence[float]) -> None:
        """Each side's W is its regression's weight times its scale."""
        self.sides, self._fits = [side for side, _ in sides], [fit for _, fit in sides]
        first = _covariates(self.sides[0])
        self.names, self._origin = first.names, first.values[:, :1]
        self._z = [self.z_of(side) for side in self.sides]
        mass = [
            side.count * fit.weight * scale
            for (side, fit), scale in zip(sides, scales, strict=True)
        ]
        unexplained = [fit.residuals(z) for fit, z in zip(self._fits, self._z, strict=True)]
        self._weighted = [z * w for z, w in zip(unexplained, mass, strict=True)]

        self._gram = _sum_of_products(self._weighted, unexplained)
        variation = np.sum([z**2 @ w for z, w in zip(self._z, mass, strict=True)], axis=0)
        self.kept = _independent(self._gram, variation)
        self._inverse = _inverse_among(self._gram, self.kept)
        with_outcomes = _sum_of_products(self._weighted, [side.means for side in self.sides])
        self.gamma: Array = (self._inverse @ with_outcomes).T  # rows Y and T
        # A constant must stay one, or the rounding in its γ would pass for a jump.
        self._means = np.concatenate([side.means for side in self.sides], axis=1)
        self.gamma[np.ptp(self._means, axis=1) == 0] = 0.0

    @property
    def dropped(self) -> list[str]:
        return [name for name, kept in zip(self.names, self.kept, strict=True) if not kept]

    def z_of(self, points: Points) -> Array:
        """Measured from one row, so that a constant is zero and a large mean costs no precision."""
        return _covariates(points).values - self._origin

    def of(self, points: Points) -> Points:
        """These points with ỹ and t̃, inside the regression's window or not."""
        explained = self.gamma @ _covariates(points).values
        return replace(points, means=np.subtract(points.means, explained, out=explained))

    def through_gamma(self, exposure: Array) -> list[Array]:
        """On each side, each row's weight in exposure'γ."""
        pairs = zip(self._weighted, self.sides, strict=True)
        return [exposure @ self._inverse @ weighted / side.count for weighted, side in pairs]

    def exposure(self, weights: Sequence[Array]) -> Array:
        """Σw·z, for each side's weights in a jump."""
        return _sum_of_products(self._z, self._totals(weights))

    def _totals(self, weights: Sequence[Array]) -> list[Array]:
        return [w * side.count for w, side in zip(weights, self.sides, strict=True)]

    def require_residuals(self, share: float, where: str, remedy: str) -> None:
        """The covariates may take up less than this share of the degrees of freedom."""
        rows, kept = int(sum(side.observations for side in self.sides)), int(self.kept.sum())
        if kept and kept >= share * (rows - sum(fit.coefficients for fit in self._fits)):
            raise InputError(
                f"{where} holds {rows:,} rows, too few to bear the covariates and their dummies "
                f"({len(self.names):,}). {remedy}, merge categories, or leave covariates out."
            )

    def require_identified(self, weights: Sequence[Array]) -> None:
        """The jump that these weights estimate must not depend on which covariates are dropped."""
        jumps, totals = self.exposure(weights), self._totals(weights)
        own = jumps - self._gram @ self._inverse @ jumps  # less that of the kept ones that fit it
        for j in np.flatnonzero(~self.kept):
            size = sum(abs(z[j]) @ abs(w) for z, w in zip(self._z, totals, strict=True))
            if abs(own[j]) > 1e-3 * size:
                raise UnidentifiedError(
                    f"Within the bandwidth, the covariate {self.names[j]!r}, alone or with others, "
                    "tells the sides of the cutoff apart, so no jump is left to estimate. "
                    "Leave it out, or merge its categories."
                )

    def require_outcomes_left(self) -> None:
        adjusted = np.concatenate([self.of(side).means for side in self.sides], axis=1)
        left = np.ptp(adjusted, axis=1) >= _COLLINEAR * np.ptp(self._means, axis=1)
        for name, is_left in zip(("outcome", "treatment"), left, strict=True):
            if not is_left:
                raise InputError(
                    f"Within the bandwidth, the covariates determine the {name}, so nothing is "
                    "left of its jump. Leave out those that record it."
                )

    def unseen(self, points: Points) -> Covariates:
        """Combinations of the covariates that vary among these points, but not in the window.

        The window says nothing of their γ. The dummy of a category that lies outside it is one.
        """
        z = self.z_of(points)
        rest = z - self._gram @ self._inverse @ z
        varies = ~self.kept & (np.ptp(rest, axis=1) > 1e-4 * np.ptp(z, axis=1))
        return Covariates(rest[varies], tuple(np.array(self.names)[varies]))


def _covariates(points: Points) -> Covariates:
    assert points.covariates is not None
    return points.covariates


def _sum_of_products(left: Sequence[Array], right: Sequence[Array]) -> Array:
    return np.asarray(sum(a @ b.T for a, b in zip(left, right, strict=True)))


def _independent(gram: Array, variation: Array) -> np.ndarray:
    """Which covariates a Cholesky factorisation keeps, taking them in their order."""
    factor, kept = np.zeros_like(gram), np.zeros(variation.size, dtype=bool)
    for j in range(variation.size):
        rest = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > _COLLINEAR * variation[j]:
            factor[j:, j], kept[j] = rest / np.sqrt(rest[0]), True
    return kept


def _inverse_among(gram: Array, kept: np.ndarray) -> Array:
    """The inverse of the kept rows and columns, among zeros. Scaling frees it of their units."""
    among, inverse = np.ix_(kept, kept), np.zeros_like(gram)
    root = np.sqrt(gram.diagonal()[kept])
    scale = np.outer(root, root)
    inverse[among] = np.linalg.inv(gram[among] / scale) / scale
    return inverse
