"""The counts and standard deviations of rows that are means of cells."""

import numpy as np

from simstudy.data.numerals import Floats
from simstudy.errors import InputError


def usable(counts: Floats | None = None, sds: Floats | None = None) -> dict[str, Floats]:
    """By their keys. An empty cell is missing, and a cell of one needs no standard deviation."""
    if counts is None:
        if sds is not None:
            raise InputError("sds needs counts, the number of observations behind each row.")
        return {}
    with np.errstate(invalid="ignore"):
        is_bad = (counts < 0) | np.isinf(counts) | (abs(counts - np.rint(counts)) > 1e-6)
    if is_bad.any():
        raise InputError(
            f"counts must be numbers of observations, but one is {counts[is_bad][0]:g}. Shares and "
            "sums of weights do not say how much a mean can vary: give the cells' own counts."
        )
    counts = np.where(counts > 0.5, np.rint(counts), np.nan)
    if sds is None:
        return {"counts": counts}
    if (is_bad := (sds < 0) | np.isinf(sds)).any():
        raise InputError(
            f"sds must be finite and 0 or more, but one is {sds[is_bad][0]:g}. Correct it or, if "
            "it is a code, make it missing."
        )
    return {"counts": counts, "sds": np.where(counts == 1, 0.0, sds)}
