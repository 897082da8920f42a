"""y and t less the part that covariates explain: ỹ = y - z'γ_y, and t̃ = t - z'γ_t."""

from functools import cached_property
from typing import Any

import numpy as np

from simstudy.inference.estimators.polynomial import Polynomial
from simstudy.inference.numerics.arrays import Array, Mask, Runs
from simstudy.inference.refusal import refuse
from simstudy.inference.sample.points import Windows

# A covariate is collinear if the regressors before it leave under this share of its variation.
_COLLINEAR = 1e-10
_WELL_CONDITIONED = 1e4  # a variance inflation factor


class Adjustment:
    """γ from one regression on z and on each side's own polynomial.

    By Frisch, Waugh and Lovell, γ = (Z̃'WZ̃)⁻¹Z̃'Wy, where Z̃ is z less its fit by the polynomials.
    A covariate that is collinear with those, or with earlier covariates, gets γ = 0.

    Parameters
    ----------
    polynomial : Polynomial
    parts : Runs
        The entries of each regression: the polynomial's windows, or each pair of them joined.
    z : array
        A row for each covariate, with a value for each entry.
    scales : array, optional
        Each window's W is the polynomial's times this.

    Attributes
    ----------
    gamma : array
        By part, outcome and covariate.
    basis : array
        Its rows span Z̃, and are orthonormal under W. A covariate that is not `kept` has zeros.
    """

    def __init__(self, polynomial: Polynomial, parts: Runs, z: Array, scales: Any = None) -> None:
        self.polynomial, self.parts, windows = polynomial, parts, polynomial.windows
        # Measured from one entry, a constant is zero, and a large mean costs no precision.
        self._origin = np.zeros((len(z), *parts.size.shape))
        self._origin[:, parts.size > 0] = z[:, parts.firsts[parts.size > 0]]
        self.z = z - parts.spread(self._origin)
        self.weight = polynomial.weight * (1.0 if scales is None else windows.spread(scales))
        mass, unexplained = self.weight * windows.count, polynomial.residuals(self.z)
        self._gram = parts.products(unexplained * mass, unexplained)
        variation = _by_part(parts.sum(self.z**2 * mass))
        self._root, self.kept = _inverse_root(self._gram, _COLLINEAR * variation)
        self.basis = parts.combine(self._root, unexplained)
        inflation = self._gram.diagonal(0, 1, 2) * (self._root**2).sum(axis=1)
        if (is_poor := inflation.max(axis=1) > _WELL_CONDITIONED).any():
            # The products square the condition number. A second pass gives back the digits lost.
            cleaner = polynomial.residuals(self.basis)
            self.basis = np.where(
                parts.spread(is_poor.reshape(parts.size.shape)), cleaner, self.basis
            )
            again = _inverse_root(parts.products(self.basis * mass, self.basis), 0 * variation)[0]
            again[~is_poor] = np.eye(len(z))
            self._root, self.basis = again @ self._root, parts.combine(again, self.basis)
        self.gamma: Array = parts.products(windows.means * mass, self.basis) @ self._root
        # A constant must stay one, or the rounding in its γ would pass for a jump.
        self._ranges = self._range(windows.means)
        self.gamma[self._ranges == 0] = 0.0

    @classmethod
    def of(cls, polynomial: Polynomial, parts: Runs, scales: Any = None) -> "Adjustment":
        windows = polynomial.windows
        return cls(polynomial, parts, windows.covariates, scales)

    def _range(self, values: Array) -> Array:
        return _by_part(self.parts.range(np.where(self.weight > 0, values, np.nan)))

    @cached_property
    def means(self) -> Array:
        """ỹ and t̃ at each entry."""
        at_origin = np.einsum("pok,pk->op", self.gamma, _by_part(self._origin))
        explained = self.parts.combine(self.gamma, self.z)
        explained += self.parts.spread(at_origin.reshape(2, *self.parts.size.shape))
        return np.subtract(self.polynomial.windows.means, explained, out=explained)

    @property
    def explains(self) -> Array:
        """By part: the matrix that turns z into each covariate's fit by those that are kept."""
        return np.asarray(self._gram @ self._root.swapaxes(1, 2) @ self._root)

    def _exposure(self, weights: Array) -> Array:
        """Σw·z, by part, in a column."""
        totals = self.polynomial.windows.counted(weights)
        return _by_part(self.parts.sum(self.z * totals))[..., None]

    def weights_on_y(self, weights: Array) -> Array:
        """Those of Σw·ỹ, which is Σw·y - (Σw·z)'γ, where γ is linear in y too."""
        along = (self._root @ self._exposure(weights)).swapaxes(1, 2)
        return np.asarray(weights - self.weight * self.parts.combine(along, self.basis)[0])

    def coefficient_weights(self, covariate: int) -> Any:
        """The weights of one covariate's γ."""
        return self.weight * self.parts.combine(self._root[:, None, :, covariate], self.basis)[0]

    def lacks_residuals(self, share: float) -> Mask:
        """Whether the covariates take up this share of the degrees of freedom, or more."""
        kept, free = self.kept.sum(axis=1), self._observations - self._polynomial_terms
        return np.asarray((kept > 0) & (kept >= share * free))

    @property
    def _observations(self) -> Any:
        return self.polynomial.fitted.observations.reshape(len(self.kept), -1).sum(axis=1)

    @property
    def _polynomial_terms(self) -> int:
        return len(self.polynomial.basis) * self.polynomial.windows.size.size // len(self.kept)

    def unidentified(self) -> Mask:
        """By part and covariate: whether the polynomial's estimate depends on its being dropped."""
        if self.kept.all():
            return ~self.kept
        weights = self.polynomial.weights
        exposure = self._exposure(weights)
        own = (exposure - self.explains @ exposure)[..., 0]
        size = _by_part(self.parts.sum(abs(self.z * weights * self.polynomial.windows.count)))
        return np.asarray(~self.kept & (abs(own) > 1e-3 * size))

    def require_residuals(self, share: float, where: str, remedy: str) -> None:
        def why(part: int) -> str:
            return (
                f"{where} holds {self._observations[part]:,.0f} observations, too few to bear the "
                f"covariates and their dummies ({len(self.z):,}). {remedy}, merge categories, or "
                "leave covariates out."
            )

        refuse(self.lacks_residuals(share), why, self._samples)

    def require_a_jump(self) -> None:
        """The covariates may neither tell the sides apart, nor determine y or t."""
        names, unidentified = self.polynomial.windows.points.names, self.unidentified()

        def why(part: int) -> str:
            return (
                f"Within the bandwidth, the covariate {names[unidentified[part].argmax()]!r}, "
                "alone or with others, tells the sides of the cutoff apart, so no jump is left to "
                "estimate. Leave it out, or merge its categories."
            )

        refuse(unidentified, why, self._samples)
        is_gone = self._range(self.means) < _COLLINEAR * self._ranges
        for name, gone in zip(("outcome", "treatment"), is_gone.T, strict=True):
            nothing_left = (
                f"Within the bandwidth, the covariates determine the {name}, so nothing is left "
                "of its jump. Leave out those that record it."
            )
            refuse(gone, nothing_left, self._samples)

    @property
    def _samples(self) -> Any:
        windows: Windows = self.polynomial.windows
        return windows.sample.repeat(self.parts.size.shape[1])


def _by_part(by_row_and_run: Array) -> Array:
    return by_row_and_run.reshape(len(by_row_and_run), -1).T


def _inverse_root(gram: Array, least: Array) -> tuple[Array, Mask]:
    """L⁻¹ for each Cholesky factor L, and the rows that it keeps, whose pivots pass `least`."""
    root, kept = np.zeros_like(gram), np.zeros(least.shape, bool)
    for j in range(gram.shape[1]):
        earlier = root[:, :j, :j]
        along = earlier @ gram[:, :j, j, None]
        pivot = gram[:, j, j] - (along**2).sum(axis=(1, 2))
        kept[:, j] = pivot > least[:, j]
        root[:, j, j] = np.where(kept[:, j], pivot**-0.5, 0.0)
        root[:, j, :j] = -root[:, j, j, None] * (along.swapaxes(1, 2) @ earlier)[:, 0]
    return root, kept
