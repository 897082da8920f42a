"""What a chunk of replicates gives, on its way from a worker to the store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NUMBERS = ("lower", "upper", "estimate", "bandwidth", "length", "se", "covers_zero")

Messages = dict[tuple[int, int], str]  # by method and replicate


class Timing(NamedTuple):
    """Of one method's call, or of the one that a team shares."""

    methods: tuple[str, ...]
    seconds: float
    samples: int


@dataclass(frozen=True)
class Results:
    """Arrays by method, then replicate."""

    start: int
    methods: tuple[str, ...]
    numbers: NDArray[np.float64]  # last axis: NUMBERS
    verdicts: NDArray[np.int8]  # last axis: the truth, then each false value of the power curve
    errors: Messages
    warnings: Messages  # a line for each different one
    own: dict[str, NDArray[np.float64]]  # the methods' own numbers, by column
    timings: tuple[Timing, ...]
    remarks: tuple[str, ...]  # for the user, about the chunk as a whole
    seconds: float

    def __len__(self) -> int:
        return int(self.numbers.shape[1])


def by_name(numbers: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Views of an array whose last axis is `NUMBERS`."""
    return dict(zip(NUMBERS, np.moveaxis(numbers, -1, 0), strict=True))


def as_numbers(**columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """The reverse of `by_name`, with NaN for what is not given."""
    numbers = np.full((*next(iter(columns.values())).shape, len(NUMBERS)), np.nan)
    for name, values in columns.items():
        numbers[..., NUMBERS.index(name)] = values
    return numbers


def lengths(columns: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    """A set that has ends and no length of its own is the whole of [lower, upper]."""
    with np.errstate(invalid="ignore"):
        hull = columns["upper"] - columns["lower"]
    return np.where(np.isnan(columns["length"]) & (hull >= 0), hull, columns["length"])


def is_one_interval(columns: Mapping[str, NDArray[np.float64]]) -> NDArray[np.bool_]:
    """Where a set is known to be the whole of [lower, upper]. An unbounded one may have a hole."""
    with np.errstate(invalid="ignore"):
        hull = columns["upper"] - columns["lower"]
    return np.asarray(np.isfinite(hull) & (columns["length"] == hull))


def covers_zero(columns: Mapping[str, NDArray[np.float64]], truth: float) -> NDArray[np.float64]:
    """1 or 0 wherever the results settle it, and NaN elsewhere."""
    known = columns["covered"] if truth == 0 else columns["covers_zero"]
    by_ends = (columns["lower"] <= 0) & (columns["upper"] >= 0)
    return np.where(np.isnan(known) & is_one_interval(columns), by_ends, known)
