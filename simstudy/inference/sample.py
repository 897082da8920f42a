"""One sample, and the work that all methods share on it."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.jit import Array, compiled
from simstudy.inference.neighbours import residual_products
from simstudy.inference.support import collapse, read_only, sd_of_x

Shared = TypeVar("Shared")

_LARGEST = 1e150  # the square of a larger value would overflow

# Freeing one large block teaches glibc to keep freed memory, and not to map each sample's arrays
# anew. That halves the time of a large sample.
np.empty(31 << 20, np.uint8)


class Sample:
    """An RD sample with its cutoff at zero: outcome y, running variable x and, if fuzzy, t."""

    __slots__ = ("_shared", "t", "x", "y")

    def __init__(self, y: ArrayLike, x: ArrayLike, t: ArrayLike | None = None) -> None:
        self.y, self.x = _frozen(y), _frozen(x)
        self.t = None if t is None else _frozen(t)
        if self.y.shape != self.x.shape or (self.t is not None and self.t.shape != self.x.shape):
            raise InputError("y, x and t must have one length.")
        self._shared: dict[Hashable, Any] = {}

    def shared(self, compute: Callable[..., Shared], *settings: Hashable) -> Shared:
        """`compute(self, *settings)`, done once for all methods that ask for it."""
        key = (compute, settings)
        result: Shared | None = self._shared.get(key)
        if result is None:
            result = self._shared[key] = compute(self, *settings)
        return result


def _frozen(values: ArrayLike) -> Array:
    return read_only(np.ascontiguousarray(values, dtype=np.float64).view())


def y_origin(sample: Sample) -> float:
    """Sides hold y less this, so that a large mean costs no precision."""
    return float(sample.y[0])


def require_finite_columns(sample: Sample) -> None:
    """Kernels check nothing: a NaN would hang a search, or index memory that was never set."""
    if sample.x.ndim != 1 or sample.x.size == 0:
        raise InputError("y, x and t must each be one column with at least one row.")
    t = sample.y if sample.t is None else sample.t
    if _all_below(sample.y, sample.x, t, _LARGEST):
        return
    for name, column in (("y", sample.y), ("x", sample.x), ("t", t)):
        for what, rows in (
            ("NaN", np.isnan(column)),
            ("an infinite value", np.isinf(column)),
            (f"a value beyond {_LARGEST:g}", abs(column) >= _LARGEST),
        ):
            if rows.any():
                raise InputError(
                    f"The sample's {name} holds {what}. Have the design drop or recode such rows."
                )


@compiled
def _all_below(y: Array, x: Array, t: Array, limit: float) -> bool:
    below = True
    for i in range(x.size):
        below &= (abs(y[i]) < limit) & (abs(x[i]) < limit) & (abs(t[i]) < limit)
    return below


def sides(sample: Sample) -> tuple[Array, Array]:
    require_finite_columns(sample)
    t = sample.y if sample.t is None else sample.t  # sharp methods never read the rows of t
    left, right = collapse(sample.y, sample.x, t, y_origin(sample))
    for side, name in ((left, "below"), (right, "at or above")):
        if side.shape[1] == 0:
            raise InputError(f"There are no data {name} the cutoff. Check the cutoff and x.")
    return left, right


def require_points(sample: Sample, points: int, purpose: str, remedy: str) -> tuple[Array, Array]:
    """The sides, if each has enough distinct x."""
    left, right = sample.shared(sides)
    if left.shape[1] < points or right.shape[1] < points:
        raise InputError(f"Too few distinct x: {purpose} needs {points} on each side. {remedy}")
    return left, right


def neighbour_products(sample: Sample, neighbours: tuple[int, bool]) -> tuple[Array, Array]:
    left, right = sample.shared(sides)
    return residual_products(left, *neighbours), residual_products(right, *neighbours)


def spread(sample: Sample) -> float:
    """sd(x)."""
    return sd_of_x(*sample.shared(sides))
