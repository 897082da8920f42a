"""Whether a design's samples look like the data near the cutoff: in kind, jump, noise and means.

The same statistics are taken of the data and of samples from the design, whose spread is the
yardstick. So the check shares nothing with the fit.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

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

    def statistics(self, sample: Sample, values: Array) -> Statistics:
        weights = np.ones(values.size) if sample.weights is None else sample.weights
        ends, moments, means = [], np.zeros(3), []
        for side, edges in zip((sample.x < 0, sample.x >= 0), self.edges, strict=True):
            rows = np.flatnonzero(side & (abs(sample.x) <= edges[-1]))
            x, y, w = sample.x[rows], values[rows], weights[rows]
            basis = np.vander(x / edges[-1], self.deriv + 2, increasing=True)
            fit = np.linalg.lstsq((basis.T * w) @ basis, (basis.T * w) @ y)[0]
            ends.append(fit[self.deriv] / edges[-1] ** self.deriv)
            residuals = y - basis @ fit
            squares = w * residuals**2
            moments += w.sum(), squares.sum(), squares @ residuals
            bins = edges.searchsorted(abs(x))
            with np.errstate(invalid="ignore"):  # a sample may leave a bin empty
                means.append(
                    np.bincount(bins, w * y, edges.size) / np.bincount(bins, w, edges.size)
                )
        in_order = np.concatenate([means[0][::-1], means[1]])
        _, second, third = moments / (moments[0] or 1.0)
        is_noisy = second > 1e-20 * np.mean(values**2)  # or else only rounding is left
        skewness = np.asarray(third / second**1.5 if is_noisy else 0.0)
        return Statistics(ends[1] - ends[0], np.sqrt(second), skewness, in_order)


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
        cls, data: Statistics, drawn: list[Statistics], counts: Array, rough: float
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


def compare(sample: Sample, design: Design, window: Window) -> list[Comparison]:
    """For y and, if the design has one, for t."""
    drawn: list[list[Statistics]] = []
    kind, is_of_its_kind = DataKind.of(sample.y), True
    for rep in range(SAMPLES):
        one = design.draw(stream(0, "resemblance", rep))
        drawn.append([window.statistics(one, v) for v in (one.y, one.t) if v is not None])
        is_of_its_kind &= kind.allows(one.y)
    of_y, *of_t = (
        Comparison.of(
            window.statistics(sample, values), list(own), window.counts, roughness(sample.x, values)
        )
        for values, own in zip((sample.y, sample.t), zip(*drawn, strict=True), strict=False)
        if values is not None
    )
    return [replace(of_y, is_of_its_kind=is_of_its_kind), *of_t]
