"""The functions that a search may try on one side.

The search proposes a *candidate*: for each cell, the top derivative as a share of the bound, from
-1 to 1. A side takes it, or the nearest that it allows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from math import sqrt
from typing import Any

import numpy as np

from simstudy.dgps.outcomes import Limits
from simstudy.inference.numerics.arrays import Array
from simstudy.worst_case.cells import Cells
from simstudy.worst_case.fit import SLIGHT_PULL, Fit, within_bound

# A 95% profile-likelihood interval for any one figure, such as the jump or a coverage, spans 3.84
# of χ². Each side has half.
ALLOWANCE = 1.92
_STRONG_PULL, _HALVINGS = 1e4, 7


@dataclass(frozen=True)
class Free:
    """All functions within the bound that start as `start` does at the cutoff."""

    cells: Cells
    bound: float
    start: Array  # the coefficients of 1, ..., z^(k-1)
    limits: Limits | None = None

    def function(self, candidate: Array) -> Array:
        wanted = np.concatenate([self.start, candidate])
        if self.limits is None:
            return wanted * self.cells.scales(self.bound)
        # To stay within its limits, it gives way first in the coefficient that no jump depends on.
        held = self.cells.order - 1
        firmness = np.array([1e5] * held + [0.1] + [1.0] * candidate.size)
        nearest = within_bound(self.cells, self.bound, self.limits, np.diag(firmness))
        found = nearest(firmness * wanted)
        found[:held] = self.start[:held]
        return found

    def tilted(self, slope: float) -> "Free":
        """With more of the coefficient that neither a jump nor the bound depends on."""
        return replace(self, start=self.start + slope * np.eye(self.cells.order)[-1])


class Constant(Free):
    """A side on which the data do not vary."""

    def tilted(self, slope: float) -> Free:
        return self


@dataclass(frozen=True)
class Plausible:
    """The functions within the bound whose χ² is within `ALLOWANCE` of the best one's."""

    fit: Fit
    bound: float

    @property
    def cells(self) -> Cells:
        return self.fit.cells

    @cached_property
    def _best(self) -> Array:
        return self.fit.nearest(self.bound)

    @cached_property
    def _pulled(self) -> Callable[[float], Callable[[Array], Array]]:
        """All bisections draw on the same few pulls, and so factor each one's problem once."""
        return cache(partial(self.fit.pulled, self.bound))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_pulled"}

    def function(self, candidate: Array) -> Array:
        """Bisects for the strongest pull towards the candidate that the data allow."""
        allowed, limit = self._best, self.fit.misfit(self._best) + ALLOWANCE
        weak, strong = SLIGHT_PULL, _STRONG_PULL
        for _ in range(_HALVINGS):
            pull = sqrt(weak * strong)
            found = self._pulled(pull)(candidate)
            if self.fit.misfit(found) <= limit:
                allowed, weak = found, pull
            else:
                strong = pull
        return allowed


Side = Free | Plausible
