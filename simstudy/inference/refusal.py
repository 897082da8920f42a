"""How inference turns down some samples of a block."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import Indices

UNDEFINED = "The interval is undefined: no residual is left near the cutoff. Give a larger h."


class RefusalError(InputError):
    """On a user's data it is an ordinary error. A study goes on with the block's other samples."""

    reasons: dict[int, str]  # by each sample's place in its block


def refuse(fails: Any, why: str | Callable[[int], str], sample: Indices | None = None) -> None:
    """Turn down a sample if any entry in one of its rows of `fails` is true.

    Row j belongs to `sample[j]`, or else to sample j. `why` may be a function of j.
    """
    if not np.count_nonzero(fails):
        return
    reasons: dict[int, str] = {}
    for row in np.flatnonzero(fails.reshape(len(fails), -1).any(axis=1)).tolist():
        place = row if sample is None else int(sample[row])
        reasons.setdefault(place, why if isinstance(why, str) else why(row))
    refusal = RefusalError(next(iter(reasons.values())))
    refusal.reasons = reasons
    raise refusal
