"""Discrete samples without their rows, so that a block holds many of them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numerics.arrays import over_sides
from simstudy.inference.sample.block import Block
from simstudy.inference.sample.checked import some_rows
from simstudy.inference.sample.points import Points

_MANY_ROWS = 20_000  # from here on it pays to collapse them before they are joined
_BYTES = 32_000  # about what a search keeps for one sample


class Supports(Block):
    """It keeps each sample's first row alone, and serves methods that never read `rows`."""

    def __init__(self, first_rows: Block, support: Points) -> None:
        super().__init__(first_rows.rows, first_rows.runs.size)
        self.support, self.n = support, over_sides(support.observations)
        self.nbytes = _BYTES * len(self) + 10 * support.distance.nbytes

    @classmethod
    def joined(cls, blocks: Sequence[Block]) -> Block:
        each, names = [block.support for block in blocks], ("distance", "count", "means", "scatter")
        columns: Any = {name: np.hstack([getattr(one, name) for one in each]) for name in names}
        return cls(Block.joined(blocks), Points(np.vstack([one.size for one in each]), **columns))

    def __getitem__(self, samples: Any) -> Any:
        chosen = self.support.within(np.inf, rows=self.support.sample[samples]).copy()
        chosen.sample = np.arange(len(chosen.size))
        return Supports(super().__getitem__(samples), chosen)


def condensed(block: Block) -> Block:
    """Its `Supports`, if it is large, plain and discrete."""
    if block.runs.total >= _MANY_ROWS and not block.extras and block.share_distinct < 0.5:
        with suppress(InputError):  # each method will refuse the sample itself
            first_rows = Block(some_rows(block.rows, block.runs.firsts), np.ones(len(block)))
            return Supports(first_rows, block.support)
    return block
