"""Differences between two methods on the same samples. Pairing makes their errors small."""

import numpy as np

from simstudy.engine.store.slabs import read_slabs
from simstudy.engine.summary.measures import Moments
from simstudy.engine.summary.run import StoredRun
from simstudy.reporting.headings import varying_fields
from simstudy.reporting.table import Row, Table, label, number

_MEASURES = {"Coverage (points)": 100, "Length": 1, "Squared error": 1}


def paired_differences(run: StoredRun, first: str, second: str) -> Table:
    request, fields, rows = run.manifest.request, varying_fields(run), []
    for cell in request.scenarios:
        moments, reps = Moments(len(_MEASURES)), range(run.counts[cell.key])
        asked = min(
            count
            for key, count in zip(request.methods, request.counts(cell.key, len(reps)), strict=True)
            if key in (first, second)
        )
        with np.errstate(all="ignore"):
            for slab in read_slabs(
                run.parts, cell.key, [first, second], reps, ["covered", "length", "estimate"]
            ):
                both = np.array(
                    [slab["covered"], slab["length"], (slab["estimate"] - cell.facts["truth"]) ** 2]
                )
                moments.add(both[:, 0] - both[:, 1])
            found = moments.mean()
        cells = (
            f"{number(scale * mean)} ({number(scale * error)})"
            + (f", of {used:,.0f}" if used < asked else "")
            if np.isfinite(mean)
            else "–"
            for scale, mean, error, used in zip(_MEASURES.values(), *found, strict=True)
        )
        rows.append(Row(tuple(label(cell.values[name]) for name in fields), tuple(cells)))
    note = (
        "Means over the samples on which both gave a result, with Monte Carlo errors in brackets. "
        "Where those are not all, their number follows."
    )
    return Table(
        f"{first} less {second}",
        tuple(fields),
        tuple((name,) for name in _MEASURES),
        tuple(rows),
        (note,),
    )
