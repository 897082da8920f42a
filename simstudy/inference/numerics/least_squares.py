"""Weighted least squares, and with it every polynomial fit of the general path."""

from collections.abc import Sequence
from functools import cached_property
from math import factorial

import numpy as np

from simstudy.inference.numerics.jit import Array, compiled

_FEW_POINTS, _WELL_CONDITIONED = 16, 1e4
_BLOCK = 4096  # so many points stay in the processor's cache


def _inverse_triangle(regressors: Array, mass: Array) -> Array:
    """R⁻¹, for the upper triangle R with R'R = X'WX.

    Cholesky's method is several times quicker than QR. It squares the condition number, and so
    serves only where that is small, and the fit is far from exact.
    """
    if mass.size > _FEW_POINTS:
        products = np.zeros((len(regressors), len(regressors)))
        for start in range(0, mass.size, _BLOCK):
            block = regressors[:, start : start + _BLOCK]
            products += (block * mass[start : start + _BLOCK]) @ block.T
        inverse = np.zeros_like(products)
        if by_cholesky(products, inverse) < _WELL_CONDITIONED:
            return inverse
    return np.linalg.inv(np.linalg.qr((regressors * np.sqrt(mass)).T, mode="r"))


@compiled
def by_cholesky(products: Array, inverse: Array) -> float:
    """Fill `inverse`, and return the largest variance inflation factor of a regressor.

    Column j holds the coefficients of regressor j's normalised residual on those before it.
    """
    size = products.shape[0]
    for j in range(size):
        inverse[j, j], rest = 1.0, products[j, j]
        for before in range(j):
            share = 0.0
            for i in range(before + 1):
                share += inverse[i, before] * products[i, j]
            for i in range(before + 1):
                inverse[i, j] -= share * inverse[i, before]
            rest -= share * share
        if not rest > 0:
            return np.inf
        for i in range(j + 1):
            inverse[i, j] /= np.sqrt(rest)
    largest = 0.0
    for i in range(size):
        squares = 0.0
        for j in range(i, size):
            squares += inverse[i, j] ** 2
        largest = max(largest, products[i, i] * squares)
    return largest


class Regression:
    """The regression of any outcome on X, which has a row for each regressor.

    Point i stands for `count[i]` observations, each with the weight W = `weight[i]`. A point with
    no weight still gets a fitted value.
    """

    def __init__(self, regressors: Array, count: Array, weight: Array | float = 1.0) -> None:
        self.weight, self._mass, self._regressors = weight, count * weight, regressors
        self._inverse = _inverse_triangle(regressors, self._mass)

    @cached_property
    def basis(self) -> Array:
        """Q, which spans the same as X and is orthonormal under W. The hat matrix is Q'QW."""
        return np.asarray(self._inverse.T @ self._regressors)

    @property
    def coefficients(self) -> int:
        """How many there are."""
        return len(self._regressors)

    @property
    def leverage(self) -> Array:
        """The hat matrix's diagonal, for one observation at each point."""
        return np.asarray(self.weight * (self.basis**2).sum(axis=0))

    def weights_of(self, contrast: Array) -> Array:
        """contrast'(X'WX)⁻¹X'W: one observation's weight, at each point, in contrast'β."""
        return np.asarray(
            self.weight * (contrast @ self._inverse @ self._inverse.T @ self._regressors)
        )

    def beta(self, means: Array) -> Array:
        """(X'WX)⁻¹X'W·y."""
        return np.asarray(
            (means * self._mass) @ self._regressors.T @ self._inverse @ self._inverse.T
        )

    def residuals(self, means: Array) -> Array:
        """Each point's mean less its fitted value. `means` may have a row for each outcome."""
        fitted = self.beta(means) @ self._regressors
        return np.asarray(np.subtract(means, fitted, out=fitted))


def on_each_side(below: Array, above: Array) -> Array:
    """Each side's own regressors as those of one regression, with zeros on the other side."""
    terms, points = below.shape
    regressors = np.zeros((terms + len(above), points + above.shape[1]))
    regressors[:terms, :points], regressors[terms:, points:] = below, above
    return regressors


class Polynomials:
    """Regressors that span 1, x, ..., x^order.

    They are Chebyshev's on the range of `fitted`, which stay accurate where powers of x would not.
    """

    def __init__(self, order: int, fitted: Array) -> None:
        low, high = float(fitted[0]), float(fitted[-1])
        self._order, self._centre, self._radius = order, (low + high) / 2, (high - low) / 2 or 1.0

    def at(self, x: Array) -> Array:
        z, values = (x - self._centre) / self._radius, np.empty((self._order + 1, x.size))
        values[0], values[1:2], twice = 1.0, z, 2 * z
        for j in range(2, self._order + 1):
            np.multiply(twice, values[j - 1], out=values[j])
            values[j] -= values[j - 2]
        return values

    def coefficient(self, power: int) -> Array:
        """The contrast that gives the coefficient of x^power: each one's derivative at 0."""
        z = -self._centre / self._radius
        lower = [0.0] * (self._order + 1)  # the derivatives of one order less
        for v in range(power + 1):
            own = [float(v == 0)]
            for j in range(1, self._order + 1):
                step = z * own[j - 1] + v * lower[j - 1]
                own.append(step if j == 1 else 2 * step - own[j - 2])
            lower = own
        return np.asarray(np.array(lower) / (factorial(power) * self._radius**power))


class PolynomialFit(Regression):
    """A polynomial in x, which is in rising order, and any `further` regressors."""

    def __init__(
        self,
        x: Array,
        count: Array,
        order: int,
        weight: Array | float = 1.0,
        further: Sequence[Array] = (),
    ) -> None:
        fitted = x[weight > 0] if isinstance(weight, np.ndarray) else x
        self._polynomials = Polynomials(order, fitted)
        regressors = self._polynomials.at(x)
        if further:
            regressors = np.vstack([regressors, *further])
        super().__init__(regressors, count, weight)

    def coefficient_weights(self, power: int) -> Array:
        """One observation's weight, at each point, in the coefficient of x^power."""
        contrast, own = np.zeros(self.coefficients), self._polynomials.coefficient(power)
        contrast[: own.size] = own
        return self.weights_of(contrast)

    def fitted_at(self, x: Array, means: Array) -> Array:
        """The polynomial that is fitted to `means`, at any x. It has no further regressors."""
        return np.asarray(self.beta(means) @ self._polynomials.at(x))
