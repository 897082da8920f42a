"""Which chunks a folder still lacks: of the whole study, or of one shard."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.store.manifest import Cell, Manifest
from simstudy.engine.store.parts import BLOCK, Parts, blocks
from simstudy.engine.study import Scenario, Study
from simstudy.engine.summary.precision import replicates_needed
from simstudy.errors import InputError


class Shard(NamedTuple):
    """Share `number` of `among`, counted from 0. It does not depend on what is already done."""

    number: int = 0
    among: int = 1

    @classmethod
    def parse(cls, text: object) -> "Shard":
        match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", "0/1" if text is None else str(text))
        if not match or int(match[1]) >= int(match[2]):
            raise InputError(
                f"shard must be I/N with I from 0 to N-1, as in shard=0/3, not {text!r}."
            )
        return cls(int(match[1]), int(match[2]))


def missing_chunks(
    study: Study, manifest: Manifest, parts: Parts, shard: Shard, retry: bool = False
) -> list[Chunk]:
    """What can be run now. With a target error, more may be missing once that is done.

    With `retry`, stored failures are missing too.
    """
    chunks: list[Chunk] = []
    request, cells = manifest.request, {cell.key: cell for cell in manifest.request.scenarios}
    for index, scenario in enumerate(study.scenarios):
        if request.mcse is not None and index % shard.among != shard.number:
            continue
        cell = cells.get(scenario.key) or Cell.of(scenario)
        needed = replicates_needed(parts, manifest, cell)
        reps = range(needed)
        if request.mcse is None:  # a slice of every scenario, so that shards take equally long
            reps = range(*(needed * end // shard.among for end in (shard.number, shard.number + 1)))
        counts = dict(zip(request.methods, request.counts(scenario.key, needed), strict=True))
        chunks += _missing(study, scenario, parts, reps, counts, retry)
    return chunks


def _missing(
    study: Study,
    scenario: Scenario,
    parts: Parts,
    reps: range,
    counts: Mapping[str, int],
    retry: bool,
) -> Iterator[Chunk]:
    """Runs of replicates that lack the same methods. None crosses a block."""
    names = list(study.methods)
    for block, start, stop in blocks(reps.start, reps.stop):
        done = parts.done(scenario.key, block, names, retry)
        missing = ~done[:, start - block * BLOCK : stop - block * BLOCK]
        missing &= np.arange(start, stop) < np.array([[counts[name]] for name in names])
        breaks = (np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1).tolist()
        for first, end in zip([0, *breaks], [*breaks, stop - start], strict=True):
            if keys := [names[i] for i in np.flatnonzero(missing[:, first])]:
                yield Chunk.of(study, scenario, range(start + first, start + end), keys)
