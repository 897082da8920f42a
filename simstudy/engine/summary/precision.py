"""How many replicates a scenario needs for a target Monte Carlo error."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simstudy.engine.results import TESTS, Floats, rejections
from simstudy.engine.store.manifest import Cell, Manifest
from simstudy.engine.store.parts import Batch, Part, Parts, read_batches
from simstudy.engine.summary.measures import MISS, Moments, Share

STEP = 1000
_READ = ("covered", "estimate", "truth", "error", *TESTS)


def replicates_needed(parts: Parts, manifest: Manifest, cell: Cell) -> int:
    """The first multiple of `STEP` at which every method has the target error, or `reps`.

    The error is that of a method's coverage; without one, of its bias; and for a mere test, of its
    rejection rate. With no truth, it is the largest of those of the means of its numbers. The rule
    reads the first replicates only, so it gives one count however the work was split. If the stored
    ones do not settle it, this is the end of the first step that is incomplete.
    """
    request = manifest.request
    if request.mcse is None:
        return max([request.reps, *request.more.get(cell.key, {}).values()])
    own = [] if cell.has_truth else parts.own_columns(Part(cell.key, 0), cell, manifest.variants)
    errors = _Errors(cell.truths.size * len(request.methods), manifest.study["alpha"])
    for start in range(0, request.reps, STEP):
        reps = range(start, min(start + STEP, request.reps))
        batch = next(read_batches(parts, cell, request.methods, reps, [*_READ, *own]), None)
        if batch is None or np.isnan(batch["error"]).any():
            break
        with np.errstate(all="ignore"):  # NaN where a method has no such results
            if not (errors.after(batch, own) > request.mcse).any():
                break
    return reps.stop


class _Errors:
    """Each row's Monte Carlo error, as the replicates come in."""

    def __init__(self, rows: int, alpha: float) -> None:
        self._alpha, self._covered, self._rejected = alpha, Share(rows), Share(rows)
        self._means = defaultdict[str, Moments](lambda: Moments(rows))

    def after(self, batch: Batch, own: Sequence[str]) -> Floats:
        covered, rejected = self._covered, self._rejected
        covered.add(batch["covered"])
        rejected.add(rejections(batch["p_value"], batch["reject"], self._alpha))
        self._means[MISS].add(batch["estimate"] - np.nan_to_num(batch["truth"]))
        for name in own:
            self._means[name].add(batch[name])
        of_means = np.fmax.reduce([one.mean().error for one in self._means.values()])
        others = np.where(np.isnan(of_means), rejected.share().error, of_means)
        return np.where(covered.count > 0, covered.share().error, others)
