"""Gathers samples into blocks, and keeps what each `BlockMethod` makes of them."""

from collections.abc import Hashable
from itertools import product
from time import perf_counter
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Block, BlockMethod, Context, Records
from simstudy.engine.execution.endings import stop_if_interrupted
from simstudy.engine.execution.recorder import Calls, Stopwatch

# A block is as large as it may be, since Python's cost is paid once for each. But it must fit in
# memory, and end soon enough for progress to show, and for an interrupted study to lose little.
_MOST_BYTES, _MOST_SECONDS, _FEWEST_SAMPLES = 24 << 20, 1.0, 16
_seconds_a_byte: dict[Hashable, float] = {}  # by the methods, as this process last found


class BlockRecorder:
    """All of its methods hold their samples alike."""

    def __init__(self, calls: Calls, names: list[str]) -> None:
        self._calls, self._chunk, self._sheet = calls, calls.chunk, calls.sheet
        self._methods = {name: cast(BlockMethod, calls.chunk.methods[name]) for name in names}
        self._kind, self._work = self._methods[names[0]], (*names, calls.chunk.options.sets)
        self._waiting, self._places, self._bytes, self._count = list[Block](), list[int](), 0, 0
        self._reads_rows = any(one.reads_rows() for one in self._methods.values())
        # Methods of one class share much of their work, and so are timed together.
        classes: dict[type, list[str]] = {}
        for name, method in self._methods.items():
            classes.setdefault(type(method), []).append(name)
        self._clocks = {tuple(names): Stopwatch() for names in classes.values()}

    def add_sample(self, sample: Any) -> None:
        try:
            block = self._kind.block_from(sample)
        except Exception as error:
            first, rep = next(iter(self._methods)), self._chunk.start + self._count
            why = self._calls.failure(first, rep, error)
            for name in self._methods:
                self._sheet.errors[self._sheet.first_row(name), self._count] = why
            self._count += 1
        else:
            self.add(block)

    def add(self, block: Block) -> None:
        self._waiting.append(block := block if self._reads_rows else self._kind.condensed(block))
        self._places += range(self._count, self._count + len(block))
        self._count, self._bytes = self._count + len(block), self._bytes + block.nbytes
        is_long = self._bytes * _seconds_a_byte.get(self._work, np.inf) > _MOST_SECONDS
        if self._bytes + block.nbytes > _MOST_BYTES or (
            is_long and len(self._places) >= _FEWEST_SAMPLES
        ):
            self._run_waiting()

    def _run_waiting(self) -> None:
        if not self._waiting:
            return
        groups, places = self._kind.joined(self._waiting), np.array(self._places)
        self._waiting, self._places, started = [], [], perf_counter()
        if self._chunk.singly or self._chunk.given_up:
            groups = [
                (own[[i]], block[i : i + 1]) for own, block in groups for i in range(own.size)
            ]
        for names, clock in self._clocks.items():
            clock.start()
            for name, (own, block) in product(names, groups):
                self._calls.begin(name, self._chunk.start + int(places[own[0]]))
                records = self._records(name, block, places[own])
                self._sheet.keep(self._sheet.first_row(name), places[own], records)
                stop_if_interrupted()
            clock.stop(places.size)
        self._calls.end()
        _seconds_a_byte[self._work], self._bytes = (perf_counter() - started) / self._bytes, 0

    def _context(self, name: str, places: NDArray[np.intp]) -> Context:
        truths = self._calls.draws.truths_at(places)
        return self._chunk.block_context(
            name, self._chunk.start + places, truths[:, None] + self._sheet.offsets
        )

    def _records(self, name: str, block: Block, places: NDArray[np.intp]) -> Records:
        """If the method raises, the samples are tried singly, so a bad one costs one result."""
        if (call := (name, self._chunk.start + int(places[0]))) in self._chunk.given_up:
            return Records({}, errors={0: self._chunk.given_up[call]})
        try:
            return self._methods[name].records(block, self._context(name, places))
        except Exception as error:
            why = self._calls.failure(name, call[1], error)
        if len(block) == 1:
            return Records({}, errors={0: why})
        each = np.arange(len(block))[:, None]
        parts = [
            (one, self._records(name, block[one[0] : one[0] + 1], places[one])) for one in each
        ]
        return Records.of_parts(len(block), parts)

    def finish(self, stop: int) -> None:
        self._run_waiting()
        self._sheet.timings += [clock.timing(*names) for names, clock in self._clocks.items()]
