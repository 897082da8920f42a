"""One sample, and the work that all methods share on it."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array, compiled
from simstudy.inference.numerics.windows import UNIFORM
from simstudy.inference.sample.support import DISTANCE, collapse, read_only, sd_of_x

Shared = TypeVar("Shared")

_LARGEST = 1e150  # the square of a larger value would overflow

# Freeing one large block teaches glibc to keep freed memory, and not to map each sample's arrays
# anew. That halves the time of a large sample.
np.empty(31 << 20, np.uint8)


class Sample:
    """An RD sample with its cutoff at zero. A design returns one for the packaged methods.

    Parameters
    ----------
    y : array_like
        The outcome.
    x : array_like
        The running variable, less the cutoff. Units with x >= 0 are assigned to treatment.
    t : array_like, optional
        The treatment, if the design is fuzzy.

    Attributes
    ----------
    y, x, t : numpy.ndarray
        The columns as read-only floats. `t` is None if it was not given.

    Examples
    --------
    >>> sample = simstudy.Sample(y=[1, 2, 5], x=[-2, -1, 1])
    >>> sample.y[sample.x >= 0]
    array([5.])
    """

    __slots__ = ("_shared", "t", "x", "y")

    def __init__(self, y: ArrayLike, x: ArrayLike, t: ArrayLike | None = None) -> None:
        self.y, self.x = _frozen(y), _frozen(x)
        self.t = None if t is None else _frozen(t)
        if self.y.shape != self.x.shape or (self.t is not None and self.t.shape != self.x.shape):
            raise InputError("y, x and t must have one length.")
        self._shared: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Sample, (self.y, self.x, self.t)  # the work that was shared is no part of it

    def shared(self, compute: Callable[..., Shared], *settings: Hashable) -> Shared:
        """`compute(self, *settings)`, done once for all methods that ask for it."""
        key = (compute, settings)
        result: Shared | None = self._shared.get(key)
        if result is None:
            result = self._shared[key] = compute(self, *settings)
        return result


def _frozen(values: ArrayLike) -> Array:
    return read_only(np.ascontiguousarray(values, dtype=np.float64).view())


def copy_of(sample: Sample) -> Sample:
    """The same columns in new arrays, without the work that was shared on them."""
    return Sample(sample.y.copy(), sample.x.copy(), None if sample.t is None else sample.t.copy())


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


def two_sided(y: Array, x: Array, t: Array | None) -> Sample:
    """The sample, if it has data on both sides of the cutoff."""
    sample = Sample(y, x, t)
    sample.shared(sides)
    return sample


def require_points(sample: Sample, points: int, purpose: str, remedy: str) -> tuple[Array, Array]:
    """The sides, if each has enough distinct x."""
    left, right = sample.shared(sides)
    if left.shape[1] < points or right.shape[1] < points:
        raise InputError(f"Too few distinct x: {purpose} needs {points} on each side. {remedy}")
    return left, right


def require_window(both: Iterable[Array], h: float, points: int, kernel: int) -> None:
    """Refuse a bandwidth that weights fewer than `points` on any of these sides."""
    reach = max(side[DISTANCE, points - 1] for side in both)
    if h < reach or (h == reach and kernel != UNIFORM):
        raise InputError(
            f"Too few distinct x within the bandwidth: the fit needs {points} a side. Raise h."
        )


def spread(sample: Sample) -> float:
    """sd(x)."""
    return sd_of_x(*sample.shared(sides))


def silverman_bandwidth(sample: Sample) -> float:
    """1.84·sd(x)·n^(-1/5), Silverman's rule for the uniform kernel."""
    return float(1.84 * sample.shared(spread) * float(sample.x.size) ** -0.2)
