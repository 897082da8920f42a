"""How many replicates a scenario needs for a target Monte Carlo error of coverage."""

import numpy as np

from simstudy.engine.manifest import Request
from simstudy.engine.measures import Share
from simstudy.engine.parts import Parts
from simstudy.engine.slabs import read_slabs

STEP = 1000


def replicates_needed(parts: Parts, request: Request, scenario: str) -> int:
    """The first multiple of `STEP` at which every coverage has the target error, or `reps`.

    The rule reads the first replicates only, so it gives one count however the work was split. If
    the stored ones do not settle it, this is the end of the first step that is incomplete.
    """
    if request.mcse is None:
        return request.reps
    covered = Share(len(request.methods))
    for start in range(0, request.reps, STEP):
        stop = min(start + STEP, request.reps)
        slab = next(
            read_slabs(parts, scenario, request.methods, range(start, stop), ["covered", "error"]),
            None,
        )
        if slab is None or np.isnan(slab["error"]).any():
            break
        covered.add(slab["covered"])
        with np.errstate(invalid="ignore"):  # a plain estimator has no coverage
            if not (covered.share()[1] > request.mcse).any():
                break
    return stop
