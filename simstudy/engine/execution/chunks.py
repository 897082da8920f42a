"""The unit of work: some methods on a run of one scenario's replicates."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Context, Method, Replicates, Truth
from simstudy.engine.seeds import stream
from simstudy.engine.study import Options, Scenario, Study, Variant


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
    # A quicker way to the design's own sample, from a replicate's number and its stream.
    draw: Callable[[int, np.random.Generator], Any] | None = None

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

    def _stream_of(self, key: str) -> Callable[[int], np.random.Generator]:
        """All variants of a method share its stream, so each equals a run of that value alone."""
        name = self.swept[key].method if key in self.swept else key
        return lambda rep: stream(self.options.seed, self.scenario.key, rep, name)
