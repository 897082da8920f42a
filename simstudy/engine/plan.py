"""Which chunks a folder still lacks."""

from collections.abc import Iterator

import numpy as np

from simstudy.engine.chunks import Chunk
from simstudy.engine.parts import BLOCK, Parts, blocks
from simstudy.engine.study import Scenario, Study


def missing_chunks(study: Study, scenario: Scenario, parts: Parts, reps: range) -> Iterator[Chunk]:
    """Runs of replicates that lack the same methods. None crosses a block."""
    names = list(study.methods)
    for block, start, stop in blocks(reps.start, reps.stop):
        missing = ~parts.done(scenario.key, block, names)[
            :, start - block * BLOCK : stop - block * BLOCK
        ]
        breaks = (np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1).tolist()
        for first, end in zip([0, *breaks], [*breaks, stop - start], strict=True):
            methods = {names[i]: study.methods[names[i]] for i in np.flatnonzero(missing[:, first])}
            if methods:
                yield Chunk(scenario, methods, study.options, start + first, start + end)
