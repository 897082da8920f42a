"""The designs of Noack and Rothe's Tables S1, S2 and S4, with a user's own mean functions."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from simstudy.dgps.base import FileDesign
from simstudy.dgps.battistin import Battistin
from simstudy.dgps.spline import Branch, Curve
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array

_SEE = "docs/exhibits.md describes the table."
_REACH = 40, 49  # of the supports, below and above the cutoff
_WIDEST_STEP = 1.0
_ROUNDING = 5e-8  # of a mean, as a share of the largest
_OVERSHOOT = 0.1  # by how much a fitted probability may pass 0 or 1, where it is cut off


@dataclass(frozen=True)
class Tabulated(Battistin, FileDesign):
    """The file has the columns variable, curvature, bound, x and mean.

    Each function has two rows at x = 0: first its limit from below, and then that from above.
    """

    def validate(self) -> None:
        FileDesign.validate(self)
        Battistin.validate(self)
        try:
            _ = self.spline  # so that a bad table is refused before any worker starts
        except InputError as error:
            raise InputError(f"In {Path(self.file or '').name}: {error} {_SEE}") from None

    def function(self, variable: str, curvature: str) -> tuple[Curve, float]:
        return _tabulated(self.file or "", self.content, variable, curvature)


@lru_cache(maxsize=12)
def _tabulated(file: str, content: str, variable: str, curvature: str) -> tuple[Curve, float]:
    try:
        return _curve(*_rows(Path(file), variable, curvature), variable == "treatment")
    except InputError as error:
        raise InputError(f"the {variable} with {curvature} curvature: {error}") from None


def _rows(file: Path, variable: str, curvature: str) -> tuple[Array, Array, Array]:
    """One function's bounds, x and means."""
    from simstudy.data.columns import Further, read_columns  # slow to import
    from simstudy.data.subsets import NoRowsError

    own = Further(("bound",), where=f"variable == {variable} and curvature == {curvature}")
    try:
        columns = read_columns(file, "mean", "x", None, "0", further=own)
    except NoRowsError:
        raise InputError("It has no rows. Add them.") from None
    (bounds,) = columns.covariates.values()
    if not isinstance(bounds, np.ndarray):
        raise InputError("bound must be a number.")
    return bounds, columns.x.round(9), columns.y


def _curve(bounds: Array, x: Array, means: Array, is_chance: bool) -> tuple[Curve, float]:
    if np.ptp(bounds) > 0 or bounds[0] < 0:
        raise InputError("Give one bound, 0 or more, on all its rows.")
    if np.count_nonzero(x == 0) != 2 or np.unique(x).size != x.size - 1:
        raise InputError("Give two rows at x = 0, and one at each other x.")
    if is_chance and abs(means - 0.5).max() > 0.5 + _OVERSHOOT:
        raise InputError(f"It runs from {means.min():g} to {means.max():g}. Give probabilities.")
    order = np.argsort(x, kind="stable")
    above = order[np.searchsorted(x[order], 0) + 1 :]
    below = order[: x.size - above.size][::-1]
    for rows, reach in zip((below, above), _REACH, strict=True):
        distances = abs(x[rows])
        if distances[-1] < reach or np.diff(distances).max() > _WIDEST_STEP * (1 + 1e-9):
            raise InputError(
                f"Give a mean at x from -{_REACH[0]} to {_REACH[1]}, in steps of at most "
                f"{_WIDEST_STEP:g}."
            )
        _require_within(bounds[0], x[rows], means[rows])
    left, right = (_interpolated(abs(x[rows]), means[rows]) for rows in (below, above))
    return Curve(left, right), float(bounds[0])


def _require_within(bound: float, x: Array, means: Array) -> None:
    """A second difference is a mean of the second derivative, and so cannot pass its bound."""
    steps = np.diff(x)
    bends = abs(2 * np.diff(np.diff(means) / steps) / (steps[:-1] + steps[1:]))
    excess = bends - 4 * _ROUNDING * abs(means).max() / (steps[:-1] * steps[1:]) - 1.01 * bound
    if excess.max() > 0:
        at = int(excess.argmax())
        swapped = "Check that the first row at x = 0 is the limit from below. " if at == 0 else ""
        raise InputError(
            f"Its second derivative is {bends[at]:.3g} at x = {x[at + 1]:g}, above its bound of "
            f"{bound:g}. {swapped}Correct the means or the bound, or give more digits."
        )


def _interpolated(distances: Array, means: Array) -> Branch:
    """The quadratic spline through the points, with its knots midway between them."""
    from scipy.interpolate import make_interp_spline  # slow to import

    spline = make_interp_spline(distances, means, k=2)
    ends = np.unique(spline.t)
    curvatures = spline((ends[:-1] + ends[1:]) / 2, nu=2)
    slope = float(spline(0.0, nu=1))
    return Branch(float(means[0]), slope, tuple(ends[1:-1].tolist()), tuple(curvatures.tolist()))
