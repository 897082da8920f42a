"""The one regression: a polynomial in |x|, by weighted least squares, in each of many windows.

It goes through the polynomials that are orthogonal on a window's points, which obey
P_j = (u - shift)·P_(j-1) - (norm_(j-1)/norm_(j-2))·P_(j-2) for u = |x|/unit (Forsythe 1957). That
stays accurate where normal equations in powers of x would not.
"""

from functools import cached_property
from typing import Any

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices
from simstudy.inference.numerics.jit import compiled, in_lanes, inlined
from simstudy.inference.numerics.kernels import EPANECHNIKOV, TRIANGULAR, UNIFORM
from simstudy.inference.sample.points import Windows, products_of

_SHIFT, _NORM = range(2)  # the rows of a recurrence


class Polynomial:
    """The fit of y and t with the weights W = ω·K(x/h). It is NaN where distinct x are too few.

    Parameters
    ----------
    windows : Windows
        A point beyond h has no weight, but still gets a fitted value.
    order : int or array
        p. An array has one for each window, as `h` may.
    h, kernel
    power, factors
        The `weights`, if wanted, are those of the coefficient of |x|^power, times a side's factor.

    Attributes
    ----------
    coefficients : array
        By power of |x|, outcome and window.
    weights : array
        At each entry, that of one observation: a row of (R'WR)⁻¹R'W, for R = (1, |x|, ..., |x|^p).
    moment : array
        Σw·|x|^(p+1) in each window, without the factor.
    """

    def __init__(
        self,
        windows: Windows,
        order: Any,
        h: Any = None,
        kernel: int = UNIFORM,
        power: int | None = None,
        factors: tuple[float, float] = (1.0, 1.0),
        fitted: Windows | None = None,
    ) -> None:
        """`fitted` spares finding the points within h."""
        points, shape = windows.points, windows.size.shape
        self.windows, self.order = windows, order
        self.fitted = fitted or (windows if h is None else windows.within(h, kernel))
        h = np.full(shape, np.inf if h is None else h, float)
        orders = np.where(self.fitted.distinct > order, order, -1)
        terms = np.max(order, initial=0) + 1 if isinstance(order, np.ndarray) else order + 1
        weights, self.moment = np.empty(0 if power is None else windows.total), np.empty(shape)
        self.coefficients = np.zeros((terms, 2, *shape))
        self._recurrence = np.empty((*shape, 2, terms))
        self._problems = windows.start, windows.edges, self.fitted.size, orders, h, kernel
        # Rows that lay too close would be summed without lanes, and so in another order.
        scratch = np.empty((terms + 1, self.fitted.size.max(initial=0) + 32))
        found = weights, self.coefficients, self.moment, self._recurrence, scratch
        columns = points.distance, points.mass, points.means
        _fit(columns, self._problems, -1 if power is None else power, factors, found)
        self.weights = weights if power is None else windows.weighted(weights)

    @cached_property
    def _basis_and_kernel(self) -> Array:
        windows, found = self.windows, np.empty((len(self.coefficients) + 1, self.windows.total))
        _basis(windows.points.distance, self._problems, self._recurrence, found)
        return found

    @property
    def basis(self) -> Array:
        """Q: its rows span the polynomials, and are orthonormal under W. The hat matrix is Q'QW."""
        return self._basis_and_kernel[:-1]

    @cached_property
    def weight(self) -> Array:
        """W, for one observation at each entry."""
        return np.asarray(self.windows.weighted(self._basis_and_kernel[-1]))

    @cached_property
    def mass(self) -> Array:
        """ΣW at each entry."""
        return np.asarray(self.windows.counted(self.weight))

    def residuals(self, values: Array) -> Array:
        """Each row of `values`, which has one for each entry, less its fit."""
        rest = np.array(values, float, order="C")
        _remove(self.basis, self.mass, self.windows.edges, np.atleast_2d(rest))
        return rest

    def squared_residuals(self, residuals: Array) -> Array:
        """Rows YY, YT and TT: the sums of e_y², e_y·e_t and e_t² over each entry's observations."""
        windows, products = self.windows, products_of(residuals)
        return products if windows.points.is_rows else windows.scatter + windows.count * products


@inlined
def _kernel_terms(h: float, kernel: int, interpolates: bool) -> tuple[float, float]:
    """K is 1 - first·|x| - second·x². Any K gives the same interpolation, and 1 most digits."""
    first = 1 / h if kernel == TRIANGULAR and not interpolates else 0.0
    return first, 1 / (h * h) if kernel == EPANECHNIKOV and not interpolates else 0.0


@inlined
def _inverse_unit(first: float, last: float) -> float:
    return 1 / (max(abs(first), abs(last)) or 1.0)


