"""The means that an RD plot shows."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal

import numpy as np
import pandas as pd

from simstudy.analysis.findings import Finding
from simstudy.engine.settings import Settings, require
from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Array
from simstudy.inference.sample.checked import Sample, counts_of, has_cells

_USUAL_BINS, _MOST_BINS = 20, 10_000


@dataclass(frozen=True)
class Look(Settings):
    """Of a figure for print. `Result.plot` says what each means."""

    bins: int | None = None
    range: tuple[float, float] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    of: Literal["y", "t"] = "y"

    def validate(self) -> None:
        is_usable = self.bins is None or 1 <= self.bins <= _MOST_BINS
        require(is_usable, "bins", self.bins, f"from 1 to {_MOST_BINS:,}")
        low, high = self.range or (0, 1)
        require(
            low < high and isfinite(high - low), "range", self.range, "two numbers, the lower first"
        )


def mass_of(sample: Sample) -> Array | None:
    """How much each row counts in a mean, unless all count alike."""
    return counts_of(sample) if has_cells(sample) else sample.weights


def bins_of(x: Array, each_side: int, reach: tuple[float, float]) -> Array:
    """Each row's, among so many equal ones on each side. Those below the cutoff are negative."""
    place = np.minimum(
        abs(x) / np.where(x < 0, reach[0], reach[1] or 1.0) * each_side // 1, each_side - 1
    )
    return np.asarray(np.where(x < 0, -1 - place, place))


def means_in(bins: Array, mass: Array | None, **columns: Array) -> pd.DataFrame:
    """The columns' means in each bin that has any mass, and that `mass`."""
    mass = np.ones(bins.size) if mass is None else mass
    sums = pd.DataFrame({name: mass * one for name, one in columns.items()}).assign(mass=mass)
    sums = sums.groupby(bins).sum()
    sums = sums[sums["mass"] > 0]
    return sums[list(columns)].div(sums["mass"], axis=0).assign(mass=sums["mass"])


def binned_means(finding: Finding, look: Look) -> pd.DataFrame:
    """On the user's scale, in order. Unless `bins` is given, a discrete x keeps its values."""
    data, sample = finding.data, finding.fitted.shown
    reach = -float(sample.x.min()), float(sample.x.max())
    if look.range is not None:
        first, last = sorted(data.direction * (end - (data.origin or 0.0)) for end in look.range)
        reach = min(-first, reach[0]), min(last, reach[1])
    slack = 1 + 1e-9  # the range's ends have been rounded otherwise than x
    rows = (-reach[0] * slack <= sample.x) & (sample.x <= reach[1] * slack)
    x, count = sample.x[rows], look.bins or _USUAL_BINS
    if not ((x < 0).any() and (x >= 0).any()):
        raise InputError(
            f"range={list(look.range or ())} must hold rows on both sides of the cutoff."
        )
    is_discrete = look.bins is None and np.unique(x).size <= 6 * _USUAL_BINS
    bins, mass = x if is_discrete else bins_of(x, count, reach), mass_of(sample)
    columns = {"x": data.users_x(x), "y": sample.y[rows]}
    columns |= {} if sample.t is None else {"t": sample.t[rows]}
    means = means_in(bins, None if mass is None else mass[rows], **columns)
    place = means.index.to_numpy()
    width = np.where(place < 0, reach[0], reach[1]) / count
    ends = [place, place] if is_discrete else [place * width, (place + 1) * width]
    means["left"], means["right"] = np.sort(data.users_x(np.array(ends)), axis=0)
    means["n"] = pd.Series(counts_of(sample)[rows]).groupby(bins).sum().astype(int)
    return means[["left", "right", *columns, "n"]].sort_values("x", ignore_index=True)
