"""The designs of Noack and Rothe's Tables S1, S2 and S4, with a user's own mean functions."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from simstudy.dgps.base import FileDesign
from simstudy.dgps.battistin import Battistin
from simstudy.dgps.spline import Branch, Curve
from simstudy.errors import InputError
from simstudy.inference.numerics.jit import Array

_SEE = "docs/exhibits.md describes the table."
_REACH = 40, 49  # of the supports, below and above the cutoff
_WIDEST_STEP = 1.0
_SLACK = 1.1  # by how much a table's rounding and its interpolation may seem to exceed a bound


@dataclass(frozen=True)
class Tabulated(Battistin, FileDesign):
    """The file has the columns variable, curvature, bound, x and mean.

    Each function has two rows at x = 0: first its limit from below, and then that from above.
    """

    def validate(self) -> None:
        FileDesign.validate(self)
        Battistin.validate(self)
        _ = self.spline  # so that a bad table is refused before any worker starts

    def function(self, variable: str, curvature: str) -> tuple[Curve, float]:
        return _tabulated(self.file or "", self.content, variable, curvature)


@lru_cache(maxsize=12)
def _tabulated(file: str, content: str, variable: str, curvature: str) -> tuple[Curve, float]:
    bounds, x, means = _rows(Path(file), variable, curvature)
    name = f"{Path(file).name}, the {variable} with {curvature} curvature"
    if np.ptp(bounds) > 0 or bounds[0] < 0:
        raise InputError(f"In {name} needs one bound, 0 or more, on all its rows. {_SEE}")
    if np.count_nonzero(x == 0) != 2 or np.unique(x).size != x.size - 1:
        raise InputError(f"In {name} needs two rows at x = 0, and one at each other x. {_SEE}")
    order = np.argsort(x, kind="stable")
    above = order[np.searchsorted(x[order], 0) + 1 :]
    below = order[: x.size - above.size][::-1]
    branches = []
    for rows, reach in zip((below, above), _REACH, strict=True):
        distances = abs(x[rows])
        if distances[-1] < reach or np.diff(distances).max() > _WIDEST_STEP * (1 + 1e-9):
            raise InputError(
                f"In {name} needs x from -{_REACH[0]} to {_REACH[1]}, in steps of at most "
                f"{_WIDEST_STEP:g}. {_SEE}"
            )
        branches.append(_interpolated(distances, means[rows]))
        bend = abs(np.diff(branches[-1](np.arange(reach + 1.0)), 2)).max()
        if bend > _SLACK * bounds[0] + 1e-9:
            raise InputError(
                f"In {name} has a second derivative of {bend:.3g}, above its bound of "
                f"{bounds[0]:g}. Correct the bound, or give the means with more digits."
            )
    return Curve(*branches), float(bounds[0])


def _rows(file: Path, variable: str, curvature: str) -> Array:
    """One function's bounds, x and means."""
    import pandas as pd  # slow to import

    try:
        table = pd.read_csv(file, skipinitialspace=True, index_col=False)
        own = table[(table["variable"] == variable) & (table["curvature"] == curvature)]
        rows = own[["bound", "x", "mean"]].to_numpy(float).T
    except (ValueError, KeyError):
        raise InputError(
            f"{file.name} must be a CSV file with the columns variable and curvature, and with "
            f"numbers under bound, x and mean. {_SEE}"
        ) from None
    if rows.size == 0 or not np.isfinite(rows).all():
        raise InputError(
            f"{file.name} lacks values for the {variable} with {curvature} curvature. {_SEE}"
        )
    return np.asarray(rows)


def _interpolated(distances: Array, means: Array) -> Branch:
    """The quadratic spline through the points, with its knots midway between them."""
    from scipy.interpolate import make_interp_spline  # slow to import

    spline = make_interp_spline(distances, means, k=2)
    ends = np.unique(spline.t)
    curvatures = spline((ends[:-1] + ends[1:]) / 2, nu=2)
    slope = float(spline(0.0, nu=1))
    return Branch(float(means[0]), slope, tuple(ends[1:-1].tolist()), tuple(curvatures.tolist()))
