"""What a chunk of replicates gives, on its way from a worker to the store."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

NUMBERS = ("lower", "upper", "estimate", "bandwidth", "length")  # as in `Outcome`

Messages = dict[tuple[int, int], str]  # by method and replicate


@dataclass(frozen=True)
class Results:
    """Arrays by method, then replicate."""

    start: int
    methods: tuple[str, ...]
    numbers: NDArray[np.float64]  # last axis: NUMBERS
    verdicts: NDArray[np.int8]  # last axis: the truth, then each false value of the power curve
    errors: Messages
    warnings: Messages  # a line for each different one
    remarks: tuple[str, ...]  # for the user, about the chunk as a whole
    seconds: float

    def __len__(self) -> int:
        return int(self.numbers.shape[1])
