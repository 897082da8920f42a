"""Whether a design's samples look like the data near the cutoff: in kind, jump, noise and means.

The same statistics are taken of the data and of samples from the design, whose spread is the
yardstick. So the check shares nothing with the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from simstudy.dgps.calibrated import CommonNumbers
from simstudy.dgps.data_kinds import DataKind
from simstudy.engine.contracts import Design
from simstudy.engine.seeds import stream
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample import Sample
from simstudy.worst_case.roughness import roughness

SAMPLES = 100
MOST_ERRORS = 3.5  # how far the data's jump or noise may lie from the samples', in their sd
MOST_RATIO = 1.5  # noise within this factor passes in any case
MOST_SKEW_GAP = 0.5  # and so does a skewness within this distance
MOST_MEAN_ERRORS = 2.0  # the root mean square over the bins
_NEAR, _FEWEST_ROWS, _BINS, _ROWS_A_BIN = 0.25, 100, 6, 15


class Statistics(NamedTuple):
    """Of one variable in one sample or, stacked, in many."""

    jump: Array  # between polynomials in the window
    noise: Array  # the sd of their residuals
    skewness: Array  # theirs
    means: Array  # in each bin, in the order of x


@dataclass(frozen=True)
class Window:
    """The nearest quarter of each side's rows, in bins."""

    edges: tuple[Array, Array]  # on each side, the greatest distance in each bin
    counts: Array  # of the data's rows in each bin, in the order of x
    deriv: int

    @classmethod
    def of(cls, sample: Sample, deriv: int) -> "Window":
        below, above = (np.sort(abs(sample.x[side])) for side in (sample.x < 0, sample.x >= 0))
        edges = _edges(below, deriv), _edges(above, deriv)
        left, right = (
            np.diff(side.searchsorted(own, "right"), prepend=0)
            for side, own in zip((below, above), edges, strict=True)
        )
        return cls(edges, np.concatenate([left[::-1], right]), deriv)

    def statistics(self, sample: Sample, variables: Sequence[Array]) -> list[Statistics]:
        """Of each, which has a value for each of the sample's rows."""
        (below, above), x = self.edges, sample.x
        sides = (-below[-1] <= x) & (x < 0), (x >= 0) & (x <= above[-1])
        ends, moments, means = [], np.zeros((4, len(variables))), []
        for rows, edges in zip(map(np.flatnonzero, sides), self.edges, strict=True):
            distances, y = abs(x.take(rows)), np.array([one.take(rows) for one in variables])
            w = np.ones(rows.size) if sample.weights is None else sample.weights.take(rows)
            basis = np.array([(distances / edges[-1]) ** k for k in range(self.deriv + 2)])
            fit = np.linalg.lstsq((basis * w) @ basis.T, (basis * w) @ y.T)[0]
            ends.append(fit[self.deriv] / edges[-1] ** self.deriv)
            residuals = y - fit.T @ basis
            squares = residuals**2
            moments[0] += w.sum()
            moments[1:] += squares @ w, (squares * residuals) @ w, y**2 @ w
            in_bins = w * (edges.searchsorted(distances) == np.arange(edges.size)[:, None])
            with np.errstate(invalid="ignore"):  # a sample may leave a bin empty
                means.append(y @ in_bins.T / in_bins.sum(axis=1))
        jumps = ends[1] - (-1) ** self.deriv * ends[0]  # below the cutoff, x is minus the distance
        second, third, size = moments[1:] / (moments[0, 0] or 1.0)
        is_noisy = second > 1e-20 * size  # or else only rounding is left
        skewness = np.divide(third, second**1.5, out=np.zeros(third.size), where=is_noisy)
        in_order = np.hstack([means[0][:, ::-1], means[1]])
        return list(map(Statistics, jumps, np.sqrt(second), skewness, in_order))


def _edges(distances: Array, deriv: int) -> Array:
    reach = max(
        distances[: max(int(_NEAR * distances.size), _FEWEST_ROWS)][-1],
        np.unique(distances)[: deriv + 4][-1],
    )
    near = distances[distances <= reach]
    bins = int(np.clip(near.size // _ROWS_A_BIN, 1, _BINS))
    return np.unique(near[np.arange(1, bins + 1) * near.size // bins - 1])


@dataclass(frozen=True)
class Comparison:
    """One variable of the data, against the same in a design's samples."""

    data: Statistics
    mean: Statistics
    sd: Statistics
    is_of_its_kind: bool = True  # whether the samples take only values that the data's kind does

    @classmethod
    def of(
        cls, data: Statistics, drawn: Sequence[Statistics], counts: Array, rough: float
    ) -> "Comparison":
        """`counts` has the data's rows in each bin, and `rough` is their means' `roughness`."""
        each = [np.ma.masked_invalid(np.array(values)) for values in zip(*drawn, strict=True)]
        # A variable that is constant has no spread, and differs from the data's by rounding.
        least = 1e-9 * abs(data.means).max() or 1e-300
        jump, noise, skewness, means = (np.maximum(values.std(axis=0), least) for values in each)
        # Where a rare event happens not to occur, a design has no noise. The data's mean has some.
        means = np.maximum(means, data.noise / np.sqrt(counts))
        sd = Statistics(np.hypot(jump, rough), noise, skewness, np.hypot(means, rough))
        return cls(data, Statistics(*(values.mean(axis=0) for values in each)), sd)

    @property
    def errors(self) -> Statistics:
        """How far the data lie from the samples' mean, in the samples' sd."""
        parts = zip(self.data, self.mean, self.sd, strict=True)
        return Statistics(*(abs(data - mean) / sd for data, mean, sd in parts))

    @property
    def mean_error(self) -> float:
        return float(np.sqrt(np.mean(self.errors.means**2)))

    @property
    def faults(self) -> list[str]:
        """The names of the statistics in which they differ."""
        noises = float(self.data.noise), float(self.mean.noise)
        gap = abs(self.data.skewness - self.mean.skewness)
        differs = {
            "kind": not self.is_of_its_kind,
            "jump": self.errors.jump > MOST_ERRORS,
            "noise": self.errors.noise > MOST_ERRORS and max(noises) > MOST_RATIO * min(noises),
            "skewness": self.errors.skewness > MOST_ERRORS and gap > MOST_SKEW_GAP,
            "means": self.mean_error > MOST_MEAN_ERRORS,
        }
        return [name for name, fault in differs.items() if fault]


def compare(sample: Sample, designs: Sequence[Design], window: Window) -> list[list[Comparison]]:
    """For each design: for y and, if the design has one, for t."""
    drawn: list[list[list[Statistics]]] = [[] for _ in designs]
    kind, are_of_its_kind = DataKind.of(sample.y), [True] * len(designs)
    for rep in range(SAMPLES):
        common = CommonNumbers()
        for place, design in enumerate(designs):
            one = common.sample(design, stream(0, "resemblance", rep))
            drawn[place].append(window.statistics(one, _variables(one)))
            are_of_its_kind[place] &= kind.allows(one.y)
    of_data = window.statistics(sample, _variables(sample))
    rough = [roughness(sample.x, values) for values in _variables(sample)]
    found = []
    for own, is_of_its_kind in zip(drawn, are_of_its_kind, strict=True):
        by_variable = zip(*own, strict=True)
        of_y, *of_t = map(Comparison.of, of_data, by_variable, repeat(window.counts), rough)
        found.append([replace(of_y, is_of_its_kind=is_of_its_kind), *of_t])
    return found


def _variables(sample: Sample) -> list[Array]:
    return [values for values in (sample.y, sample.t) if values is not None]
