"""The unit of work: some methods on a run of one scenario's replicates, and their samples."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Context, Method, Replicates, Truth
from simstudy.engine.execution.endings import stop_if_interrupted
from simstudy.engine.execution.incidents import machine_fault, message_of, stopped
from simstudy.engine.plugins.samples import Stack, block_size_for, copied, numbers_in, shape_of
from simstudy.engine.plugins.vectorized import truth_at
from simstudy.engine.results import in_turn
from simstudy.engine.seeds import stream
from simstudy.engine.study import Options, Scenario, Study, Variant
from simstudy.errors import InputError

Drawn = tuple[Any, Truth | None]  # as `Design.draw_with_truth` returns it

_MOST_STACKED = 100  # of a design that draws one at a time, which then takes most of the time
_TRUTHS_SEEN = 30


@dataclass(frozen=True)
class Chunk:
    scenario: Scenario
    methods: Mapping[str, Method]
    options: Options
    start: int
    stop: int
    swept: Mapping[str, Variant] = field(default_factory=dict)  # as in `Study`
    # By method and replicate: calls that crash or hang, with the failure that stands for each.
    given_up: Mapping[tuple[str, int], str] = field(default_factory=dict)
    singly: tuple[str, ...] = ()  # methods whose blocks hold one sample, so that it can be blamed
    variation: str = ""  # it gives methods and their steps other random numbers on the same samples

    @classmethod
    def of(cls, study: Study, scenario: Scenario, reps: range, keys: Iterable[str]) -> "Chunk":
        methods = {key: study.methods[key] for key in keys}
        return cls(scenario, methods, study.options, reps.start, reps.stop, study.swept)

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, at: int) -> tuple["Chunk", "Chunk"]:
        return replace(self, stop=at), replace(self, start=at)

    def context(
        self,
        key: str,
        current_rep: Callable[[], int],
        drawn_truth: Callable[[], Truth | None] = lambda: None,
    ) -> Context:
        own = self._stream_of(key)
        options, design = self.options, self.scenario.design
        return Context(options.alpha, lambda: own(current_rep()), design, options.sets, drawn_truth)

    def block_context(
        self, key: str, reps: NDArray[np.intp], tested: NDArray[np.float64]
    ) -> Context:
        replicates = Replicates(reps, tested, self._stream_of(key))
        return replace(self.context(key, lambda: int(reps[0])), replicates=replicates)

    def stream(self, rep: int, name: str = "") -> np.random.Generator:
        """That of a replicate's sample or, with a name, of a method or a step on it."""
        scenario = "" if self.options.common_random_numbers else self.scenario.key
        return stream(self.options.seed, scenario, rep, name)

    def drawn(self, rep: int) -> Drawn:
        """By a design that draws one at a time."""
        return self.scenario.design.draw_with_truth(self.stream(rep))

    def step_stream(self, name: str, rep: int) -> np.random.Generator:
        return self.stream(rep, f"/shared/{name}{self.variation}")

    def _stream_of(self, key: str) -> Callable[[int], np.random.Generator]:
        """All variants of a method share its stream, so each equals a run of that value alone."""
        name = self.swept[key].method if key in self.swept else key
        return partial(self.stream, name=name + self.variation)


