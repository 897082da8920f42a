"""How many replicates a scenario needs for a target Monte Carlo error."""

import numpy as np

from simstudy.engine.store.manifest import Request
from simstudy.engine.store.parts import Parts
from simstudy.engine.store.slabs import read_slabs
from simstudy.engine.summary.measures import Moments, Share

STEP = 1000


def replicates_needed(parts: Parts, request: Request, scenario: str) -> int:
    """The first multiple of `STEP` at which every method has the target error, or `reps`.

    The error is that of a method's coverage or, for a plain estimator, of its bias. The rule reads
    the first replicates only, so it gives one count however the work was split. If the stored ones
    do not settle it, this is the end of the first step that is incomplete.
    """
    if request.mcse is None:
        return max([request.reps, *request.more.get(scenario, {}).values()])
    covered, estimates = Share(len(request.methods)), Moments(len(request.methods))
    for start in range(0, request.reps, STEP):
        stop = min(start + STEP, request.reps)
        columns = ["covered", "estimate", "error"]
        slab = next(read_slabs(parts, scenario, request.methods, range(start, stop), columns), None)
        if slab is None or np.isnan(slab["error"]).any():
            break
        with np.errstate(all="ignore"):  # NaN where a method has no such results
            covered.add(slab["covered"])
            errors = covered.share().error
            if request.mcse_of_bias:
                estimates.add(slab["estimate"])
                errors = np.where(covered.count > 0, errors, estimates.mean().error)
        if not (errors > request.mcse).any():
            break
    return stop
