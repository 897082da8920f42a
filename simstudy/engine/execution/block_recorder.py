"""Gathers samples into blocks, and keeps what each `BlockMethod` makes of them."""

import sys
from collections.abc import Hashable, Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy import one_off
from simstudy.engine.contracts import NO_VERDICT, Block, BlockMethod, Context, Records
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.endings import stop_if_interrupted
from simstudy.engine.execution.incidents import machine_fault, message_of, stopped
from simstudy.engine.execution.trail import BETWEEN_CALLS
from simstudy.engine.results import NUMBERS, Messages, Results, Timing, derive_the_rest

# A block is as large as it may be, since Python's cost is paid once for each. But it must fit in
# memory, and end soon enough for progress to show, and for an interrupted study to lose little.
_MOST_BYTES, _MOST_SECONDS, _FEWEST_SAMPLES = 24 << 20, 1.0, 16
_seconds_a_byte: dict[Hashable, float] = {}  # by the methods, as this process last found


class BlockRecorder:
    def __init__(
        self, chunk: Chunk, methods: Mapping[str, BlockMethod], raising: bool, mark: memoryview
    ) -> None:
        """All of the methods hold their samples alike. If `raising`, a crash is not recorded.

        `mark` is that of `trail.marks`, among whose methods these come last.
        """
        self._chunk, self._methods, self._raising, self._mark = chunk, methods, raising, mark
        self._kind, self._work = next(iter(methods.values())), (*methods, chunk.options.sets)
        self._waiting, self._places, self._bytes = list[Block](), list[int](), 0
        self._reads_rows = any(one.reads_rows() for one in methods.values())
        self._count, self._truths = 0, np.full(len(chunk), np.nan)  # NaN for the stated one
        self._numbers = np.full((len(methods), len(chunk), len(NUMBERS)), np.nan)
        self._offsets = np.array([0.0, *chunk.options.power])
        self._verdicts = np.full(
            (len(methods), len(chunk), self._offsets.size), NO_VERDICT, np.int8
        )
        self._own: dict[str, NDArray[np.float64]] = {}
        self._errors: Messages = {}
        self._timed: list[tuple[int, bool, list[float]]] = []  # samples, whether clean, seconds

    def add_sample(self, sample: Any, truth: Any) -> None:
        self._truths[self._count] = np.nan if truth is None else truth
        try:
            block = self._kind.block_from(sample)
        except Exception as error:
            why = self._message(next(iter(self._methods)), self._count, error)
            self._errors |= {(row, self._count): why for row in range(len(self._methods))}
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
            self.run_waiting()

    def run_waiting(self) -> None:
        if not self._waiting:
            return
        groups, places = self._kind.joined(self._waiting), np.array(self._places)
        loaded, seconds = len(sys.modules) + one_off.count, [0.0] * len(self._methods)
        self._waiting, self._places = [], []
        if self._chunk.singly or self._chunk.given_up:
            groups = [
                (own[[i]], block[i : i + 1]) for own, block in groups for i in range(own.size)
            ]
        for own, block in groups:
            next_rep = self._chunk.start + int(places[own[0]]) + 1
            for row, name in enumerate(self._methods):
                self._mark[0] = next_rep * (1 + len(self._chunk.methods)) - len(self._methods) + row
                started = perf_counter()
                self._keep(row, places[own], self._records(name, block, places[own]))
                seconds[row] += perf_counter() - started
                stop_if_interrupted()
        self._mark[0] = BETWEEN_CALLS
        self._timed.append((places.size, loaded == len(sys.modules) + one_off.count, seconds))
        _seconds_a_byte[self._work], self._bytes = sum(seconds) / self._bytes, 0

    def _context(self, name: str, places: NDArray[np.intp]) -> Context:
        truths = self._truths[places]
        truths = np.where(np.isnan(truths), self._chunk.scenario.design.truth, truths)
        return self._chunk.block_context(
            name, self._chunk.start + places, truths[:, None] + self._offsets
        )

    def _records(self, name: str, block: Block, places: NDArray[np.intp]) -> Records:
        """If the method raises, the samples are tried singly, so a bad one costs one result."""
        if (call := (name, self._chunk.start + int(places[0]))) in self._chunk.given_up:
            return Records({}, errors={0: self._chunk.given_up[call]})
        try:
            return self._methods[name].records(block, self._context(name, places))
        except Exception as error:
            why = self._message(name, places[0], error)
        if len(block) == 1:
            return Records({}, errors={0: why})
        each = np.arange(len(block))[:, None]
        parts = [
            (one, self._records(name, block[one[0] : one[0] + 1], places[one])) for one in each
        ]
        return Records.of_parts(len(block), parts)

    def _message(self, name: str, place: int, error: Exception) -> str:
        stop_if_interrupted(error)
        if self._raising:
            raise error
        if (fault := machine_fault(error)) is not None:
            raise stopped(self._chunk.scenario, name, self._chunk.start + place, fault) from error
        return message_of(error)

    def _keep(self, row: int, places: NDArray[np.intp], records: Records) -> None:
        for name, column in records.columns.items():
            if name in NUMBERS:
                self._numbers[row, places, NUMBERS.index(name)] = column
            else:
                if name not in self._own:
                    self._own[name] = np.full(self._numbers.shape[:2], np.nan)
                self._own[name][row, places] = column
        if records.verdicts is not None:
            self._verdicts[row, places] = records.verdicts
        self._errors |= {(row, int(places[own])): why for own, why in records.errors.items()}

    def _timings(self) -> tuple[Timing, ...]:
        """Methods of one class share much of their work, and so are timed together."""
        classes: dict[type, list[int]] = {}
        for row, method in enumerate(self._methods.values()):
            classes.setdefault(type(method), []).append(row)
        names, clean = list(self._methods), [one for one in self._timed if one[1]]
        samples = sum(size for size, _, _ in clean)
        # Blocks that import or compile are left out. If all do, the first gives one sample's time.
        first = [[one / size for one in times] for size, _, times in self._timed[:1]]
        seconds = np.reshape([times for _, _, times in clean] or first, (-1, len(names))).sum(0)
        return tuple(
            Timing(tuple(names[row] for row in rows), float(seconds[rows].sum()), samples)
            for rows in classes.values()
        )

    def added_to(self, others: Results) -> Results:
        """The results of the chunk's other methods, on the same replicates, and then these."""
        done = slice(None), slice(self._count)
        own = {name: values[done] for name, values in self._own.items()}
        found: dict[str, Any] = {"numbers": self._numbers[done], "verdicts": self._verdicts[done]}
        ours = replace(others, methods=tuple(self._methods), errors=self._errors, own=own, **found)
        truth = ours.truth_by_row(self._chunk.scenario.design.truth)
        derive_the_rest(ours, truth[..., None] + self._offsets)
        both, rows = (others, ours), len(others.methods)
        return replace(
            others,
            methods=others.methods + ours.methods,
            numbers=np.concatenate([one.numbers for one in both]),
            verdicts=np.concatenate([one.verdicts for one in both]),
            errors=others.errors
            | {(rows + row, at): why for (row, at), why in ours.errors.items()},
            own={
                name: np.concatenate(
                    [one.own.get(name, one.numbers[..., 0] * np.nan) for one in both]
                )
                for name in others.own | own
            },
            timings=others.timings + self._timings(),
        )