class Draws:
    """It holds the last sample or block drawn. A block has its first replicate's stream."""

    def __init__(self, chunk: Chunk, raising: bool = False, stacks: bool = False) -> None:
        """With `stacks`, single samples are kept until they are asked for as `stacks`."""
        self._chunk, self._design, self._raising = chunk, chunk.scenario.design, raising
        self._stream = chunk.stream
        self._estimands = self._design.named_truths
        self._names = list(self._estimands)
        self.stated = np.array(in_turn(self._design.truth, self._names))[:, None]
        self._block_size = self._design.block_size
        if self._block_size and chunk.options.common_random_numbers:  # it is drawn one by one
            self._block_size = min(self._block_size, _MOST_STACKED)
        self._kept: dict[int, Drawn] | None = {} if stacks else None
        self._truths = self.stated.astype(float).repeat(len(chunk), axis=1)
        self.block: Any = None
        self.first = -1  # the block's replicate

    @property
    def truths(self) -> NDArray[np.float64]:
        """By estimand and replicate of the chunk; NaN where it is the `stated` one."""
        return np.where(self._truths == self.stated, np.nan, self._truths)

    @property
    def axes_of_the_truth(self) -> tuple[int, ...]:
        return () if (array := self._design.truth_array) is None else array.shape

    def truths_at(self, places: NDArray[np.intp]) -> NDArray[np.float64]:
        """The first estimand's truth, at these places in the chunk."""
        return np.asarray(self._truths[0, places])

    def advance(self, rep: int) -> int:
        """Draw this replicate's sample or block. It returns the replicate after that."""
        try:
            if (size := self._block_size) is None:
                self._drawn = self._chunk.drawn(rep)
            elif self.first != rep - rep % size:
                self.first = rep - rep % size
                self.block = self._drawn_block(size)
        except BaseException as error:  # sys.exit() too
            raise self._failure(rep, error) from error
        if size is not None:
            if isinstance(self.block, Stack) and self.block.truths is not None:
                self._note(self.first, self.block.truths)
            return self.first + size
        if (truth := self._drawn[1]) is not None and self._chunk.start <= rep < self._chunk.stop:
            self._truths[:, rep - self._chunk.start] = in_turn(truth, self._names)
        return rep + 1

    def _drawn_block(self, size: int) -> Any:
        """With common random numbers each replicate has its own stream, in every scenario."""
        if not self._chunk.options.common_random_numbers or size == 1:
            return self._design.draw_block(self._stream(self.first), size)
        streams = map(self._stream, range(self.first, self.first + size))
        blocks: list[Any] = [copied(self._design.draw_block(rng, 1)) for rng in streams]
        return blocks[0].joined(blocks)

    def one(self, rep: int) -> Drawn:
        """Of what was drawn last."""
        if self._block_size is None:
            drawn = self._drawn
        elif isinstance(self.block, Stack):
            place = rep - self.first
            return self.block[place], truth_at(self.block, place, self._estimands)
        else:
            rng = self._stream(rep, "/handed out")
            drawn = self._design.handed_out(self.block, rep - self.first, rng), None
        if self._kept is not None:
            self._kept[rep] = copied(drawn[0]), drawn[1]
        return drawn

    @cached_property
    def stack_size(self) -> int:
        """How many replicates a vectorized method meets at once. The design's fields decide."""
        if self._block_size is not None:
            return self._block_size
        (first := Draws(self._chunk, self._raising)).advance(0)
        return block_size_for(numbers_in(first.one(0)[0]), _MOST_STACKED)

    @cached_property
    def truth_varies(self) -> bool:
        """Of a design that draws one at a time, whose first replicates tell."""
        first = Draws(replace(self._chunk, start=0, stop=_TRUTHS_SEEN), self._raising)
        for rep in range(_TRUTHS_SEEN if self._block_size is None else 0):
            first.advance(rep)
        return not np.isnan(first.truths).all()

    def stacks(self, rep: int) -> Iterator[tuple[NDArray[np.intp], Stack]]:
        """The whole block that holds this replicate, with their numbers; a stack for each shape.

        That may reach beyond the chunk, so that no result depends on where a chunk ends.
        """
        reps = np.arange(self.stack_size) + rep - rep % self.stack_size
        if isinstance(self.block, Stack):
            yield reps, self.block
            return
        assert self._kept is not None
        alike: dict[Hashable, dict[int, Drawn]] = {}
        for one in reps.tolist():
            if one not in self._kept:
                self.advance(one)
                self.one(one)
            drawn = self._kept.pop(one)
            alike.setdefault(shape_of(drawn[0]), {})[one] = drawn
        for group in alike.values():
            samples, truths = zip(*group.values(), strict=True)
            stacked = None
            if any(one is not None for one in truths):
                each = (self._design.truth if one is None else one for one in truths)
                stacked = np.array([in_turn(one, self._names) for one in each]).T.copy()
            yield np.array(list(group)), Stack.of(samples, stacked)

    def _note(self, first: int, truths: NDArray[np.float64]) -> None:
        """Those of a block, which may reach beyond the chunk."""
        places = np.arange(truths.shape[1]) + first - self._chunk.start
        inside = (places >= 0) & (places < len(self._chunk))
        self._truths[:, places[inside]] = truths[:, inside]

    def _failure(self, rep: int, error: BaseException) -> BaseException:
        stop_if_interrupted(error)
        if self._raising and isinstance(error, Exception):
            raise error
        scenario = self._chunk.scenario
        if (fault := machine_fault(error)) is not None:
            return stopped(scenario, "The design", rep, fault)
        return InputError(f"The design failed at {scenario}, replicate {rep}: {message_of(error)}")
