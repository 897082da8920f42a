"""The unit of work: some methods on a run of one scenario's replicates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.contracts import Context, Method, Outcome, Team
from simstudy.engine.seeds import stream
from simstudy.engine.study import Options, Scenario

NUMBERS = Outcome._fields[:5]
NO_VERDICT = -1

Messages = dict[tuple[int, int], str]  # by method and replicate


@dataclass(frozen=True)
class Chunk:
    scenario: Scenario
    methods: Mapping[str, Method]
    options: Options
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, at: int) -> tuple["Chunk", "Chunk"]:
        return replace(self, stop=at), replace(self, start=at)

    def context(self, name: str, current_rep: Callable[[], int]) -> Context:
        def own_stream() -> np.random.Generator:
            return stream(self.options.seed, self.scenario.key, current_rep(), name)

        return Context(self.options.alpha, own_stream, self.scenario.design, self.options.sets)

    def teams(self) -> dict[tuple[str, ...], Team]:
        """The methods that can share one call a sample."""
        groups: dict[object, list[str]] = {}
        for name, method in () if self.options.sets or self.options.power else self.methods.items():
            if (key := method.team_key()) is not None:
                groups.setdefault((type(method), key), []).append(name)
        members = {
            tuple(names): [self.methods[name] for name in names] for names in groups.values()
        }
        context = self.context("", lambda: self.start)
        return {names: team[0].bind_team(team, context) for names, team in members.items()}


@dataclass(frozen=True)
class Results:
    """Arrays by method, then replicate."""

    start: int
    methods: tuple[str, ...]
    numbers: NDArray[np.float64]  # last axis: NUMBERS
    verdicts: NDArray[np.int8]  # last axis: the truth, then each false value of the power curve
    errors: Messages
    warnings: Messages  # a line for each different one
    remarks: tuple[str, ...]  # for the user, about the chunk as a whole
    seconds: float

    def __len__(self) -> int:
        return int(self.numbers.shape[1])