@in_lanes
def _fit(columns: Any, problems: Any, power: int, factors: tuple[float, float], found: Any) -> None:
    """Each order takes one pass, and the weights one more. A negative `power` asks for none."""
    (distance, mass, means), (start, edges, inside, orders, h, kernel) = columns, problems
    weights, coefficients, moment, recurrence, values = found  # values: a row for each P_j, and W
    terms, sides, of_w = len(coefficients), start.shape[1], np.uint64(len(coefficients))
    in_powers, shares = np.zeros((terms + 2, terms + 2)), np.zeros(terms + 1)
    values[0].fill(1.0)
    in_powers[1, 1] = 1.0  # [j + 1, v + 1] is the coefficient of u^v in P_j
    for window in range(start.size):
        row, side = window // sides, window % sides
        order, first = orders[row, side], np.uint64(start[row, side])
        n = np.uint64(inside[row, side])
        at, end = np.uint64(edges[window]), np.uint64(edges[window + 1])
        for i in range(at + n if order >= 0 else at, end if power >= 0 else at):
            weights[i] = 0.0 if order >= 0 else np.nan
        if order < 0:
            moment[row, side] = np.nan
            for v in range(terms):
                coefficients[v, 0, row, side] = coefficients[v, 1, row, side] = np.nan
            continue
        linear, square = _kernel_terms(h[row, side], kernel, n == order + 1)
        scale = _inverse_unit(distance[first], distance[first + n - np.uint64(1)])
        norm = shift = drop = 0.0
        for j in range(order + 1):
            inverse, norm, with_x, with_y, with_t = 1 / norm if j else 0.0, 0.0, 0.0, 0.0, 0.0
            now, last, before = np.uint64(j), np.uint64(max(j - 1, 0)), np.uint64(max(j - 2, 0))
            for i in range(np.uint64(0) if j else n):
                a = distance[first + i]
                k = values[of_w, i] = (1 - a * (linear + a * square)) * mass[first + i]
                norm, with_x = norm + k, with_x + k * a
                with_y, with_t = with_y + k * means[0, first + i], with_t + k * means[1, first + i]
            for i in range(n if j else np.uint64(0)):
                a = distance[first + i]
                p = (a * scale - shift) * values[last, i] - drop * values[before, i]
                values[now, i], k = p, values[of_w, i] * p
                norm, with_x = norm + k * p, with_x + (k * p) * a
                with_y, with_t = with_y + k * means[0, first + i], with_t + k * means[1, first + i]
            drop, inverse = norm * inverse, 1 / norm
            shift, shares[j] = with_x * scale * inverse, in_powers[j + 1, power + 1] * inverse
            recurrence[row, side, _SHIFT, j], recurrence[row, side, _NORM, j] = shift, norm
            for v in range(j + 1):
                own, inverse = in_powers[j + 1, v + 1], inverse * (scale if v else 1.0)
                coefficients[v, 0, row, side] += own * inverse * with_y
                coefficients[v, 1, row, side] += own * inverse * with_t
                raised = in_powers[j + 1, v]
                in_powers[j + 2, v + 1] = raised - shift * own - drop * in_powers[j, v + 1]
            in_powers[j + 2, j + 2] = 1.0
        # u^(p+1) less its fit is P_(p+1), so that fit's coefficients are those of -P_(p+1).
        factor, exposure = factors[side], -in_powers[order + 2, power + 1]
        for v in range(order + 1):
            factor *= scale if v < power else 1.0
            exposure /= 1.0 if v < power else scale
        moment[row, side], top = exposure, np.uint64(order)
        for j in range(max(power, 1), order if power >= 0 else 0):  # the top row gathers the others
            gathered, share, other = shares[order], shares[j], np.uint64(j)
            for i in range(n):
                values[top, i] = gathered * values[top, i] + share * values[other, i]
            shares[order] = 1.0
        level, slope = factor * shares[0], factor * shares[order] if order else 0.0
        for i in range(n if power >= 0 else np.uint64(0)):
            a = distance[first + i]
            weights[at + i] = (1 - a * (linear + a * square)) * (level + slope * values[top, i])


@compiled
def _basis(distance: Array, problems: Any, recurrence: Array, found: Array) -> None:
    """P_j/√norm_j in row j, and K in the last."""
    start, edges, inside, orders, h, kernel = problems
    for window in range(start.size):
        row, side = window // start.shape[1], window % start.shape[1]
        order, n, low, high = orders[row, side], inside[row, side], edges[window], edges[window + 1]
        a = distance[start[row, side] :]
        linear, square = _kernel_terms(h[row, side], kernel, n == order + 1)
        k, norms = found[-1, low:high], recurrence[row, side, _NORM]
        for i in range(k.size):
            k[i] = 1 - a[i] * (linear + a[i] * square) if i < n else 0.0
        for j in range(found.shape[0] - 1):
            q = found[j, low:high]
            if j == 0 or j > order:
                q.fill(np.nan if order < 0 else 0.0 if j else 1 / np.sqrt(norms[0]))
                continue
            last, earlier = found[j - 1, low:high], found[max(j - 2, 0), low:high]
            scale, shift = _inverse_unit(a[0], a[n - 1]), recurrence[row, side, _SHIFT, j - 1]
            gain = np.sqrt(norms[j - 1] / norms[j])
            drop = np.sqrt(norms[j - 1] / norms[j - 2]) if j > 1 else 0.0
            for i in range(q.size):
                q[i] = gain * ((a[i] * scale - shift) * last[i] - drop * earlier[i])


@in_lanes
def _remove(basis: Array, mass: Array, edges: Indices, values: Array) -> None:
    """In each window, take each row of the basis out of each row of `values`."""
    for window in range(edges.size - 1):
        low, high = np.uint64(edges[window]), np.uint64(edges[window + 1])
        for row in range(values.shape[0]):
            for j in range(basis.shape[0]):
                along = 0.0
                for i in range(low, high):
                    along += mass[i] * basis[j, i] * values[row, i]
                for i in range(low, high):
                    values[row, i] -= along * basis[j, i]
