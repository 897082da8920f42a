"""Weighted least squares, and with it every polynomial fit of the general path."""

from collections.abc import Sequence
from math import factorial

import numpy as np

from simstudy.inference.numerics.jit import Array


class Regression:
    """The regression of any outcome on X, which has a row for each regressor.

    Point i stands for `count[i]` observations, each with the weight W = `weight[i]`. A point with
    no weight still gets a fitted value. `basis` holds Q: regressors that span the same as X and are
    orthonormal under W, so that the hat matrix is Q'QW.
    """

    def __init__(self, regressors: Array, count: Array, weight: Array | float = 1.0) -> None:
        self.weight, self._mass = weight, count * weight
        triangle = np.linalg.qr((regressors * np.sqrt(self._mass)).T, mode="r")
        self._inverse = np.linalg.inv(triangle)
        self.basis: Array = self._inverse.T @ regressors

    @property
    def coefficients(self) -> int:
        """How many there are."""
        return len(self.basis)

    @property
    def leverage(self) -> Array:
        """The hat matrix's diagonal, for one observation at each point."""
        return np.asarray(self.weight * (self.basis**2).sum(axis=0))

    def weights_of(self, contrast: Array) -> Array:
        """contrast'(X'WX)⁻¹X'W: one observation's weight, at each point, in contrast'β."""
        return np.asarray(self.weight * (contrast @ self._inverse @ self.basis))

    def residuals(self, means: Array) -> Array:
        """Each point's mean less its fitted value. `means` may have a row for each outcome."""
        return np.asarray(means - (means * self._mass) @ self.basis.T @ self.basis)


class Polynomials:
    """Regressors that span 1, x, ..., x^order.

    They are Chebyshev's on the range of `fitted`, which stay accurate where powers of x would not.
    """

    def __init__(self, order: int, fitted: Array) -> None:
        low, high = float(fitted[0]), float(fitted[-1])
        self._order, self._centre, self._radius = order, (low + high) / 2, (high - low) / 2 or 1.0

    def at(self, x: Array) -> Array:
        z, values = (x - self._centre) / self._radius, np.ones((self._order + 1, x.size))
        for j in range(1, self._order + 1):
            values[j] = z if j == 1 else 2 * z * values[j - 1] - values[j - 2]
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
        coefficients = self._inverse @ (self.basis @ (means * self._mass))
        return np.asarray(coefficients @ self._polynomials.at(x))
