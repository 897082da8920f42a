"""Families with a uniform x."""

from dataclasses import dataclass
from math import inf, isfinite, sqrt
from typing import Any

import numpy as np
from scipy.special import ndtri

from simstudy.dgps.base import require_size
from simstudy.dgps.outcomes import CHANCE, Kind, Limits, limits_of, outcome_of
from simstudy.dgps.spline import KinkedSpline, Spline, Support
from simstudy.engine.settings import Settings, require
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.worst_case.cells import Cells, standard_error
from simstudy.worst_case.family import Family, spelled
from simstudy.worst_case.sides import Free

_AS_IF_CONTINUOUS = 1000  # points on a side


@dataclass(frozen=True)
class Uniform(Settings):
    """x is uniform on [-1, 1], and y - theta·t is a function of x plus normal noise.

    In a fuzzy design, that noise has a correlation of 0.5 with the normal score that decides t.

    With a `y_kind`, y is of that kind instead, and its mean stays within what the kind allows.
    """

    n: int = 500
    sd: float = 0.1295  # that of the designs of Calonico, Cattaneo and Titiunik
    points: int | None = None  # on each side, if x is discrete
    theta: float = 1.0  # the effect
    tau_t: float | None = None  # the first stage, if it is fuzzy
    deriv: int = 0
    y_kind: Kind | None = None
    y_level: float | None = None  # its mean just below the cutoff

    def validate(self) -> None:
        require_size(self.n)
        require(0 < self.sd < inf, "sd", self.sd, "positive and finite")
        is_enough = self.points is None or 3 <= self.points <= 1000
        require(is_enough, "points", self.points, "from 3 to 1,000 on each side")
        require(isfinite(self.theta), "theta", self.theta, "finite")
        is_usable = self.tau_t is None or 0 < abs(self.tau_t) <= 1
        require(is_usable, "tau_t", self.tau_t, "from -1 to 1, and not 0")
        if (limits := limits_of(self.y_kind)) is None:
            require(self.y_level is None, "y_level", self.y_level, "left out with normal noise")
        elif not all(limits[0] < level < limits[1] for level in self._levels):
            raise InputError(
                f"The mean of a {self.y_kind} outcome cannot go from {self._levels[0]:g} to "
                f"{self._levels[1]:g} at the cutoff. Change y_level or theta."
            )

    @property
    def _levels(self) -> tuple[float, float]:
        """E[y | x] on the two sides of the cutoff."""
        level = self.y_level or 0.0
        return level, level + self.theta * (self.tau_t or 1.0) * (self.deriv == 0)

    @property
    def _sd(self) -> float:
        """Of y at the cutoff, roughly."""
        if self.y_kind is None:
            return self.sd
        scores = ndtri((np.arange(1000) + 0.5) / 1000)
        return float(outcome_of(self.y_kind, np.full(1000, max(self._levels)), scores).std())

    def _limits(self, cells: Cells, b_y: float) -> Limits | None:
        """They leave room for a function to bend between the points at which it is checked."""
        if (limits := limits_of(self.y_kind)) is None:
            return None
        (low, high), room = limits, b_y * np.diff(cells.points).max() ** 2 / 8
        below, above = min(self._levels) - low, high - max(self._levels)
        return low + min(room, below / 2), high - min(room, above / 2)

    def family(self, b_y: float, b_t: float) -> Family:
        points = np.linspace(0, 1, (self.points or _AS_IF_CONTINUOUS) + 1)[1:]
        cells, first_stage = Cells.among(points, self.deriv + 2), self.tau_t or 1.0
        level, limits = (self.y_level or 0.0) * np.eye(cells.order)[0], self._limits(cells, b_y)
        sides = [
            Free(cells, b_y, level + self._start(cells, jump), limits)
            for jump in (0, self.theta * first_stage)
        ]
        if self.tau_t is not None:
            # Below the cutoff, a slope in x is minus that in the distance.
            starts = [self._start(cells, half * self.tau_t) for half in (self.deriv - 0.5, 0.5)]
            middle = 0.5 * np.eye(cells.order)[0]
            limits = CHANCE if self.deriv == 0 and b_t > 0 else None
            sides += [Free(cells, b_t, middle + start, limits) for start in starts]
        flat = [side.function(np.zeros(cells.size)) for side in sides]
        fields: dict[str, Any] = spelled([cells] * len(sides), flat, (b_y, b_t))
        fields |= {"support": self._support(points), "n": self.n, "noise": self.sd}
        if self.y_kind is not None:
            fields |= {"y_kind": self.y_kind, "y_level": 0.0}
        elif self.tau_t is not None:
            fields["y_on_t"] = self.theta
        template = KinkedSpline(**fields, t_noise=self.sd / 2) if self.deriv else Spline(**fields)
        at_a_point = self._sd / abs(first_stage) / sqrt(self.n / 2 / points.size)
        error = standard_error([(cells, points, at_a_point)] * 2)
        return Family(template, tuple(sides), (b_y, b_t), error)

    def _start(self, cells: Cells, jump: float) -> Array:
        return np.asarray(np.eye(cells.order)[self.deriv] * jump * cells.unit**self.deriv)

    def _support(self, points: Array) -> Support:
        if self.points is None:
            return Support((-1.0, 1.0), width=1.0)
        return Support(tuple(np.concatenate([-points[::-1], points]).tolist()))
